"""Several sets of demands on one topology, as one list of routes with a scenario for each set."""

import dataclasses
import os
from collections import Counter
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.graphs.edges import numbered
from lossopt.graphs.long_loops import reported
from lossopt.graphs.router import natural_order
from lossopt.model.network import Network
from lossopt.model.plan_inputs import BASE
from lossopt.support import checks

from . import reading

# Hidden files, the lock files of office programs, and what describes a folder.
_NOT_DATA = (".", "~$", "readme", "license", "licence", "thumbs.db", "desktop.ini")
_TERMS = ("loss_target", "revenue", "max_hops", "path", "alternates")


def demand_sources(demands: Any, beside: Any) -> list[tuple[str, Any]]:
    """Each file or table that `demands` stands for, with a name. `beside` is the topology."""
    if isinstance(demands, Mapping):
        named = [(str(name), source) for name, source in demands.items()]
    else:
        given = demands if isinstance(demands, list | tuple) else [demands]
        sources = [source for each in given for source in _files_in(each, beside)]
        named = [
            (Path(source).stem if _is_path(source) else f"demands {number}", source)
            for number, source in enumerate(sources, 1)
        ]
    if not named:
        raise ModelError("demands names no file")
    return named


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _files_in(source: Any, beside: Any) -> list[Any]:
    if not _is_path(source) or not os.path.isdir(folder := os.path.expanduser(source)):
        return [source]
    topology = os.path.realpath(os.path.expanduser(beside)) if _is_path(beside) else None
    try:
        names = sorted(os.listdir(folder), key=natural_order)
    except OSError as error:
        raise ModelError(f"cannot read the folder {folder}: {error.strerror}") from None
    paths = (os.path.join(folder, n) for n in names if not n.lower().startswith(_NOT_DATA))
    files = [p for p in paths if os.path.isfile(p) and os.path.realpath(p) != topology]
    if not files:
        raise ModelError(f"the folder {folder} holds no file of demands")
    return files


class Series:
    """Demands of different sets are one route if their ends, size and holding time agree."""

    def __init__(self) -> None:
        self._routes: list[Demand] = []
        self._place: dict[Hashable, int] = {}
        self._names: list[str] = []
        self._loads: list[dict[int, float]] = []

    def add(self, name: str, sheets: Mapping[str, list[Demand]]) -> None:
        """Add the sets of one file, which has several if it is a workbook."""
        for sheet, demands in sheets.items():
            self._names.append(f"{name} {sheet}".strip() if len(sheets) > 1 else name)
            loads, seen = {}, Counter[Hashable]()
            for demand in reported("Reading demands", demands):
                kind = demand.source, demand.target, demand.size, demand.holding
                seen[kind] += 1  # a pair may be listed more than once
                at = self._place.setdefault((kind, seen[kind]), len(self._routes))
                if at == len(self._routes):
                    self._routes.append(demand)
                else:
                    self._routes[at] = _merged(self._routes[at], demand)
                loads[at] = demand.load
            self._loads.append(loads)

    @property
    def demands(self) -> list[Demand]:
        """Every route of any set, with the load that it has in the first."""
        if len(self._loads) == 1:
            return self._routes
        names = iter(numbered(str(d.name) for d in self._routes if d.name is not None))
        return [
            dataclasses.replace(
                demand,
                load=self._loads[0].get(at, 0.0),
                name=None if demand.name is None else next(names),
            )
            for at, demand in enumerate(self._routes)
        ]

    def added_to(self, network: Network) -> Network:
        """The network of `demands`, with a scenario for each set if there are several."""
        if len(self._loads) == 1:
            return network
        table = np.zeros((len(self._loads), network.n_routes))
        for row, loads in zip(table, self._loads, strict=True):
            row[list(loads)] = list(loads.values())
        scenarios = dict(zip(self._scenario_names(), table, strict=True))
        inputs = dataclasses.replace(network.plan_inputs, scenarios=scenarios)
        return network.replace(plan_inputs=inputs)

    def state(self) -> None:
        if len(names := self._scenario_names()) > 1:
            reading.state(
                f"Each of {checks.listing(names)} is a scenario, and a plan holds in all. "
                f"An answer for one load is for {names[0]!r}."
            )

    def _scenario_names(self) -> list[str]:
        # A later set that was named like the network's own load would take its place in a plan.
        first, *later = self._names
        return [first, *numbered(later, taken=[first, BASE])]


def _merged(earlier: Demand, later: Demand) -> Demand:
    added = {}
    for term in _TERMS:
        known, given = getattr(earlier, term), getattr(later, term)
        if given is None or given == known:
            continue
        if known is not None:
            raise ModelError(
                f"the demand from {later.source!r} to {later.target!r} has another "
                f"{term.replace('_', ' ')} than before; scenarios may differ only in their loads"
            )
        added[term] = given
    return dataclasses.replace(earlier, **added) if added else earlier
