"""Long work says here how far it is. The library stays silent unless someone listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Listener: TypeAlias = Callable[[str, float | None], None]

COMPILING = "Compiling numerical kernels; this happens once"

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, done: float | None = None) -> None:
    """Say what is running, and the share of it that is done if that is known."""
    if (listener := _listener.get()) is not None:
        listener(task, done)


@contextmanager
def progress(listener: Listener | None) -> Iterator[None]:
    """Within the block, call ``listener(task, share_done_or_None)`` as long work advances."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
