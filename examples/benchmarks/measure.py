"""Timing, errors and tables for the benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


def timed(work: Callable[[], Any], repeats: int = 5) -> tuple[Any, float]:
    """The answer, and the least time of some runs. With more than one, the kernels are warm."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        best = min(best, time.perf_counter() - start)
    return answer, best


def error(estimate: Any, truth: np.ndarray) -> float:
    return float(np.abs(np.ravel(estimate) - truth).sum() / truth.sum())


def python(*arguments: str, **options: Any) -> str:
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def peak_gigabytes(code: str) -> float:
    """The most memory that a new process takes to run `code`. Linux only."""
    report = "\nprint(next(s for s in open('/proc/self/status') if 'VmHWM' in s).split()[1])"
    names = "from lossopt import LeastLoaded, Network, admission, graphs, solve\n"
    names += "from networks import random_routes\n"
    return float(python("-c", names + code + report, cwd=Path(__file__).parent)) * 1024 / 1e9


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
