"""`sweep`: lay out the grid, run what is not yet done, and build the table."""

import contextlib
import dataclasses
import itertools
import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from lossopt.errors import ModelError, TooLargeError
from lossopt.model.network import Network, require_network
from lossopt.solving.comparison import labelled_methods
from lossopt.solving.methods import MethodLike, resolve_method
from lossopt.support import checks
from lossopt.support.arrays import Amount, PerItem
from lossopt.support.progress import report
from lossopt.support.workers import runner

from .axes import lay_out, scenarios_of
from .cases import TASKS, Job
from .digest import digest, plain
from .journal import Journal

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client
    from distributed.deploy import Cluster

# The table is held in memory, where this many rows take a few gigabytes.
MOST_ROWS = 20_000_000


def sweep(
    network: Network,
    task: str = "solve",
    *,
    loads: Amount | Iterable[Amount] = 1.0,
    capacities: Amount | Iterable[Amount] = 1.0,
    scenarios: bool | str | Iterable[str] | Mapping[str, PerItem] | None = None,
    failures: bool = False,
    methods: MethodLike | Iterable[MethodLike] | None = None,
    seeds: int | Iterable[float] = 0,
    vary: Mapping[str, Iterable[object]] | None = None,
    options: Mapping[str, object] | None = None,
    per_route: bool = False,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: "str | Client | Cluster | None" = None,
) -> "pd.DataFrame":
    """Run a task for every combination of the axes, and return a row for each case.

    The table is the same for any number of workers. A case that fails is a row with its `error`.
    So is one whose worker process dies, and dies again when the case is tried once more.

    Args:
        network: The network that each case starts from.
        task: "solve", "plan" or "simulate".
        loads: Factors on every load.
        capacities: Factors on every capacity. A plan takes them with the option `installed=True`.
        scenarios: Names of the network's scenarios, True for all, or a mapping from names to
            loads or to a factor on them. Each is a case of its own, for a plan too.
        failures: Fail each link in turn too, with rerouting. A plan holds for all at once.
        methods: Methods of `solve`, or estimators of `plan`: names, functions, or
            ``(method, options)`` pairs. The default is "auto".
        seeds: Seeds for whatever is sampled.
        vary: More axes: a list of values for each of some options, as in {"target": [0.01, 0.02]}.
        options: Options of the task that are the same in every case.
        per_route: Give a row for each route of each case.
        output: A CSV file that gets each row as it ends. A rerun does only what it lacks.
        workers: Local processes; None is one a core.
        scheduler: A Dask scheduler's address, Client or cluster, to use instead.

    Returns:
        A DataFrame with `case`, a column for each axis, and then the answer: `ran` (the method),
        `mean_loss`, `worst_loss`, `worst_route`, `worst_stderr`, `note` and `error`. With
        `per_route`, `route`, `load`, `loss` and `stderr` stand for the four on losses. A plan adds
        `cost`, `baseline_cost` and `status`; a routing policy adds `diverted`; and a profile adds
        `worst_period` and `worst_period_loss`.

    Raises:
        ModelError: An axis is empty or could change nothing, an option is unknown or set twice,
            or `output` holds another sweep.
        TooLargeError: The table would have more than 20 million rows.
        SolverError: The scheduler does not answer, or has no workers for 20 seconds.

    Examples:
        >>> import lossopt
        >>> table = lossopt.sweep(lossopt.read("two-routes"), loads=[0.5, 1], workers=1)
        >>> table["mean_loss"].round(3).tolist()
        [0.26, 0.554]
    """
    checks.choice(task, "task", TASKS)
    require_network(network)
    if task == "simulate" and methods is not None:
        raise ModelError("the task 'simulate' takes no methods")
    if workers is not None and scheduler is not None:
        raise ModelError("workers are local processes; give either those or a scheduler")
    is_plan, usual = task == "plan", "simulate" if task == "simulate" else "auto"
    if network.capacity is None and not is_plan:
        raise ModelError("the network has no capacities; give them, or sweep the task 'plan'")
    job = Job(
        network,
        task,
        scenarios_of(network, scenarios, failures and not is_plan),
        labelled_methods(usual if methods is None else methods),
        dict(options or {}) | ({"failures": True} if failures and is_plan else {}),
        per_route,
        shows_diverted=network.routing is not None,
    )
    axes = lay_out(job, loads, capacities, seeds, vary or {})
    count, rows_a_case = math.prod(map(len, axes.values())), network.n_routes if per_route else 1
    if count * rows_a_case > MOST_ROWS:
        raise TooLargeError(
            f"the sweep has {count * rows_a_case:,} rows, past the limit of {MOST_ROWS:,}"
        )
    journal = None
    if output is not None:
        job, journal = _with_journal(job, axes, output)
    answers = _resumed(journal, job, rows_a_case) if journal else {}
    grid = list(itertools.product(*axes.values()))

    def rows(cases: Iterable[int]) -> Iterable[list[Any]]:
        return (
            [case, *map(_cell, grid[case]), *cells] for case in cases for cells in answers[case]
        )

    waiting = [case for case in range(count) if case not in answers]
    settings = (_portable(dict(zip(axes, grid[case], strict=True))) for case in waiting)
    if workers is None and len(waiting) <= 1:
        workers = 1  # starting processes would take longer than most single cases
    with runner(workers, scheduler, if_lost=job.failure) as run, contextlib.ExitStack() as stack:
        if journal:
            journal.rewrite(rows(answers))
            save = stack.enter_context(journal.appending())
        for at, answer in run(dataclasses.replace(job, options=_portable(job.options)), settings):
            answers[waiting[at]] = answer
            if journal:
                save(rows([waiting[at]]))
            report("Sweeping", len(answers) / count)
    if journal:
        journal.rewrite(rows(range(count)))
    import pandas as pd

    frame = pd.DataFrame(rows(range(count)), columns=["case", *axes, *job.columns()])
    return frame.astype({name: float for name, kind in job.columns().items() if kind is float})


def _with_journal(
    job: Job, axes: dict[str, list[Any]], output: str | os.PathLike[str]
) -> tuple[Job, Journal]:
    """A file that was begun without a `diverted` column goes on without it."""
    mark, narrow = digest(job, axes), dataclasses.replace(job, shows_diverted=False)
    journal = Journal(output, ["case", *axes, *narrow.columns()], mark)
    if journal.is_begun():
        return narrow, journal
    return job, Journal(output, ["case", *axes, *job.columns()], mark)


def _portable(settings: dict[str, Any]) -> dict[str, Any]:
    """Other processes lack the methods that were registered here, so send the method itself."""
    if settings.get("inner") is None:
        return settings
    return settings | {"inner": resolve_method(settings["inner"])}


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


def _cell(value: Any) -> Any:
    """An axis's value as the table shows it."""
    if isinstance(value, str | int | float):
        return value
    return plain(value) if callable(value) else json.dumps(value, default=plain)
