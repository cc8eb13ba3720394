"""The Erlang fixed point as a convex Pyomo model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lossopt.errors import SolverError
from lossopt.link.erlang import exponent, log_odds_and_idle, log_poisson
from lossopt.link.inverses import LOAD, root
from lossopt.model.network import Network, require_product_form
from lossopt.model.usage import largest_by_link
from lossopt.product_form.kelly_units import kelly_units
from lossopt.support.arrays import Floats, Sparse

from .ipopt import solve_ipopt

# F is infinitely steep at 0.
LEAST_EXPONENT = 1e-14
# How closely IPOPT's y must meet the fixed point's equations.
_ALLOWED_ERROR = 1e-6


def erlang_dual(network: Network) -> pyo.ConcreteModel:
    """The Erlang fixed point as a convex program, in an unsolved Pyomo model.

    Minimise sum_r load_r exp(-(A'y)_r) + sum_j F(y_j, C_j) over y >= 0, where dF/dy is the load
    that link j carries when it blocks 1 - exp(-y_j) of its calls (Kelly, 1986). At the optimum
    that is the link's blocking in the fixed point.

    Args:
        network: A network with capacities and fixed routes.

    Returns:
        A model for `solve_ipopt`. The variable ``model.y`` is indexed by link name, and the
        expression ``model.loss`` by route name.

    Raises:
        ModelError: If the network has no capacities, or has a policy.

    Examples:
        >>> import lossopt
        >>> model = lossopt.programs.erlang_dual(lossopt.read("two-routes"))
        >>> list(model.y)
        ['left', 'middle', 'right']
    """
    units = kelly_units(network)
    require_product_form(network, "the Erlang program")
    load, links = network.load * units.fits, network.link_names
    offered = units.usage @ load
    busy = np.flatnonzero(offered > 0)
    # y is by the unit, so it goes as one over the size of a link's calls.
    size = largest_by_link(units.usage).clip(1)
    start = (size * exponent(offered, units.capacity)).clip(1e-3, 1.0) / size  # well inside

    model = pyo.ConcreteModel(name="erlang_dual")
    model.y = pyo.Var(links, initialize=0.0, bounds=(0, None))
    model.y.fix()
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for j in busy:
        model.scaling_factor[model.y[links[j]]] = float(size[j])
        model.y[links[j]].setlb(LEAST_EXPONENT / float(size[j]))
        model.y[links[j]].set_value(float(start[j]))
        model.y[links[j]].unfix()
    model.F = pyo.ExternalFunction(fgh=_link_term)
    sums = route_sums(units.usage, [model.y[name] for name in links])
    accepted = [
        pyo.exp(-total) if fits else 0.0 for total, fits in zip(sums, units.fits, strict=True)
    ]
    model.loss = pyo.Expression(
        network.route_names,
        initialize={
            name: 1 - share for name, share in zip(network.route_names, accepted, strict=True)
        },
    )
    model.objective = pyo.Objective(
        expr=sum(a * share for a, share in zip(load.tolist(), accepted, strict=True) if a)
        + sum(model.F(model.y[links[j]], float(units.capacity[j])) for j in busy)
    )
    return model


def route_sums(usage: Sparse, by_link: Sequence[Any]) -> list[Any]:
    """A' times a list of Pyomo variables."""
    links, sizes = usage.indices.tolist(), usage.data.tolist()
    return [
        sum(sizes[k] * by_link[links[k]] for k in range(usage.indptr[r], usage.indptr[r + 1]))
        for r in range(usage.shape[1])
    ]


def ipopt_exponents(network: Network) -> tuple[Floats, int]:
    """y by IPOPT, tested against the fixed point's own equations, and the iterations taken."""
    units, model = kelly_units(network), erlang_dual(network)
    load = network.load * units.fits
    if not load.any():
        return np.zeros(network.n_links), 0
    steps = solve_ipopt(model, tol=1e-12, acceptable_tol=1e-9).iterations
    y = np.array([variable.value for variable in model.y.values()])
    offered = units.usage @ (load * np.exp(-(units.usage.T @ y))) * np.exp(y)
    again = np.where(offered > 0, exponent(offered, units.capacity), 0.0)
    size = np.array([model.scaling_factor.get(variable, 1.0) for variable in model.y.values()])
    if (size * np.abs(again - y)).max() > _ALLOWED_ERROR:
        raise SolverError("IPOPT's point is not the Erlang fixed point; use solver='newton'")
    # The barrier holds a tiny y off its bound; one substitution gives it in full.
    return np.where(size * y < _ALLOWED_ERROR, again, y), steps


def _link_term(args: Sequence[float], *_: Any) -> tuple[float, list[float], list[float]]:
    """F = log G - U at the load rho that gives blocking 1 - exp(-y), with its derivatives."""
    y, c = args
    blocking, servers = -math.expm1(-y), np.array(float(c))
    rho = float(root(LOAD, servers, np.array(y + math.log(blocking)), servers, np.array(True)))
    carried, idle = rho * math.exp(-y), log_odds_and_idle(rho, float(c))[1]
    log_g = rho + log_poisson(rho, float(c)) - math.log(blocking)
    variance = max(carried - rho * blocking * idle, 0.0)
    return log_g - carried, [carried, 0.0], [variance * math.exp(-y) / (idle * blocking), 0.0, 0.0]
