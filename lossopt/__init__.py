"""Loss probabilities and least-cost capacities for stochastic loss networks.

The public API is what `__all__` lists here and in the subpackages that it names. Names load on
first use, so that importing lossopt, and asking the command line for help, stay quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_SUBPACKAGES = ("admission", "graphs", "link", "programs", "report")
_HOMES = {
    "_compare": ("compare",),
    "_errors": (
        "ConvergenceError",
        "InfeasibleError",
        "LossoptError",
        "LossoptWarning",
        "ModelError",
        "SolverError",
        "TooLargeError",
    ),
    "_io": ("bundled_models", "read", "write"),
    "_methods.bounds": ("bounds",),
    "_network": ("Network",),
    "_plan_inputs": ("PlanInputs",),
    "_planning": ("Plan", "Sensitivity", "frontier", "headroom", "plan", "sensitivity"),
    "_policies": ("LeastLoaded", "MostAvailable", "Sequential", "Sticky"),
    "_progress": ("progress",),
    "_result": ("Result",),
    "_routing": ("reduced_load",),
    "_solve": ("methods", "simulate", "solve"),
    "_sweep": ("sweep",),
    "_topology": ("Topology",),
    "graphs": ("from_graph",),
    "link": ("erlang_b", "erlang_c", "load_for", "offered_from_carried", "servers_for"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_SUBPACKAGES, *_HOME_OF])

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _SUBPACKAGES:
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _HOME_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(
            importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name
        )
        return value

    def __dir__() -> list[str]:
        return __all__
