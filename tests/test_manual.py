"""Every example, docstring example and snippet of the manual runs."""

import doctest
import importlib
import re
import runpy
import shlex
import sys

import matplotlib
import pytest

from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(path), "2"])
    runpy.run_path(str(path), run_name="__main__")
    out = capsys.readouterr().out
    assert re.search(r"\d", out)
    assert not re.search(r"(?i)\bnan\b", out)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_page(page, cli, saved):
    """A block with a title is a file. Shown output must match, with "..." for what is left out."""
    text, names = page.read_text(), {}
    for kind, title, body in BLOCK.findall(text):
        if title:
            saved(body, title)
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        elif kind == "console":
            for command, shown in re.findall(r"^\$ lossopt (.*)\n((?:(?!\$ ).*\n)*)", body, re.M):
                run = cli(*shlex.split(command, comments=True))
                assert run.status == 0, run.err
                matches = doctest.OutputChecker().check_output(shown or "...", run.out, FLAGS)
                assert matches, run.out
        else:
            assert kind in ("sh", "text"), f"a {kind} block would not be run"
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs" / "api.md").read_text()
    for name in ("", ".admission", ".graphs", ".link", ".programs", ".report"):
        public = importlib.import_module(f"lossopt{name}").__all__
        assert not [each for each in public if not re.search(rf"`(\w+\.)?{each}\b", page)]
