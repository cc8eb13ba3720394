"""Where compiled kernels are kept. The command line asks before it has loaded Numba."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

SUFFIX = ".kernel"


def cache_folders() -> list[Path]:
    """Where kernels are looked for. They are written to the first that takes them."""
    if named := os.environ.get("LOSSOPT_CACHE_DIR"):
        return [Path(named)]
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(named, "lossopt")]
    home = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    personal = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or home
    return [Path(__file__).parents[1] / "__pycache__" / "kernels", Path(personal, "lossopt")]


def cached_files() -> Iterator[Path]:
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            yield from folder.glob(f"*{SUFFIX}")


def writable_folder() -> Path | None:
    """The folder that new kernels go to, made if need be."""
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None
