"""What can be bought, as a Pyomo model to which users add constraints of their own."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.errors import PyomoException

from lossopt.errors import LossoptError, ModelError
from lossopt.model.network import Network
from lossopt.model.plan_constraints import parse_constraint
from lossopt.model.plan_terms import NO_LIMIT, Terms
from lossopt.support import checks
from lossopt.support.arrays import Floats

_LONGEST_NAME = 80  # a constraint that a function returns is named by its formula, if that is short
_NOT_FOR_HIGHS = ("SOSConstraint", "LogicalConstraint", "Disjunction", "Complementarity")


def purchase_model(network: Network, terms: Terms) -> Any:
    """By link name: the variables `capacity` and `grows`, and the expression `link_cost`.

    `cost` is the sum of those. The block `purchase` ties them to whole modules and to the limits,
    and `stated` holds the network's constraints. Call `limit_reach` to make `grows` binding.
    """
    links = network.link_names
    model = pyo.ConcreteModel(name="plan")
    model.capacity, model.grows = pyo.Var(links), pyo.Var(links, domain=pyo.Binary)
    model.link_cost = pyo.Expression(links)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.purchase = block = pyo.Block()
    kinds = [(name, k) for j, name in enumerate(links) for k in range(len(terms.offers(j)))]
    block.modules = pyo.Var(kinds, domain=pyo.NonNegativeIntegers)
    block.adds_up, block.within, block.grows_only_by_modules, block.grows_at_all = (
        pyo.Constraint(links) for _ in range(4)
    )
    for j, name in enumerate(links):
        sizes, prices = zip(*terms.offers(j), strict=True)
        counts = [block.modules[name, k] for k in range(len(sizes))]
        capacity, grows = model.capacity[name], model.grows[name]
        model.scaling_factor[capacity] = 1 / min(sizes)
        block.adds_up[name] = capacity == float(terms.installed[j]) + weighted(sizes, counts)
        most = float(terms.maximum[j]) if terms.maximum[j] < NO_LIMIT else None
        block.within[name] = float(terms.minimum[j]), capacity, most
        block.grows_only_by_modules[name] = grows <= sum(counts)
        paid = weighted([*prices, terms.setup_cost[j]], [*counts, grows])
        model.link_cost[name] = paid if terms.pays[j] else 0.0
    model.cost = pyo.Expression(expr=pyo.quicksum(model.link_cost.values()))
    add_shared_terms(model, network, terms)
    return model


def limit_reach(model: Any, terms: Terms, reach: Floats) -> None:
    """Let each link have at most `reach`, and more than is installed only if it `grows`."""
    for j, name in enumerate(model.capacity):
        installed = float(terms.installed[j])
        room = max(float(reach[j]) - installed, 0.0) * model.grows[name]
        model.purchase.grows_at_all[name] = model.capacity[name] - installed <= room


def add_shared_terms(model: Any, network: Network, terms: Terms) -> None:
    """Give a model with `capacity` the links that must be alike, and the constraints in text."""
    links = network.link_names
    model.planning = network
    model.same_capacity = pyo.Constraint(links)
    for name, leader in zip(links, terms.leader.tolist(), strict=True):
        if links[leader] != name:
            model.same_capacity[name] = model.capacity[name] == model.capacity[links[leader]]
    # What a model has before any user's constraint comes, so that those can be told apart.
    model.built_with = (
        list(model.component_data_objects(pyo.Constraint)),
        [(var, var.bounds, var.fixed) for var in model.component_data_objects(pyo.Var)],
    )
    model.stated = pyo.Constraint(pyo.Any)
    for text in network.plan_inputs.constraints or ():
        parsed = parse_constraint(text, links)
        body = weighted(parsed.weights.values(), [model.capacity[name] for name in parsed.weights])
        low, high = (bound if math.isfinite(bound) else None for bound in (parsed.low, parsed.high))
        model.stated[text] = low, body, high


def apply(function: Callable[[Any], Any], model: Any) -> None:
    """Let a user's function add to the model. It may also return constraints."""
    label = getattr(function, "__name__", "function").strip("<>")
    try:
        returned = function(model)
    except LossoptError:
        raise
    except KeyError as error:
        # Pyomo words it as: Index 'lfet' is not valid for indexed component 'capacity'.
        index = str(error).partition("Index '")[2].partition("' is not valid")[0]
        hint = checks.suggest(index, model.capacity) if index else ""
        raise ModelError(
            f"the constraints of {label!r} use an unknown name: {error}{hint}"
        ) from error
    except (AttributeError, TypeError, ValueError, PyomoException) as error:
        raise ModelError(f"the constraints of {label!r} could not be added: {error}") from error
    for item in returned if isinstance(returned, list | tuple) else [returned]:
        if isinstance(item, bool | str):
            raise ModelError(f"{label!r} returned {item!r:.60}, which is not a Pyomo constraint")
        if isinstance(item, pyo.Constraint) and item.parent_block() is None:
            model.add_component(f"{label}_{len(list(model.component_objects()))}", item)
        elif getattr(item, "is_expression_type", bool)() and item.is_logical_type():
            text = " ".join(str(item).split())
            if len(text) > _LONGEST_NAME:
                text = f"{label} {len(model.stated) + 1}"
            model.stated[text] = item
    for part in model.component_objects(active=True):
        if part.ctype is pyo.Objective:
            raise ModelError(f"{label!r} adds the objective {part.name}; `plan` keeps its own")
        if part.ctype.__name__ in _NOT_FOR_HIGHS:
            raise ModelError(f"{part.name} is a {part.ctype.__name__}; only linear constraints fit")
    if not all(row.active for row in model.built_with[0]):
        raise ModelError(f"{label!r} switches off a constraint of the planner's own")


def own_constraints(model: Any) -> dict[str, Any]:
    """The user's constraints, by name. A bound that they put on our variables becomes one."""
    rows, variables = model.built_with
    for var, bounds, was_fixed in variables:
        if var.fixed and not was_fixed:
            var.unfix()
            model.stated[f"{var.name} == {var.value:g}"] = var == var.value
        low, high = var.bounds
        if low is not None and low != bounds[0]:
            model.stated[f"{var.name} >= {low:g}"] = var >= low
        if high is not None and high != bounds[1]:
            model.stated[f"{var.name} <= {high:g}"] = var <= high
        var.bounds = bounds
    ours = ComponentSet(rows)
    return {
        str(row.index()) if row.parent_component() is model.stated else row.name: row
        for row in model.component_data_objects(pyo.Constraint, active=True)
        if row not in ours and row.parent_block().local_name not in ("purchase", "fit")
    }


def links_of_variables(model: Any) -> Any:
    """The position of the link that each of the purchase model's variables belongs to."""
    position = {name: j for j, name in enumerate(model.capacity)}
    by_name = [*model.capacity.items(), *model.grows.items()]
    by_name += [(name, var) for (name, _), var in model.purchase.modules.items()]
    return ComponentMap((var, position[name]) for name, var in by_name)


def weighted(weights: Any, variables: Any) -> Any:
    return pyo.quicksum(float(weight) * x for weight, x in zip(weights, variables, strict=True))
