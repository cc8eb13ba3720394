"""The one line, on standard error, that says what a command is doing."""

import shutil
import sys
import threading
import time

from lossopt.support.progress import COMPILING, compiling_now
from lossopt.support.wording import visible

# Seconds. A terminal's line is rewritten in place, and a log gets a new one now and then.
_FIRST_ON_A_TERMINAL, _TICK = 0.7, 0.2
_FIRST_IN_A_LOG, _BETWEEN_IN_A_LOG = 1.5, 5.0


class ProgressLine:
    """A listener. A thread draws the line, so that it keeps time while nothing is reported."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._on_terminal = sys.stderr.isatty()
        self._started = time.monotonic()
        self._due = _FIRST_ON_A_TERMINAL if self._on_terminal else _FIRST_IN_A_LOG
        self._task: str | None = None
        self._shares: dict[str, float | None] = {}
        self._paused = self._said_compiling = False
        self._width = 0
        threading.Thread(target=self._keep_time, daemon=True).start()

    def __call__(self, task: str, done: float | None) -> None:
        self._paused = False
        if task == COMPILING:
            with self._lock:
                self._say_compiling()
            return
        if self._task is None and not self._on_terminal:  # quick work leaves a log empty
            self._due = time.monotonic() - self._started + _FIRST_IN_A_LOG
        self._task = task
        if done is not None:
            self._shares[task] = _never_back(self._shares.get(task, 0.0), done)

    def resume(self) -> None:
        self._paused = False

    def pause(self) -> None:
        """Make way for other output, until the next report."""
        with self._lock:
            self._paused, self._task = True, None
            self._rewrite("")

    def close(self) -> None:
        self._closed.set()
        self.pause()

    def _keep_time(self) -> None:
        while not self._closed.wait(_TICK):
            with self._lock:
                seconds = time.monotonic() - self._started
                if seconds >= self._due and not self._paused:
                    self._draw(seconds)

    def _draw(self, seconds: float) -> None:
        task, share = self._task, self._shares.get(self._task or "")
        doing = visible(f"{task}: {share:.0%}" if share else task or "Working")
        if self._on_terminal:
            self._rewrite(f"[{seconds:.0f} s] {COMPILING if compiling_now else doing}")
        elif compiling_now:
            self._say_compiling()
        elif task is not None:
            print(doing, file=sys.stderr, flush=True)
            self._due = seconds + _BETWEEN_IN_A_LOG

    def _say_compiling(self) -> None:
        if not self._on_terminal and not self._said_compiling:
            print(COMPILING, file=sys.stderr, flush=True)
            self._said_compiling = True

    def _rewrite(self, text: str) -> None:
        text = text[: shutil.get_terminal_size().columns - 1]
        if text or self._width:
            print(f"\r{text:{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(text)


def _never_back(shown: float | None, done: float) -> float | None:
    """An estimate that dips holds its place. A task that starts again has no share any more."""
    if shown is None or done < shown / 2:
        return None
    return min(max(shown, done), 1.0)
