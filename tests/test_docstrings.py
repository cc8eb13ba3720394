"""All that is public is described and typed, and every docstring's example can be pasted."""

import ast
import doctest
import inspect
import pickle
import pydoc
import re
import sys

import matplotlib
import pytest

import lossopt
from lossopt.solving.table import METHODS
from tests.interface import public_objects
from tests.reference import ROOT

PACKAGE = ROOT / "lossopt"
WITH_EXAMPLES = sorted(path for path in PACKAGE.rglob("*.py") if ">>> " in path.read_text())


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_examples_run_with_no_names_lent(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            text, name = ast.get_docstring(node) or "", getattr(node, "name", path.stem)
            runner.run(doctest.DocTestParser().get_doctest(text, {}, name, str(path), 0))
    assert runner.tries
    assert not runner.failures


def test_classes_show_and_pickle_under_their_public_path():
    classes = {path: cls for path, cls in public_objects() if inspect.isclass(cls)}
    assert not [
        p for p, cls in classes.items() if f"{cls.__module__}.{cls.__name__}" not in classes
    ]
    assert all(getattr(sys.modules[c.__module__], c.__name__) is c for c in classes.values())
    assert b"lossopt\nInfeasibleError" in pickle.dumps(lossopt.InfeasibleError("no"), protocol=0)


def undescribed(value):
    """What a public function's or class's docstring and annotations lack."""
    text, is_function = inspect.getdoc(value) or "", not inspect.isclass(value)
    if ">>> import lossopt" not in text:
        yield "an example that can be pasted"
    if "docs/" in text:
        yield "its own words in place of a pointer to the manual"
    if not is_function and issubclass(value, BaseException):
        return
    signature = inspect.signature(value)
    has_result = is_function and signature.return_annotation is not None
    if has_result and not re.search("^(Returns|Yields):", text, re.MULTILINE):
        yield "Returns"
    if not is_function:  # a subclass need not repeat its bases' attributes
        text = "\n".join(inspect.getdoc(base) or "" for base in value.__mro__)
    for name, parameter in signature.parameters.items():
        if name.startswith("_"):
            continue
        if not re.search(rf"^ +\**{name}:", text, re.MULTILINE):
            yield f"words for {name}"
        is_named = parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if is_named and str(parameter.annotation) in ("typing.Any", "Any", str(parameter.empty)):
            yield f"a type for {name}"


def test_every_public_name_is_described_and_typed():
    lacking = {path: list(undescribed(value)) for path, value in public_objects()}
    assert not (faults := [f"{p} lacks {found}" for p, found in lacking.items() if found]), (
        "\n".join(faults)
    )


def test_help_reaches_every_option_of_every_method():
    text = pydoc.render_doc(lossopt.solve, renderer=pydoc.plaintext)
    entries = dict(re.findall(r'^ {8}"([\w-]+)":(.*\n(?: {9,}.*\n)*)', text, re.MULTILINE))
    lacking = [
        (name, option)
        for name, row in METHODS.items()
        for engine in row.engines
        for option in list(inspect.signature(engine.load()).parameters)[1:]
        if f" {option}:" not in entries[name]
    ]
    assert not lacking, str(lacking)
