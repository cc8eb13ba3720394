"""The kernels that typical commands call, for `compile_ahead`. Running this module records them."""

import contextlib
import io
import json
import pkgutil
import sys
from pathlib import Path
from typing import Any, NamedTuple

TRACED = ("loss", "plan", "report")
_FILE = Path(__file__).with_suffix(".json")


class Call(NamedTuple):
    """A kernel's full name, its arguments' types as `_describe` gives them, and its size.

    The size is that of its bytecode, which the time to compile it roughly follows.
    """

    kernel: str
    types: list[Any]
    size: int


def traces_of(command: str) -> list[list[Call]]:
    traces = json.loads(_FILE.read_text(encoding="utf-8"))[command]
    return [[Call(*call) for call in trace] for trace in traces]


def compile_call(call: Call) -> None:
    pkgutil.resolve_name(call.kernel).for_python.compile(tuple(map(_numba_type, call.types)))


def _describe(kind: Any) -> Any:
    """A scalar's name, an array's "dtype ndim layout [readonly]", or [a tuple's class, members]."""
    from numba import types

    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    if isinstance(kind, types.BaseTuple):
        maker = getattr(kind, "instance_class", tuple)
        return [f"{maker.__module__}.{maker.__name__}", *map(_describe, kind)]
    return str(kind)


def _numba_type(described: Any) -> Any:
    from numba import types

    if isinstance(described, list):
        maker, *members = described
        return types.BaseTuple.from_types(
            tuple(map(_numba_type, members)), pkgutil.resolve_name(maker)
        )
    name, *shape = described.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    if not shape:
        return scalar
    return types.Array(scalar, int(shape[0]), shape[1], readonly="readonly" in shape)


def _trace(arguments: list[str]) -> list[Call]:
    """In a new process, so that no kernel has been called before."""
    from lossopt.cli import main
    from lossopt.support.compilation import called, full_name

    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            main(arguments)
    except SystemExit as ending:
        if ending.code:
            raise
    return [
        Call(
            full_name(kernel), list(map(_describe, signature)), len(kernel.py_func.__code__.co_code)
        )
        for kernel in called
        for signature in kernel.for_python.signatures
    ]


def _record() -> None:
    import tempfile
    from concurrent.futures import ProcessPoolExecutor

    import lossopt

    sections = []
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, max_tasks_per_child=1) as pool,
    ):
        large = f"{folder}/too-large-for-exact.toml"
        lossopt.write(lossopt.graphs.full_mesh(9, 100, 20, 5), large)
        models = ("hospital", large, "hospital-week")
        more = {"report": ["-o", f"{folder}/report.html"]}
        for command in TRACED:
            runs = [[command, model, *more.get(command, [])] for model in models]
            traces = [",\n  ".join(map(json.dumps, trace)) for trace in pool.map(_trace, runs)]
            sections.append(f'"{command}": [[\n  ' + "\n], [\n  ".join(traces) + "\n]]")
    _FILE.write_text("{" + ",\n".join(sections) + "}\n", encoding="utf-8")
    print(f"Wrote {_FILE}", file=sys.stderr)


if __name__ == "__main__":
    _record()
