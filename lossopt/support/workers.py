"""The one path by which independent cases reach many cores or many machines."""

import functools
import itertools
import os
import pickle
import queue
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from lossopt.errors import LossoptWarning, ModelError, SolverError

from . import checks
from .cores import on_cores
from .progress import report

Work: TypeAlias = Callable[[Any], Any]
Runner: TypeAlias = Callable[[Work, Iterable[Any]], Iterator[tuple[int, Any]]]
# From the reason why a case has no answer, to what stands in its place.
Substitute: TypeAlias = Callable[[str], Any]

# Long enough for a worker to start or restart, and short enough to watch.
SECONDS_WITHOUT_WORKERS = 20.0
_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_LOOKS = 1.0
# Enough cases in flight to keep a cluster busy, and few enough not to swamp its scheduler.
_LEAST_IN_FLIGHT, _IN_FLIGHT_A_THREAD = 256, 4
_DIED = "its worker process died, and again on a retry; it may have run out of memory"


def _give_up(reason: str) -> Any:
    raise SolverError(f"a case could not be run: {reason}")


@contextmanager
def runner(
    workers: int | None,
    scheduler: Any,
    *,
    compiled: bool = False,
    if_lost: Substitute = _give_up,
) -> Iterator[Runner]:
    """Yield ``run(function, items)``, which gives (position, answer) as each case ends.

    Args:
        workers: Local processes; None is one a core.
        scheduler: A Dask scheduler's address, a Client or a cluster, to use instead.
        compiled: The function spends its time in kernels, so threads serve and start at once.
        if_lost: Gives the answer of a case that kills its workers. By default, that is an error.
    """
    if workers is not None:
        workers = checks.count(workers, "workers")
    if scheduler is not None:
        if workers not in (None, 1):
            raise ModelError("workers are local processes; give either those or a scheduler")
        with _client(scheduler) as client:
            yield functools.partial(_on_cluster, client, if_lost)
    elif workers == 1:
        yield lambda function, items: enumerate(map(function, items))
    elif compiled and workers is None:
        yield lambda function, items: enumerate(on_cores(function, items))
    elif compiled:
        yield lambda function, items: _pool(function, enumerate(items), workers, prefer="threads")
    else:
        yield functools.partial(_in_processes, workers, if_lost)


def in_order(run: Runner, function: Work, items: Iterable[Any]) -> list[Any]:
    answers = dict(run(function, items))
    return [answers[at] for at in range(len(answers))]


def _numbered(function: Work, at: int, item: Any, folder: str | None = None) -> tuple[int, Any]:
    if folder is not None:  # if this process dies, the file tells which case it had
        Path(folder, str(os.getpid())).write_text(str(at))
    return at, function(item)


def _pool(
    function: Work,
    pairs: Iterable[tuple[int, Any]],
    workers: int | None,
    *,
    prefer: str = "processes",
    folder: str | None = None,
) -> Iterator[tuple[int, Any]]:
    import joblib

    pool = joblib.Parallel(workers or -1, prefer=prefer, return_as="generator_unordered")
    try:
        yield from pool(joblib.delayed(_numbered)(function, *pair, folder) for pair in pairs)
    except pickle.PicklingError:
        raise ModelError(
            "a function or an option cannot be pickled for other processes; give workers=1"
        ) from None


def _in_processes(
    workers: int | None, if_lost: Substitute, function: Work, items: Iterable[Any]
) -> Iterator[tuple[int, Any]]:
    """One worker's death ends its whole pool. Each case then running is tried once more, alone."""
    fresh, unanswered = enumerate(items), dict[int, Any]()

    def handed_out(again: list[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
        for at, item in itertools.chain(again, fresh):
            unanswered[at] = item
            yield at, item

    while True:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            pairs = handed_out(list(unanswered.items()))
            try:
                for at, answer in _pool(function, pairs, workers, folder=folder):
                    del unanswered[at]
                    yield at, answer
                return
            except BrokenExecutor as error:
                begun = {file.read_text() for file in Path(folder).iterdir()}
                if not begun:
                    raise SolverError(f"the worker processes do not start: {error}") from None
        for at in [at for at in unanswered if str(at) in begun]:
            try:
                yield from _pool(function, [(at, unanswered.pop(at))], workers)
            except BrokenExecutor:
                yield at, if_lost(_DIED)


@contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    if hasattr(scheduler, "submit") and hasattr(scheduler, "nthreads"):
        if scheduler.status != "running":
            raise SolverError(f"the Dask client is {scheduler.status}")
        yield scheduler
        return
    if not isinstance(scheduler, str) and not hasattr(type(scheduler), "scheduler_address"):
        raise ModelError(
            f"scheduler is {scheduler!r:.60}; give a Dask scheduler's address, Client or cluster"
        )
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("a scheduler needs the `cluster` extra: pip install distributed") from None
    try:
        client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except ValueError as error:
        raise ModelError(f"{scheduler!r} is not a scheduler's address: {error}") from None
    except (OSError, RuntimeError):  # the second is for a cluster that has been closed
        raise SolverError(f"no Dask scheduler answers at {scheduler}") from None
    with client:
        yield client


def _on_cluster(
    client: Any, if_lost: Substitute, function: Work, items: Iterable[Any]
) -> Iterator[tuple[int, Any]]:
    """Dask reruns the cases of a worker that dies, a few times.

    It then gives up on all that the worker held, the harmless too, so each is tried again alone.
    """
    suspects: list[tuple[int, Any]] = []
    yield from _submitted(client, function, enumerate(items), suspects)
    while suspects:
        pair, killers = suspects.pop(0), list[tuple[int, Any]]()
        try:
            yield from _submitted(client, function, iter([pair]), killers)
        except SolverError:  # no worker is left, and all the other cases are done
            killers, suspects = [pair, *suspects], []
        for at, _ in killers:
            yield at, if_lost(_DIED)


def _submitted(
    client: Any, function: Work, pairs: Iterator[tuple[int, Any]], lost: list[tuple[int, Any]]
) -> Iterator[tuple[int, Any]]:
    """Keep a bounded number of cases in flight. Those that Dask gives up on go to `lost`."""
    from distributed import KilledWorker

    in_flight: dict[Any, tuple[int, Any]] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(count: int) -> None:
        for pair in itertools.islice(pairs, count):
            future = client.submit(_numbered, function, *pair, pure=False)
            in_flight[future] = pair
            future.add_done_callback(ended.put)

    try:
        submit(max(_LEAST_IN_FLIGHT, _IN_FLIGHT_A_THREAD * sum(client.nthreads().values())))
        while in_flight:
            future = _next_ended(client, ended)
            pair = in_flight.pop(future)
            submit(1)
            try:
                yield future.result()
            except KilledWorker:
                lost.append(pair)
    except (CancelledError, OSError) as error:
        raise SolverError(f"the Dask scheduler was lost: {error}") from None
    finally:
        for future in in_flight:
            future.release()


def _next_ended(client: Any, ended: "queue.SimpleQueue[Any]") -> Any:
    """The next case to end. A scheduler with no workers would keep us waiting for ever."""
    alone_since = None
    while True:
        try:
            return ended.get(timeout=_SECONDS_BETWEEN_LOOKS)
        except queue.Empty:
            if client.nthreads():
                alone_since = None
                continue
        message = f"the Dask scheduler at {client.scheduler.address} has no workers"
        if alone_since is None:
            alone_since = time.monotonic()
            warnings.warn(f"{message}; waiting for one", LossoptWarning, stacklevel=2)
        report("Waiting for a Dask worker")
        if time.monotonic() - alone_since > SECONDS_WITHOUT_WORKERS and not _are_queued(client):
            raise SolverError(f"{message}; start one with `dask worker {client.scheduler.address}`")


def _are_queued(client: Any) -> bool:
    """Whether the cluster has asked for workers from elsewhere, which may take any time."""
    from distributed import LocalCluster

    is_local = isinstance(client.cluster, LocalCluster)
    return not is_local and bool(getattr(client.cluster, "plan", None))
