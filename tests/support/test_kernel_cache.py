import _thread
import importlib
import pickle
import sys
import threading
from collections import namedtuple

import numpy as np
import pytest

from lossopt.support import kernel_cache
from lossopt.support.compilation import kernel
from lossopt.support.progress import progress

INNER = """
from lossopt.support.compilation import kernel
FACTOR = {factor}
{padding}
@kernel
def scale(x):
    return FACTOR * x
"""
OUTER = """
from lossopt.support.compilation import kernel
from inner_kernels import scale
@kernel
def shifted(x):
    return scale(x) + 1
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import two modules afresh, as a new process would. Gives (answer, whether it compiled)."""
    monkeypatch.setenv("LOSSOPT_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(factor=2, padding="", checkout="first"):
        folder = tmp_path / checkout
        folder.mkdir(exist_ok=True)
        (folder / "inner_kernels.py").write_text(INNER.format(factor=factor, padding=padding))
        (folder / "outer_kernels.py").write_text(OUTER)
        monkeypatch.syspath_prepend(folder)
        for name in ("inner_kernels", "outer_kernels"):
            sys.modules.pop(name, None)
        said = []
        with progress(lambda task, done: said.append(task)):
            return importlib.import_module("outer_kernels").shifted(10), bool(said)

    return run


def test_only_a_change_that_the_kernel_reaches_compiles_it_again(run):
    assert run() == (21, True)
    assert run(padding="\n\nUNUSED = 5", checkout="second") == (21, False)
    assert run(factor=3) == (31, True)
    assert run() == (21, False)


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:900], lambda data: data[:900] + data[:899:-1]]
)
def test_a_damaged_file_is_a_miss_and_is_mended(run, tmp_path, damage):
    run()
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(21, True), (21, False)]


def test_a_kernel_that_another_process_is_compiling_is_waited_for(run, tmp_path):
    pytest.importorskip("fcntl")
    run()
    (path,) = (tmp_path / "cache").glob("outer*")
    content, claim = path.read_bytes(), kernel_cache._claim(path)
    path.unlink()
    threading.Timer(0.2, lambda: (path.write_bytes(content), claim.close())).start()
    assert run() == (21, False)


def test_a_cache_that_cannot_be_written_is_a_miss(run, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert [run(), run()] == [(21, True), (21, True)]


def test_a_change_in_numbas_internals_is_a_miss(run, monkeypatch):
    run()
    monkeypatch.delattr("numba.core.compiler.CompileResult._rebuild")
    assert run() == (21, True)


def test_the_fields_of_an_argument_are_part_of_the_key():
    import numba

    types = [numba.typeof(namedtuple("Pair", fields)(1, 2)) for fields in ("a b", "b a")]
    assert kernel_cache._describe_type(types[0]) != kernel_cache._describe_type(types[1])


@kernel
def _spin(turns, out):
    for turn in range(turns):
        out[0] = (out[0] + turn) ** 0.5
    return out.copy(), out.copy()


def test_ctrl_c_in_a_kernel_is_a_keyboard_interrupt():
    _spin(1, np.ones(1))
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.02, _thread.interrupt_main).start()
        while True:
            _spin(10**7, np.ones(1))


def test_a_kernel_pickles_by_name():
    assert pickle.loads(pickle.dumps(_spin)) is _spin
