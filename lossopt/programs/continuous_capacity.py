"""The continuous capacity problem in Pyomo, with the Erlang fixed point as its constraints."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lossopt.errors import LossoptWarning
from lossopt.link import servers_for
from lossopt.link.erlang import exponent_derivatives
from lossopt.model.network import Network, require_product_form
from lossopt.model.plan_inputs import LINK_FIELDS
from lossopt.model.plan_terms import NO_LIMIT, ample_capacity, link_terms, with_terms
from lossopt.model.usage import largest_by_link
from lossopt.product_form.kelly_units import kelly_units
from lossopt.support import checks
from lossopt.support.arrays import PerItem

from .erlang import route_sums
from .purchases import add_shared_terms

_LIMITS = (*LINK_FIELDS, "modules", "frozen", "uniform", "constraints")
_LEAST = 1e-6  # servers: Erlang's formula has no derivative at 0
_RARITY = 40.0  # units are found at capacities so large that every call fits


def capacity(
    network: Network, target: PerItem | None = None, cost: PerItem | None = None, **limits: Any
) -> pyo.ConcreteModel:
    """Least cost under loss targets, with real capacities, as an unsolved model for `solve_ipopt`.

    Losses follow the Erlang fixed point (Kelly, Loss networks, 1991): each link has
    y = -log(1 - B(offered, capacity)), and each route needs sum(usage * y) <= -log(1 - target).
    That is too hopeful where calls differ in size; `fitted_capacity` is not.

    Args:
        network: One with steady Poisson calls on fixed routes. It is planned for its own load.
        target: The loss that each route may have; the model's own, or 1%.
        cost: The price of one unit of each link; the model's own, or 1.
        **limits: `module`, `modules`, `setup_cost`, `installed`, `minimum`, `maximum`, `frozen`,
            `uniform`, and `constraints` in text, as for `plan`. A catalogue of modules counts at
            its lowest price a unit. Whole modules and set-up costs come in with `rounded_plan`.

    Returns:
        A Pyomo model with the variables ``capacity``, ``y`` and ``log_offered`` by link name, the
        constraints ``erlang`` and ``reduced_load`` by link and ``target`` by route, and the
        objective ``cost``.

    Raises:
        ModelError: A term is unknown or out of range, or the network has a policy, bursts, a
            profile or continuity.

    Warns:
        LossoptWarning: The model holds terms that this program leaves out, such as scenarios.

    Examples:
        >>> import lossopt
        >>> model = lossopt.programs.capacity(lossopt.read("two-routes"), target="1%")
        >>> round(lossopt.programs.solve_ipopt(model).objective, 1)
        52.4
    """
    require_product_form(network, "the capacity program")
    for name in limits:
        checks.choice(name, "term of the capacity program", _LIMITS)
    if left_out := terms_left_out(network):
        warnings.warn(
            f"the capacity program finds the least cost at one load, without the model's "
            f"{' or '.join(left_out)}",
            LossoptWarning,
            stacklevel=2,
        )
    own = dataclasses.replace(network.plan_inputs, **dict.fromkeys(left_out))
    network = with_terms(network.replace(plan_inputs=own), target=target, cost=cost, **limits)
    terms, target = link_terms(network), network.plan_inputs.target
    units = kelly_units(network.replace(capacity=ample_capacity(network, _RARITY)))
    usage, links, routes = units.usage, network.link_names, network.route_names
    offered = usage @ network.load
    low = np.maximum(terms.installed, terms.minimum)
    allowed = -np.log1p(-target)
    guess = float((allowed / usage.sum(axis=0)).min())
    start = servers_for(offered, -math.expm1(-guess), fractional=True) * units.unit

    model = pyo.ConcreteModel(name="capacity")
    model.capacity, model.y, model.log_offered = (pyo.Var(links, initialize=0.0) for _ in range(3))
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.exponent = pyo.ExternalFunction(fgh=_exponent)
    model.erlang, model.reduced_load = pyo.Constraint(links), pyo.Constraint(links)
    sums = route_sums(usage, [model.y[name] for name in links])
    carried = route_sums(
        usage.T.tocsc(), [a * pyo.exp(-s) for a, s in zip(network.load.tolist(), sums, strict=True)]
    )
    largest = largest_by_link(network.usage)
    prices = (terms.least_unit_price() * terms.pays).tolist()
    for j, name in enumerate(links):
        size, y, u = model.capacity[name], model.y[name], model.log_offered[name]
        high = terms.maximum[j]
        least = min(max(low[j], largest[j]), high)
        size.bounds = least, high if high < NO_LIMIT else None
        size.set_value(float(np.clip(start[j], least, high)))
        model.scaling_factor[size] = 1 / (max(start[j], largest[j]) or terms.module[j])
        if not offered[j]:
            y.fix()
            u.fix()
            continue
        y.set_value(guess)
        u.set_value(math.log(offered[j]))
        model.erlang[name] = y == model.exponent(u, size / float(units.unit[j]))
        model.reduced_load[name] = pyo.exp(u - y) / offered[j] == carried[j] / offered[j]
    model.target = pyo.Constraint(routes)
    for name, total, limit in zip(routes, sums, allowed.tolist(), strict=True):
        model.target[name] = total <= limit
    bought = zip(prices, model.capacity.values(), terms.installed.tolist(), strict=True)
    model.cost = pyo.Objective(expr=sum(price * (size - kept) for price, size, kept in bought))
    add_shared_terms(model, network, terms)
    return model


def terms_left_out(network: Network) -> list[str]:
    """Those of the model's own terms that the continuous program cannot honour."""
    inputs = network.plan_inputs
    others = ("scenarios", "failures", "mean_target", "budget", "objective")
    stated = [name for name in others if getattr(inputs, name) is not None]
    return [name for name in stated if getattr(inputs, name) is not False]


def _exponent(args: Sequence[float], *_: Any) -> tuple[float, list[float], list[float]]:
    y, by_u, by_c, uu, uc, cc = exponent_derivatives(args[0], max(args[1], _LEAST))
    return y, [by_u, by_c], [uu, uc, cc]
