"""Spread compiled work over this machine's cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_In = TypeVar("_In")
_Out = TypeVar("_Out")


def on_cores(
    work: Callable[[_In], _Out], items: Iterable[_In], *, worth_threads: bool = True
) -> list[_Out]:
    """Map `work`, which should release the GIL, over `items` on one thread a core."""
    items = list(items)
    threads = min(len(items), core_count())
    if threads <= 1 or not worth_threads:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def core_count() -> int:
    # joblib and Dask set this in their workers, which must not each claim every core.
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdecimal():
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
