"""All that a release made public stays."""

import json

import pytest

import lossopt
from lossopt.solving.methods import resolve_method
from tests.interface import flags_in, signatures
from tests.reference import FIXTURES

RELEASED = json.loads((FIXTURES / "interface.json").read_text())


def breaks(old, new):
    """How a call that fits the parameters `old` can fail to fit `new`."""

    def names(listed, *, by_position=False):
        return [p.strip("*=") for p in listed if not (by_position and p.startswith("*"))]

    places = names(old, by_position=True)
    if names(new, by_position=True)[: len(places)] != places:
        yield "a positional parameter moved"
    for name in set(names(old)) - set(names(new)):
        if f"**{name}" not in old or not any(p.startswith("**") for p in new):
            yield f"{name} went"
    required = [p.strip("*") for p in old if not p.endswith("=")]
    for parameter in new:
        is_optional = parameter.endswith("=") or parameter.startswith(("**", "..."))
        if not is_optional and parameter.strip("*") not in required:
            yield f"{parameter} is newly required"


def test_names_and_parameters_stay():
    now = signatures()
    assert not RELEASED["signatures"].keys() - now.keys()
    faults = {p: list(breaks(old.split(), now[p])) for p, old in RELEASED["signatures"].items()}
    assert not {path: found for path, found in faults.items() if found}


@pytest.mark.parametrize(
    "new", ["b a= *c=", "a b *c=", "a b=", "a *b= *c=", "a b= *c= *d"], ids=str
)
def test_each_kind_of_break_is_seen(new):
    old = ["a", "b=", "*c="]
    assert list(breaks(old, new.split()))
    assert not list(breaks(old, ["a=", "b=", "c=", "*d="]))


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags_stay(command, cli):
    assert set(RELEASED["commands"][command].split()) <= set(flags_in(cli(command, "-h").out))


@pytest.mark.parametrize(
    ("section", "model"), [("methods", "two-routes"), ("methods under routing", "six-node")]
)
def test_methods_keep_their_options(section, model):
    network = lossopt.read(model)
    for method, options in RELEASED[section].items():
        assert set(options.split()) <= set(resolve_method(method).options(network)), method


@pytest.mark.parametrize("command", RELEASED["json"])
def test_json_keys_stay(command, cli, tmp_path, monkeypatch):
    def keys(value, path=""):
        if isinstance(value, dict):
            for key, item in value.items():
                yield from (path + key, *keys(item, f"{path}{key}."))
        elif isinstance(value, list):
            for item in value:
                yield from keys(item, path)

    monkeypatch.chdir(tmp_path)
    document = json.loads(cli(*command.split(), "--json").out)
    assert set(RELEASED["json"][command].split()) <= set(keys(document))
