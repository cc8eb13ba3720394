"""A network's losses under each of its named loads."""

import dataclasses
from collections.abc import Callable

import numpy as np

from lossopt.model.network import Network
from lossopt.model.plan_inputs import BASE
from lossopt.model.result import Result
from lossopt.support.progress import report


def solve_scenarios(network: Network, solve: Callable[[Network], Result]) -> dict[str, Result]:
    """The result at the network's own load, under the name `BASE`, and then each scenario's."""
    results = {BASE: solve(network)}
    scenarios = network.plan_inputs.scenarios or {}
    inputs = dataclasses.replace(network.plan_inputs, scenarios=None)
    for done, (name, load) in enumerate(scenarios.items()):
        report("Solving the scenarios", done / len(scenarios))
        if np.array_equal(load, network.load):
            results[name] = results[BASE]
        else:
            own_name = f"{name} (scenario)" if name == BASE else name
            results[own_name] = solve(network.replace(load=load, plan_inputs=inputs))
    return results
