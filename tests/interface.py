"""The public interface, as plain data. `python -m tests.interface` prints it, for a new release."""

import contextlib
import dataclasses
import importlib
import inspect
import json
import re
import subprocess
import sys

import lossopt

PACKAGES = [
    "lossopt",
    *(f"lossopt.{name}" for name in lossopt.__all__ if inspect.ismodule(getattr(lossopt, name))),
]


def public_objects():
    """Each public name's dotted path, with what it stands for."""
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            if not inspect.ismodule(value := getattr(package, name)):
                yield f"{package.__name__}.{name}", value


def own_members(cls):
    """A class's public methods, properties and fields, without those of other libraries' bases."""
    bases = [base for base in cls.__mro__ if base.__module__.startswith("lossopt")]
    names = {name for base in bases for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith("_"))


def parameters(function):
    """Each public parameter's name, after "*" if it is by keyword only, and with any default."""
    marks = {"KEYWORD_ONLY": "*", "VAR_KEYWORD": "**", "VAR_POSITIONAL": "..."}
    with contextlib.suppress(ValueError):  # an error class has no signature
        return [
            marks.get(each.kind.name, "") + name + "=" * (each.default is not each.empty)
            for name, each in inspect.signature(function).parameters.items()
            if not name.startswith("_")
        ]
    return []


def signatures():
    found = {}
    for path, value in public_objects():
        found[path] = parameters(value)
        for name in own_members(value) if inspect.isclass(value) else ():
            member = getattr(value, name, None)
            found[f"{path}.{name}"] = parameters(member) if inspect.isfunction(member) else []
    return found


def flags_in(help_text):
    """The flags that a command's help lists."""
    listed = re.findall(r"^  (-[\w-]+(?:(?:,| /) -[\w-]+)*)", help_text, re.MULTILINE)
    return sorted(re.findall(r"-[\w-]+", " ".join(listed)))


def _help(*command):
    return subprocess.check_output([sys.executable, "-m", "lossopt", *command, "-h"], text=True)


if __name__ == "__main__":
    commands = re.findall(r"^  (\w+)", _help().partition("Commands:")[2], re.MULTILINE)
    record = {
        "signatures": {path: " ".join(each) for path, each in signatures().items()},
        "commands": {name: " ".join(flags_in(_help(name))) for name in commands},
    }
    print(json.dumps(record, indent=1))
