"""One case of a sweep, from its settings to its cells."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossopt.errors import LossoptError
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.solving.methods import Method
from lossopt.support.arrays import Floats
from lossopt.support.progress import progress

TASKS = ("solve", "plan", "simulate")
NO_LINK = -1


@dataclass(frozen=True)
class Job:
    """What all cases share.

    Attributes:
        scenarios: For each name, the loads by route, and the link that is down or `NO_LINK`.
        methods: By their labels in the table.
        shows_diverted: Whether the table has a `diverted` column.
    """

    network: Network
    task: str
    scenarios: dict[str, tuple[Floats, int]]
    methods: dict[str, Method]
    options: dict[str, Any]
    per_route: bool
    shows_diverted: bool

    def columns(self) -> dict[str, type]:
        """The columns of an answer, with their types. `error` comes last."""
        columns: dict[str, type] = {"ran": str}
        if self.task == "plan":
            columns |= {"cost": float, "baseline_cost": float, "status": str}
        if self.per_route:
            columns |= {"route": str, "load": float, "loss": float, "stderr": float}
        else:
            columns |= {"mean_loss": float, "worst_loss": float}
            columns |= {"worst_route": str, "worst_stderr": float}
        if self.shows_diverted:
            columns["diverted"] = float
        if self.network.profile is not None:
            columns |= {"worst_period": str, "worst_period_loss": float}
        return columns | {"note": str, "error": str}

    def __call__(self, settings: dict[str, Any]) -> list[list[Any]]:
        try:
            with warnings.catch_warnings(), progress(None):
                warnings.simplefilter("ignore")  # the notes hold what they say
                return self._rows(dict(settings))
        except Exception as error:  # one case must not end a long sweep, whatever its fault
            kind = "" if isinstance(error, LossoptError) else f"{type(error).__name__}: "
            return self.failure(f"{kind}{error}")

    def failure(self, reason: str) -> list[list[Any]]:
        """The one row of a case that has no answer."""
        return [[None] * (len(self.columns()) - 1) + [_one_line(reason)]]

    def _rows(self, settings: dict[str, Any]) -> list[list[Any]]:
        load, failed = self.scenarios[settings.pop("scenario")]
        network = self.network if load is self.network.load else self.network.replace(load=load)
        network = network.scaled(settings.pop("load_factor"), settings.pop("capacity_factor"))
        method, notes = self.methods[settings.pop("method")], []
        if failed != NO_LINK:
            from lossopt.graphs.reroute import without_link

            # A disconnected route keeps its load here, so that it counts as lost.
            moved, cut = without_link(network, failed)
            network = moved.replace(load=network.load)
            notes += [f"{cut.sum()} routes are disconnected."] if cut.any() else []
        shared: dict[str, Any] = {}
        if self.task == "plan":
            from lossopt.planning import plan

            is_plain = method.function is None and not method.fixed
            # The model's scenarios are an axis here, so each is planned for by itself.
            usual: dict[str, Any] = {"scenarios": {}, "method": method.base if is_plain else method}
            found = plan(network, **usual | self.options | settings)
            result = found.result
            shared = {name: getattr(found, name) for name in ("cost", "baseline_cost", "status")}
            notes += found.notes
        else:
            result = method(network, **self.options | settings)
        shared |= {
            "ran": result.method,
            "note": _one_line(" ".join([*notes, *result.notes])) or None,
        }
        routes = _by_route(result)
        rows = routes if self.per_route else [_summary(result, routes)]
        return [[(shared | row).get(name) for name in self.columns()] for row in rows]


def _by_route(result: Result) -> list[dict[str, Any]]:
    network = result.network
    arrays = {
        "load": network.load,
        "loss": result.loss,
        "stderr": result.stderr,
        "diverted": result.diverted,
    }
    columns: dict[str, Any] = {"route": network.route_names}
    if network.profile is not None and result.loss_by_period is not None:
        by_period = np.nan_to_num(result.loss_by_period)
        columns["worst_period"] = [network.profile.names[p] for p in by_period.argmax(axis=0)]
        arrays["worst_period_loss"] = by_period.max(axis=0)
    columns |= {name: array.tolist() for name, array in arrays.items() if array is not None}
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _summary(result: Result, routes: list[dict[str, Any]]) -> dict[str, Any]:
    worst = max(routes, key=lambda route: route["loss"])
    row = {f"worst_{name}": worst.get(name) for name in ("loss", "route", "stderr")}
    if result.diverted is not None:  # like the mean loss, a share of all the load
        row["diverted"] = float(result.diverted @ result.offered / (result.offered.sum() or 1))
    peak = max(routes, key=lambda route: route.get("worst_period_loss", 0))
    return peak | {"diverted": None, "mean_loss": result.mean_loss} | row


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())
