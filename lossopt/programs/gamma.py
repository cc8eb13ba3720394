"""P1 and P2 as the paper first states them, with the Gamma function, in Pyomo."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.special import digamma, gammaln, polygamma

from lossopt.model.network import Network, capacity_of, require_product_form
from lossopt.product_form.mode_dual import Dual

from .erlang import route_sums


def gamma_mode(network: Network) -> pyo.ConcreteModel:
    """The mode without Stirling's approximation, in an unsolved Pyomo model.

    Maximise sum(x log(load) - log Gamma(x + 1)) subject to A x <= C and x >= 0. This is P1 as
    Anselmi, Lu, Sharma and Squillante first state it ("Improved Approximations for the Erlang Loss
    Model"). For P2, fix one route: ``model.x[route].fix(k)``.

    Args:
        network: A network with capacities and fixed routes.

    Returns:
        A model for `solve_ipopt`. The variable ``model.x`` is indexed by route name, and the
        constraint ``model.link_limit`` by link name.

    Raises:
        ModelError: If the network has no capacities, or has a policy.

    Examples:
        >>> import lossopt
        >>> model = lossopt.programs.gamma_mode(lossopt.read("two-routes"))
        >>> model.x["first"].fix(4)
        >>> _ = lossopt.programs.solve_ipopt(model)
        >>> round(model.x["second"].value, 6)
        3.0
    """
    capacity, routes = capacity_of(network), network.route_names
    require_product_form(network, "the mode program")
    live = Dual(network.usage, network.load).live(capacity, network.load)
    model = pyo.ConcreteModel(name="gamma_mode")
    model.x = pyo.Var(routes, bounds=(0, None), initialize=0.0)
    model.log_factorial = pyo.ExternalFunction(fgh=_log_factorial)
    x = [model.x[name] for name in routes]
    for r in np.flatnonzero(~live):
        x[r].fix()
    model.objective = pyo.Objective(
        expr=sum(
            float(np.log(network.load[r])) * x[r] - model.log_factorial(x[r])
            for r in np.flatnonzero(live)
        ),
        sense=pyo.maximize,
    )
    used = route_sums(network.usage.T.tocsc(), x)
    model.link_limit = pyo.Constraint(network.link_names)
    for j in np.flatnonzero(network.usage @ live):
        model.link_limit[network.link_names[j]] = used[j] <= float(capacity[j])
    return model


def _log_factorial(args: Sequence[float], *_: Any) -> tuple[float, list[float], list[float]]:
    z = args[0] + 1
    return float(gammaln(z)), [float(digamma(z))], [float(polygamma(1, z))]
