"""Long work says here how far it is. The library stays silent unless someone listens."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

Listener: TypeAlias = Callable[[str, float | None], None]
_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

COMPILING = "Compiling numerical kernels, which later runs will reuse"
# The names of the kernels that are being compiled now, on any thread.
compiling_now: list[str] = []

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, done: float | None = None) -> None:
    """Say what is running, and the share of it that is done if that is known."""
    if (listener := _listener.get()) is not None:
        listener(task, done)


@contextmanager
def progress(listener: Listener | None) -> Iterator[None]:
    """Hear how long work advances, within a `with` block.

    Args:
        listener: Called as ``listener(task, share_done)``, where `task` is a few words and
            `share_done` is None if it is not known. It may raise to stop the work. None silences
            an outer listener.

    Returns:
        A context manager.

    Examples:
        >>> import lossopt
        >>> tasks = set()
        >>> with lossopt.progress(lambda task, share_done: tasks.add(task)):
        ...     result = lossopt.solve(lossopt.read("two-routes"), "correlated")
        >>> "Solving the fixed point" in tasks
        True
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def within(task: str, done: float | None = None) -> AbstractContextManager[None]:
    """Report this task in place of the block's own, whose shares would start again and again."""
    outer = _listener.get()
    if outer is None:
        return progress(None)
    outer(task, done)
    return progress(
        lambda inner, _: outer(inner, None) if inner == COMPILING else outer(task, done)
    )


def each(task: str, work: Callable[[_Item], _Answer], items: Collection[_Item]) -> list[_Answer]:
    """Map `work` over `items` as one task."""
    answers: list[_Answer] = []
    for item in items:
        with within(task, len(answers) / len(items)):
            answers.append(work(item))
    return answers
