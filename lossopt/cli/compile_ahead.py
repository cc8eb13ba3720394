"""On a first run, a second process compiles kernels that the command will need later.

`kernel_traces.json` lists the kernels that some typical commands call, in order, with the types of
their arguments. The second process works on the traces that match the run so far,
and its work reaches the first through the cache. A trace that is out of date wastes that work,
and does no other harm. ``python -m lossopt.cli.kernel_traces`` records them afresh.
"""

import contextlib
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator

from lossopt.support.cache_folders import cached_files
from lossopt.support.cores import core_count
from lossopt.support.progress import COMPILING, Listener, compiling_now, progress

from .kernel_traces import TRACED, Call, compile_call, traces_of


@contextlib.contextmanager
def compiling_ahead(command: str | None, listener: Listener) -> Iterator[None]:
    """Pass reports on to `listener`, and tell the second process what this one compiles."""
    if command is None or command not in TRACED or core_count() < 2:
        yield
        return
    helper: subprocess.Popen[bytes] | None = None

    def tell(names: list[str]) -> None:
        nonlocal helper
        with contextlib.suppress(OSError):  # without it, this process compiles them all
            helper = helper or _start(command)
            assert helper.stdin is not None
            helper.stdin.write(f"{' '.join(names)}\n".encode())

    def listen(task: str, done: float | None) -> None:
        if task == COMPILING:
            tell(compiling_now[:1])
        listener(task, done)

    try:
        if not any(cached_files()):
            tell([])
        with progress(listen):
            yield
    finally:
        if helper is not None:
            helper.kill()
            helper.communicate()


def _start(command: str) -> "subprocess.Popen[bytes]":
    # The same path finds the same lossopt, and -P keeps the user's folder off it.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, command],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=environment,
    )


def next_call(traces: list[list[Call]], heard: set[str], done: list[Call]) -> Call | None:
    """The call that is expected to save most: its size, times the likeliest traces that make it.

    Large kernels go first, so that neither process is left with one while the other idles.
    """
    matches = [len(heard & {call.kernel for call in trace}) for trace in traces]
    likely = [trace for trace, count in zip(traces, matches, strict=True) if count == max(matches)]
    left = [c for trace in likely for c in trace[::-1] if c.kernel not in heard and c not in done]
    return max(left, key=lambda call: call.size * left.count(call), default=None)


def _work_ahead(command: str) -> None:
    gc.disable()
    heard: set[str] = set()
    done: list[Call] = []

    def listen() -> None:
        for line in sys.stdin:
            heard.update(line.split())
        os._exit(0)  # the command has ended

    threading.Thread(target=listen, daemon=True).start()
    traces = traces_of(command)
    while call := next_call(traces, set(heard), done):
        done.append(call)
        with contextlib.suppress(Exception):
            compile_call(call)
    os._exit(0)  # a plain exit would wait for the thread's hold on stdin


if __name__ == "__main__":
    _work_ahead(sys.argv[1])
