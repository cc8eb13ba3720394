"""Let Ctrl-C through while a solver's own code runs."""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_Answer = TypeVar("_Answer")

# Windows delivers Ctrl-C only between waits.
_POLL_SECONDS = 0.1
_SECONDS_TO_STOP = 1.0


def interruptible(work: Callable[[], _Answer], stop: Callable[[], None] | None = None) -> _Answer:
    """Run `work`, which must release the GIL, on a thread, so that this one hears Ctrl-C.

    `stop` then asks the work to end. Work that does not is left to finish in the background.
    """
    answer: Future[_Answer] = Future()
    ended = threading.Event()

    def run() -> None:
        try:
            answer.set_result(work())
        except BaseException as error:
            answer.set_exception(error)
        ended.set()

    threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True).start()
    try:
        while not ended.wait(_POLL_SECONDS):
            pass
    except BaseException:
        if stop is not None:
            stop()
            ended.wait(_SECONDS_TO_STOP)
        raise
    return answer.result()
