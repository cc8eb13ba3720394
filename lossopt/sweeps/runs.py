"""`sweep`: lay out the grid, run what is not yet done, and build the table."""

import contextlib
import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.errors import ModelError, TooLargeError
from lossopt.graphs.reroute import topology_of
from lossopt.io.model_file.writer import model_text
from lossopt.model.network import Network, capacity_of, require_network
from lossopt.model.plan_inputs import BASE, failure_name, scenario_loads
from lossopt.model.policies import Rule
from lossopt.solving.methods import METHODS
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.progress import report
from lossopt.support.workers import runner

from .cases import TASKS, Job
from .journal import Journal

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 20_000_000


def sweep(
    network: Network,
    task: str = "solve",
    *,
    loads: Any = 1.0,
    capacities: Any = 1.0,
    scenarios: Any = None,
    failures: bool = False,
    methods: Any = None,
    seeds: Any = 0,
    vary: Mapping[str, Iterable[Any]] | None = None,
    options: Mapping[str, Any] | None = None,
    per_route: bool = False,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> "pd.DataFrame":
    """Run a task for every combination of the axes, and return a row for each case.

    The table is the same for any number of workers. A case that fails has its `error` filled in.

    Args:
        task: "solve", "plan" or "simulate".
        loads: Factors on every load.
        capacities: Factors on every capacity.
        scenarios: Names of the network's scenarios, True for all, or a mapping as in `plan`.
        failures: Fail each link in turn too, with rerouting. A plan holds for all at once.
        methods: Methods of `solve`, or estimators of `plan`.
        seeds: Seeds.
        vary: More axes: a list of values for each of some options, as in {"target": [0.01, 0.02]}.
        options: Options of the task that are the same in every case.
        per_route: Give a row for each route of each case.
        output: A CSV file that gets each row as it ends. A rerun does only what it lacks.
        workers: Local processes; None is one a core.
        scheduler: A Dask scheduler's address, or a Client, to use instead.

    >>> sweep(read("two-routes"), loads=[0.5, 1], workers=1)["mean_loss"].round(3).tolist()
    [0.26, 0.554]
    """
    checks.choice(task, "task", TASKS)
    require_network(network)
    if task != "plan":
        capacity_of(network)
    fixed = dict(options or {}) | ({"failures": True} if failures and task == "plan" else {})
    job = Job(
        network, task, _scenarios(network, scenarios, failures and task != "plan"), fixed, per_route
    )
    axes = _axes(job, loads, capacities, methods, seeds, vary or {})
    count, rows_a_case = math.prod(map(len, axes.values())), network.n_routes if per_route else 1
    if count * rows_a_case > MOST_ROWS:
        raise TooLargeError(
            f"the sweep has {count * rows_a_case:,} rows, past the limit of {MOST_ROWS:,}"
        )
    grid = list(itertools.product(*axes.values()))
    journal = (
        None
        if output is None
        else Journal(output, ["case", *axes, *job.columns()], _digest(job, axes))
    )
    answers = _resumed(journal, job, rows_a_case) if journal else {}

    def rows(cases: Iterable[int]) -> Iterable[list[Any]]:
        return (
            [case, *map(_cell, grid[case]), *cells] for case in cases for cells in answers[case]
        )

    waiting = [case for case in range(count) if case not in answers]
    with (
        runner(workers if len(waiting) > 1 else 1, scheduler) as run,
        contextlib.ExitStack() as stack,
    ):
        if journal:
            journal.rewrite(rows(answers))
            save = stack.enter_context(journal.appending())
        for at, answer in run(job, (dict(zip(axes, grid[case], strict=True)) for case in waiting)):
            answers[waiting[at]] = answer
            if journal:
                save(rows([waiting[at]]))
            report("Sweeping", len(answers) / count)
    if journal:
        journal.rewrite(rows(range(count)))
    import pandas as pd

    frame = pd.DataFrame(rows(range(count)), columns=["case", *axes, *job.columns()])
    return frame.astype({name: float for name, kind in job.columns().items() if kind is float})


def _axes(
    job: Job, loads: Any, capacities: Any, methods: Any, seeds: Any, vary: Mapping[str, Any]
) -> dict[str, list[Any]]:
    def listed(given: Any) -> list[Any]:
        return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)

    if job.task == "simulate" and methods is not None:
        raise ModelError("the task 'simulate' takes no methods")
    usual = "simulate" if job.task == "simulate" else "auto"
    axes: dict[str, list[Any]] = {
        "load_factor": [checks.amount(x, "a factor on the load") for x in listed(loads)],
        "capacity_factor": [
            checks.amount(x, "a factor on the capacity") for x in listed(capacities)
        ],
        "scenario": list(job.scenarios),
        "method": listed(usual if methods is None else methods),
        "seed": [checks.count(seed, "a seed", least=0) for seed in listed(seeds)],
    }
    for method in axes["method"]:
        if not (callable(method) and job.task == "plan"):
            checks.choice(method, "method", METHODS)
    for name in [*vary, *job.options]:
        if name in axes or (name in vary and name in ("case", *job.columns())):
            raise ModelError(f"{name!r} is a column of the table, so it cannot be set this way")
    axes |= {name: listed(given) for name, given in vary.items()}
    if empty := [name for name, given in axes.items() if not given]:
        raise ModelError(f"the sweep has no value for {empty[0]!r}")
    return axes


def _scenarios(network: Network, given: Any, failures: bool) -> dict[str, tuple[Floats, int]]:
    stored = {BASE: network.load} | (network.plan_inputs.scenarios or {})
    if given is True:
        loads = stored
    elif isinstance(given, Mapping):
        loads = scenario_loads(given, network.route_names, network.load)
    else:
        names = [given] if isinstance(given, str) else given or [BASE]
        for name in names:
            checks.choice(name, "scenario", stored)
        loads = {name: stored[name] for name in names}
    result = {name: (load, -1) for name, load in loads.items()}
    if failures:
        topology_of(network, "rerouting round a failed link")
        for (name, load), (j, link) in itertools.product(
            loads.items(), enumerate(network.link_names)
        ):
            result[failure_name(name, link)] = load, j
    return result


def _resumed(journal: Journal, job: Job, rows_a_case: int) -> dict[int, list[list[Any]]]:
    kinds = list(job.columns().values())
    try:
        return {
            case: [
                [
                    kind(cell) if cell else None
                    for kind, cell in zip(kinds, row[-len(kinds) :], strict=True)
                ]
                for row in rows
            ]
            for case, rows in journal.finished(rows_a_case).items()
        }
    except ModelError:
        raise
    except ValueError as error:
        raise ModelError(f"the sweep's file has been edited: {error}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return getattr(value, "__qualname__", None) or repr(value)


def _cell(value: Any) -> Any:
    return (
        value
        if isinstance(value, str | int | float)
        else _plain(value)
        if callable(value)
        else json.dumps(value, default=_plain)
    )


def _digest(job: Job, axes: dict[str, list[Any]]) -> str:
    """Part of the file format: it must stay the same for the same sweep."""
    network, rule = job.network, None
    if isinstance(network.admission, Rule):  # a function has no text but its name
        rule = network.admission.admits
        network = network.replace(admission=None)
    model = json.loads(model_text(network, as_json=True))
    parts = [model, rule, job.task, job.scenarios, axes, sorted(job.options.items()), job.per_route]
    return hashlib.sha256(json.dumps(parts, default=_plain).encode()).hexdigest()[:12]
