"""The continuous capacity problem in Pyomo, with the Erlang fixed point as its constraints."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lossopt.link import servers_for
from lossopt.link.erlang import exponent_derivatives
from lossopt.model.network import Network, require_product_form
from lossopt.model.plan_terms import NO_LIMIT, link_terms, plenty, targets
from lossopt.product_form.kelly_units import kelly_units

from .erlang import route_sums

_LEAST = 1e-6


def capacity(network: Network, target: Any = None, cost: Any = None, **limits: Any) -> Any:
    """Least cost under loss targets, with real capacities, as an unsolved model for `solve_ipopt`.

    The arguments are those of `plan`; `limits` may be module, installed, minimum, maximum and
    frozen. A catalogue of modules counts at its lowest price a unit, and set-up costs only in
    `rounded_plan`, which rounds the solution.

    ``model.capacity``, ``model.y`` and ``model.log_offered`` are variables by link name. The
    constraints are ``model.erlang`` and ``model.reduced_load`` by link, ``model.target`` by route.
    """
    require_product_form(network, "the capacity program")
    terms, target = link_terms(network, cost=cost, **limits), targets(network, target)
    units = kelly_units(network.replace(capacity=plenty(network, 40.0)))
    usage, links, routes = units.usage, network.link_names, network.route_names
    offered = usage @ network.load
    low = np.maximum(terms.installed, terms.minimum)
    allowed = -np.log1p(-target)
    guess = float((allowed / usage.sum(axis=0)).min())
    start = servers_for(offered, -math.expm1(-guess), fractional=True) * units.unit

    model = pyo.ConcreteModel(name="capacity")
    model.planning = network, terms, target
    model.capacity, model.y, model.log_offered = (pyo.Var(links, initialize=0.0) for _ in range(3))
    model.exponent = pyo.ExternalFunction(fgh=_exponent)
    model.erlang, model.reduced_load = pyo.Constraint(links), pyo.Constraint(links)
    sums = route_sums(usage, [model.y[name] for name in links])
    carried = route_sums(
        usage.T.tocsc(), [a * pyo.exp(-s) for a, s in zip(network.load.tolist(), sums, strict=True)]
    )
    largest = network.usage.max(axis=1).toarray().ravel()
    prices = [
        min((p / s for s, p in c), default=x)
        for c, x in zip(terms.modules, terms.cost.tolist(), strict=True)
    ]
    for j, name in enumerate(links):
        size, y, u = model.capacity[name], model.y[name], model.log_offered[name]
        high = terms.maximum[j]
        least = min(max(low[j], largest[j]), high)
        size.bounds = least, high if high < NO_LIMIT else None
        size.set_value(float(np.clip(start[j], least, high)))
        if not offered[j]:
            for variable in (size, y, u):
                variable.fix()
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
    return model


def _exponent(args: Sequence[float], *_: Any) -> tuple[float, list[float], list[float]]:
    y, by_u, by_c, uu, uc, cc = exponent_derivatives(args[0], max(args[1], _LEAST))
    return y, [by_u, by_c], [uu, uc, cc]
