import inspect
import json
import pkgutil
import time

import numba
import numpy as np

from lossopt.cli import compile_ahead, exercises, kernel_traces
from lossopt.cli.kernel_traces import Call
from lossopt.estimators.fixed_point.iteration import State
from lossopt.support.cache_folders import cached_files


def test_the_second_process_takes_what_saves_most_on_the_likeliest_traces():
    start, exact, sample, anneal = map(Call, "sepa", [[]] * 4, [9, 4, 2, 3])
    traces = [[start, anneal, exact], [start, anneal, sample]]
    assert compile_ahead.next_call(traces, {"s"}, []) == anneal  # needed either way
    assert compile_ahead.next_call(traces, {"s"}, [anneal]) == exact  # the larger
    assert compile_ahead.next_call(traces, {"s", "e"}, [anneal]) is None
    assert compile_ahead.next_call(traces, {"s"}, [anneal, exact]) == sample


def test_types_survive_the_file():
    frozen = np.ones((2, 2), np.int32)
    frozen.flags.writeable = False
    for value in (True, 1.5, frozen, (1, np.ones(2, bool)), State(*np.ones((4, 1)))):
        described = json.loads(json.dumps(kernel_traces._describe(numba.typeof(value))))
        assert kernel_traces._numba_type(described) == numba.typeof(value)


def test_the_traces_are_mostly_current():
    """If not, run python -m lossopt.cli.kernel_traces."""

    def is_current(call):
        try:
            function = pkgutil.resolve_name(call.kernel).py_func
        except (AttributeError, ImportError):
            return False
        return len(inspect.signature(function).parameters) == len(call.types)

    for command in kernel_traces.TRACED:
        calls = [call for trace in kernel_traces.traces_of(command) for call in trace]
        assert np.mean([is_current(call) for call in calls]) > 0.8


def test_a_first_run_gets_kernels_from_the_second_process(tmp_path, monkeypatch):
    monkeypatch.setenv("LOSSOPT_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compile_ahead, "core_count", lambda: 2)
    deadline = time.monotonic() + 120
    with compile_ahead.compiling_ahead("plan", print):
        while not any(cached_files()):
            assert time.monotonic() < deadline
            time.sleep(0.05)


def test_the_command_fills_the_cache_or_says_why_not(cli, tmp_path, monkeypatch):
    from lossopt.support.compilation import kernel

    monkeypatch.setattr(exercises, "exercises", lambda: [kernel(lambda: 1)])
    monkeypatch.setenv("LOSSOPT_CACHE_DIR", str(tmp_path))
    assert "1 kernel in" in cli("compile", "--workers", "1").out
    monkeypatch.setenv("LOSSOPT_CACHE_DIR", str(next(cached_files()) / "below a file"))
    assert "LOSSOPT_CACHE_DIR" in cli("compile").err
