"""The one path by which independent cases reach many cores or many machines."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from lossopt.errors import ModelError, SolverError

from . import checks
from .cores import on_cores

Runner: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[tuple[int, Any]]]


@contextmanager
def runner(workers: int | None, scheduler: Any, *, compiled: bool = False) -> Iterator[Runner]:
    """Yield ``run(function, items)``, which gives (position, answer) as each case ends.

    Args:
        workers: Local processes; None is one a core.
        scheduler: A Dask scheduler's address, or a Client, to use instead.
        compiled: The function spends its time in kernels, so threads serve and start at once.
    """
    if workers is not None:
        workers = checks.count(workers, "workers")
    if scheduler is not None:
        with _client(scheduler) as client:
            yield lambda function, items: _on_cluster(client, function, items)
    elif workers == 1:
        yield lambda function, items: enumerate(map(function, items))
    elif compiled and workers is None:
        yield lambda function, items: enumerate(on_cores(function, items))
    else:
        import joblib

        def run(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
            kind = "threads" if compiled else "processes"
            pool = joblib.Parallel(workers or -1, prefer=kind, return_as="generator_unordered")
            return pool(joblib.delayed(_numbered)(function, *pair) for pair in enumerate(items))

        yield run


def in_order(run: Runner, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    answers = dict(run(function, items))
    return [answers[at] for at in range(len(answers))]


def _numbered(function: Callable[[Any], Any], at: int, item: Any) -> tuple[int, Any]:
    return at, function(item)


@contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("a scheduler needs the `cluster` extra: pip install distributed") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except ValueError as error:
        raise ModelError(f"{scheduler!r} is not a scheduler's address: {error}") from None
    except OSError:
        raise SolverError(f"no Dask scheduler answers at {scheduler}") from None
    with client:
        yield client


def _on_cluster(client: Any, function: Any, items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    """Keep a bounded number of cases in flight. Dask reruns those of a worker that dies."""
    from itertools import islice

    from distributed import as_completed

    pairs = enumerate(items)
    waiting = as_completed(loop=client.loop)
    for pair in islice(pairs, max(256, 4 * sum(client.nthreads().values()))):
        waiting.add(client.submit(_numbered, function, *pair, pure=False))
    for future in waiting:
        for pair in islice(pairs, 1):
            waiting.add(client.submit(_numbered, function, *pair, pure=False))
        yield future.result()
