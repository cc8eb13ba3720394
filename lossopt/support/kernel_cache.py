"""Compiled kernels on disk, one file each, named by a digest of what they were compiled from.

No file is ever updated, so none can be stale, and processes and installs may share a folder.
Whatever goes wrong here, in a file or in Numba's internals, is a cache miss.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import llvmlite  # type: ignore[import-untyped, unused-ignore]
import numba
import numpy as np

from .cache_folders import SUFFIX, cache_folders, writable_folder
from .safe_writes import replacing

# Files kept of one kernel: enough for its argument types on several installs and kinds of CPU.
_MOST_VARIANTS = 64
# Longer than most kernels take to compile, but bounded, in case the other process is suspended.
_MOST_SECONDS_TO_WAIT = 15
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SETTINGS_WITHOUT_EFFECT = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


class KernelCache:
    """Stands in for the cache of one Numba dispatcher."""

    def __init__(
        self, name: str, fingerprint: Callable[[], str], options: Mapping[str, Any], idle: Any
    ) -> None:
        self._name, self._fingerprint, self._options, self._idle = name, fingerprint, options, idle
        self._claim: IO[bytes] | None = None

    def __getattr__(self, name: str) -> Any:
        """Anything else that Numba asks goes to its own cache that does nothing."""
        return getattr(self._idle, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._load(signature, context)) is not None:
            return found
        with contextlib.suppress(Exception):
            if folder := writable_folder():
                self._claim = _claim(folder / self._file_name(signature, context))
        if (found := self._load(signature, context)) is not None:  # another process has made it
            self._release()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for folder in cache_folders():
            with contextlib.suppress(Exception):
                if compiled.library.has_dynamic_globals or compiled.lifted:
                    break  # it holds addresses in this process
                path = folder / self._file_name(signature, compiled.target_context)
                _write(path, pickle.dumps(compiled._reduce()))
                self._drop_oldest(folder)
                break
        self._release()

    def _load(self, signature: Any, context: Any) -> Any:
        for folder in cache_folders():
            with contextlib.suppress(Exception):
                return _rebuild(_read(folder / self._file_name(signature, context)), context)
        return None

    def _release(self) -> None:
        claim, self._claim = self._claim, None
        if claim is not None:
            with claim, contextlib.suppress(OSError):
                os.unlink(claim.name)

    def _file_name(self, signature: Any, context: Any) -> str:
        key = [
            self._fingerprint(),
            [_describe_type(argument) for argument in getattr(signature, "args", signature)],
            self._options,
            [sys.version, numba.__version__, llvmlite.__version__, np.__version__],
            context.codegen().magic_tuple(),  # the system, the CPU and its features
            sorted(
                (name, value)
                for name, value in os.environ.items()
                if name.startswith("NUMBA_") and name not in _SETTINGS_WITHOUT_EFFECT
            ),
        ]
        return f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}{SUFFIX}"

    def _drop_oldest(self, folder: Path) -> None:
        with contextlib.suppress(OSError):
            variants = sorted(folder.glob(f"{self._name}-*{SUFFIX}"), key=os.path.getmtime)
            for path in variants[:-_MOST_VARIANTS]:
                path.unlink()


def _describe_type(argument: Any) -> Any:
    """A type's name, and the fields of named tuples, which their names leave out."""
    if not isinstance(argument, numba.types.BaseTuple):
        return str(argument)
    module = getattr(argument, "instance_class", tuple).__module__
    members = [_describe_type(member) for member in argument]
    return str(argument), module, getattr(argument, "fields", ()), members


def _claim(path: Path) -> IO[bytes]:
    """Lock this kernel's name, after any process that is compiling it has finished.

    It only saves work. Where there are no such locks, both processes compile.
    """
    import fcntl

    lock, deadline = path.with_suffix(".lock").open("ab"), time.monotonic() + _MOST_SECONDS_TO_WAIT
    with contextlib.suppress(OSError):
        while time.monotonic() < deadline:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(0.02)
    return lock


def _read(path: Path) -> bytes:
    stored = path.read_bytes()
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if hashlib.sha256(content).digest() != checksum:  # damaged machine code would crash, not raise
        raise ValueError(f"{path} is damaged")
    return content


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_bytes(hashlib.sha256(content).digest() + content)


def _rebuild(content: bytes, context: Any) -> Any:
    from numba.core.compiler import CompileResult

    try:
        # Cached code needs only the runtime. Readying the whole compiler takes half a second.
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
    except Exception:
        context.refresh()
    return CompileResult._rebuild(context, *pickle.loads(content))
