import signal
from importlib.util import find_spec
from types import SimpleNamespace

import pytest
from hypothesis import settings

from lossopt.cli import main

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture
def cli(capfd):
    """Run a command in this process; gives its exit status, standard output and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=stopped.value.code, out=out, err=err)

    return run


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(autouse=True)
def no_registered_methods(monkeypatch):
    """What one test registers must not reach the next."""
    monkeypatch.setattr("lossopt.solving.own_methods._registered", {})


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where IPOPT has no wheels, a test or an example that reaches for it is skipped."""
    report = yield
    if report.failed and find_spec("cyipopt") is None:
        said = report.longreprtext + report.capstdout + report.capstderr
        if "this needs the IPOPT solver" in said:
            report.outcome, report.longrepr = "skipped", (str(item.path), 0, "needs cyipopt")
    return report


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_is_heard():
    """A shell starts a background job with Ctrl-C ignored, and the tests of it would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
