"""What tells one sweep from another. It is part of the file's format, so it must stay the same."""

import functools
import hashlib
import json
import types
from typing import Any

import numpy as np

from lossopt.io.model_file.writer import digest_text
from lossopt.model.policies import Rule
from lossopt.solving.methods import Method

from .cases import Job

# Enough hexadecimal digits that two sweeps never meet by chance.
_DIGITS = 12


def digest(job: Job, axes: dict[str, list[Any]]) -> str:
    network, rule = job.network, None
    if isinstance(network.admission, Rule):  # a function has no text but its name
        rule = network.admission.admits
        network = network.replace(admission=None)
    model = json.loads(digest_text(network))
    methods = [_identity(method, job.task) for method in job.methods.values()]
    grid, options = axes | {"method": methods}, sorted(job.options.items())
    parts = [model, rule, job.task, job.scenarios, grid, options, job.per_route]
    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:_DIGITS]


def plain(value: Any) -> Any:
    """What stands in JSON for a value that it cannot hold."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return getattr(value, "__qualname__", None) or repr(value)


def _identity(method: Method, task: str) -> Any:
    """A user's method counts with its code, so that rows from before an edit are not resumed."""
    if not method.fixed and (method.function is None or task == "plan"):
        return method.function or method.base  # format 1 knows a plan's estimator by its name
    return _essence(method)


def _essence(value: Any) -> Any:
    if isinstance(value, Method):
        return [value.base, _essence(value.function), _essence(sorted(value.fixed.items()))]
    if isinstance(value, functools.partial):
        return _essence([value.func, value.args, sorted(value.keywords.items())])
    if isinstance(value, types.FunctionType):
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        numbers = [each for each in held if isinstance(each, int | float | str)]
        defaults = [value.__defaults__, sorted((value.__kwdefaults__ or {}).items())]
        return _essence([value.__code__, defaults, numbers])
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), value.co_names, _essence(value.co_consts)]
    if isinstance(value, frozenset):  # whose order changes from run to run
        return sorted(map(repr, value))
    if isinstance(value, list | tuple):
        return [_essence(each) for each in value]
    return type(value).__qualname__ if " at 0x" in repr(value) else value
