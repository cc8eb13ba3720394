"""Which options each way of planning uses. Any other is refused, so none can be dropped unheard."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.plan_inputs import LINK_FIELDS, PlanInputs, switch
from lossopt.model.plan_terms import objective_of, with_terms
from lossopt.support import checks


@dataclass(frozen=True)
class Settings:
    """The options of `plan` that say how to search. The others are terms, which a model holds."""

    method: Any = "auto"
    tighten: bool = True
    seed: int = 0
    workers: int | None = 1
    scheduler: Any = None
    reserve: Any = None
    reroute: bool = False
    constraint_functions: tuple[Callable[[Any], Any], ...] = ()


_TERMS = tuple(field.name for field in dataclasses.fields(PlanInputs))
_SETTINGS = ("method", "tighten", "seed", "workers", "scheduler", "reserve", "reroute")
OPTIONS = (*_TERMS, *_SETTINGS)

# A new option is refused everywhere until it is listed here.
_LIMITS = {"mean_target", "max_diverted", "every_period"}
_CASES = {"scenarios", "failures"}
_PURCHASE = {*LINK_FIELDS, "modules", "frozen", "uniform", "constraints"}
_ESTIMATES = {"method", "seed", "workers", "scheduler"}
_SEARCH = {"objective", "budget", "reserve", "reroute", "tighten"}
_LEAST_COST = {"target", *_LIMITS, *_CASES, *_PURCHASE, *_ESTIMATES, *_SEARCH}
MODES = {
    "the objective 'cost'": _LEAST_COST,
    "the objective 'loss'": _LEAST_COST | {"revenue"},
    "the objective 'profit'": _LEAST_COST | {"revenue"},
    "a frontier": (_LEAST_COST | {"revenue"}) - {"target"},
    "headroom": {"target", *_LIMITS, *_CASES, *_ESTIMATES},
    "the continuous program": {"target", *_PURCHASE, "seed"},
}


def require_used(mode: str, options: Mapping[str, Any]) -> None:
    """Refuse an option that is unknown, or that asks for something that the mode would not do."""
    for name, value in options.items():
        if name not in OPTIONS:
            raise ModelError(f"unknown option {name!r}{checks.suggest(name, OPTIONS)}")
        if name not in MODES[mode] and not _asks_nothing(name, value):
            uses = ", ".join(each for each in OPTIONS if each in MODES[mode])
            short = len(MODES[mode]) < len(OPTIONS) * 2 / 3
            raise ModelError(f"{mode} takes no {name}" + (f"; it takes {uses}" if short else ""))


def accept(
    network: Network, options: Mapping[str, Any], mode: str | None = None
) -> tuple[Network, Settings]:
    """The network with the given terms, and the settings. The default mode is the objective's."""
    if mode is not None:
        require_used(mode, options)
    terms = {name: value for name, value in options.items() if name in _TERMS}
    functions: tuple[Callable[[Any], Any], ...] = ()
    if terms.get("constraints") is not None:
        terms["constraints"], functions = _texts_and_functions(network, terms["constraints"])
    network = with_terms(network, **terms)
    if mode is None:
        require_used(f"the objective {objective_of(network.plan_inputs)!r}", options)
    given = Settings(**{name: options[name] for name in _SETTINGS if name in options})
    return network, dataclasses.replace(
        given,
        tighten=bool(switch(given.tighten, "tighten")),
        reroute=bool(switch(given.reroute, "reroute")),
        seed=checks.count(given.seed, "seed", least=0),
        constraint_functions=functions,
    )


def _asks_nothing(name: str, value: Any) -> bool:
    if name in _SETTINGS:
        return isinstance(value, str | int | None) and value == getattr(Settings, name)
    return value is None or value is False or (isinstance(value, dict | list) and not value)


def _texts_and_functions(
    network: Network, given: Any
) -> tuple[list[str], tuple[Callable[[Any], Any], ...]]:
    """The caller's constraints come on top of the model's. An empty list lifts the model's."""
    items = list(given) if isinstance(given, list | tuple) else [given]
    for item in items:
        if not isinstance(item, str) and not callable(item):
            raise ModelError(
                f"a constraint is text, as in 'left + right <= 28', or a function of the Pyomo "
                f"model; not {item!r:.60}"
            )
    stored = getattr(getattr(network, "plan_inputs", None), "constraints", None) if items else None
    texts = [*(stored or ()), *(item for item in items if isinstance(item, str))]
    return list(dict.fromkeys(texts)), tuple(filter(callable, items))
