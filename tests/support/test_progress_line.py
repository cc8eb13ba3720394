import io
import sys
import time

import pytest

from lossopt.cli import output, progress_line
from lossopt.support.progress import COMPILING, each, progress, report


class Terminal(io.StringIO):
    def isatty(self):
        return True


def wait_for(text, stream):
    deadline = time.monotonic() + 30
    while text not in stream.getvalue():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.fixture(autouse=True)
def _no_delays(monkeypatch):
    monkeypatch.setattr(progress_line, "_FIRST_ON_A_TERMINAL", 0)
    monkeypatch.setattr(progress_line, "_TICK", 0.002)


def test_a_terminal_has_one_line_that_never_runs_backwards(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with output.showing_progress():
        wait_for("Working", screen)  # before anything is reported
        for share in (0.6, 0.5, 0.01):
            report("Sampling", share)
            screen.truncate(0)
            wait_for("Sampling: 60%" if share > 0.1 else "Sampling\r", screen)
        output.remark("warning", "mind")
    drawn, _, last = screen.getvalue().rpartition("\r")
    assert "\n" not in drawn
    assert drawn.rpartition("\r")[2].isspace()
    assert last == "warning: mind\n"


def test_a_log_hears_of_compiling_once_and_of_quick_work_not_at_all(capsys):
    with output.showing_progress():
        for _ in range(3):
            with output.working():
                report(COMPILING)
                report("Sampling", 0.5)
    assert capsys.readouterr().err == COMPILING + "\n"


def test_repeated_work_is_reported_as_one_task():
    said = []
    with progress(lambda *heard: said.append(heard)):
        each("Trying", lambda share: report("Sampling", share), [0.9, 0.1])
    assert said == [("Trying", 0), ("Trying", 0), ("Trying", 0.5), ("Trying", 0.5)]
