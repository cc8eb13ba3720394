"""A sweep's grid, checked before any case runs, so that no axis or option goes unheard."""

import inspect
import itertools
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from lossopt.errors import LossoptWarning, ModelError
from lossopt.graphs import reroute
from lossopt.model.network import Network
from lossopt.model.plan_inputs import BASE, failure_name, scenario_loads
from lossopt.solving.methods import SHARED_OPTIONS, Method
from lossopt.support import checks
from lossopt.support.arrays import Floats

from .cases import NO_LINK, Job


def lay_out(
    job: Job, loads: Any, capacities: Any, seeds: Any, vary: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """The values along each axis, by the name of its column."""
    axes: dict[str, list[Any]] = {
        "load_factor": [checks.amount(x, "a factor on the load") for x in _listed(loads)],
        "capacity_factor": [
            checks.amount(x, "a factor on the capacity") for x in _listed(capacities)
        ],
        "scenario": list(job.scenarios),
        "method": list(job.methods),
        "seed": [checks.count(seed, "a seed", least=0) for seed in _listed(seeds)],
    }
    in_pairs = [name for method in job.methods.values() for name in method.fixed]
    given = [*vary, *job.options, *set(in_pairs)]
    for name in given:
        if name in axes or (name in vary and name in ("case", *job.columns())):
            raise ModelError(f"{name!r} is a column of the table, so it cannot be set this way")
        if given.count(name) > 1:
            raise ModelError(f"{name!r} is set twice, in two of `vary`, `options` and `methods`")
    axes |= {name: _listed(values) for name, values in vary.items()}
    if empty := [name for name, values in axes.items() if not values]:
        raise ModelError(f"the sweep has no value for {empty[0]!r}")
    check = _check_plans if job.task == "plan" else _check_solves
    check(job, axes, [*vary, *job.options])
    return axes


def scenarios_of(network: Network, given: Any, failures: bool) -> dict[str, tuple[Floats, int]]:
    """Each scenario's loads, and the link that is down in it."""
    stored = {BASE: network.load} | (network.plan_inputs.scenarios or {})
    if given is True:
        loads = stored
    elif isinstance(given, Mapping):
        loads = scenario_loads(given, network.route_names, network.load)
    else:
        names = _listed(given or BASE)
        for name in names:
            checks.choice(name, "scenario", stored)
        loads = {name: stored[name] for name in names}
    result = {name: (load, NO_LINK) for name, load in loads.items()}
    if failures:
        reroute.topology_of(network, "rerouting round a failed link")
        for (name, load), link in itertools.product(loads.items(), reroute.failures(network)):
            result[failure_name(name, network.link_names[link])] = load, link
    return result


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def _check_plans(job: Job, axes: dict[str, list[Any]], names: list[str]) -> None:
    from lossopt.planning import plan

    known = list(inspect.signature(plan).parameters)[1:]
    for name in names:
        checks.choice(name, "option of a plan", known)
    installed = axes.get("installed", [job.options.get("installed")])
    keeps = any(each is True for each in installed)
    freezes = "frozen" in names or job.network.plan_inputs.frozen
    if set(axes["capacity_factor"]) != {1} and not (keeps or freezes):
        raise ModelError(
            "a plan chooses capacities afresh, so factors on them would change nothing; "
            "to keep them, give the option installed=True"
        )


def _check_solves(job: Job, axes: dict[str, list[Any]], names: list[str]) -> None:
    """An option that some method has is left to the cases, whose rows say which lack it."""
    able = [method for method in job.methods.values() if _can_take(method, job.network)]
    for name in [*names, "seed"]:
        if not able or any(method.takes(job.network, name) for method in able):
            continue
        if name not in SHARED_OPTIONS:
            hint = checks.suggest(
                name, dict.fromkeys(o for m in able for o in m.options(job.network))
            )
            raise ModelError(f"no method of the sweep has an option {name!r}{hint}")
        if len(axes.get(name, ())) > 1:
            message = f"no method of the sweep samples, so each {name} gives the same row"
            warnings.warn(message, LossoptWarning, stacklevel=4)


def _can_take(method: Method, network: Network) -> bool:
    try:
        method.options(network)
    except ModelError:
        return False
    return True
