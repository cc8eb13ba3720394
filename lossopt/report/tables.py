"""A result as tables of text, which the terminal and the page both show."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from lossopt.io.results import arrivals, period_loads, placements, scenario_records
from lossopt.model.result import Result
from lossopt.support.arrays import Bools, Floats, Ints
from lossopt.support.wording import figure, percent, rough

from .sentences import a

Columns: TypeAlias = dict[str, Sequence[str]]

# Of a result's columns by route, these are amounts and the others are shares.
_AMOUNTS = ("load", "carried", "throughput")
# Where a sampler's bound is this many times its estimate, it has seen too little to give one.
_LOOSE_BOUND = 10


@dataclass(frozen=True)
class Table:
    """Cells of text, by column.

    Attributes:
        heading: The title of the first column, which holds `names`.
        plural: What the rows are, as in "wards".
        order: The rows to show, those that matter most first; by default all, as given.
        marks: For some columns, the cells that miss a target.
    """

    heading: str
    plural: str
    names: Sequence[str]
    columns: Columns
    order: Ints | None = None
    marks: Mapping[str, Bools] = field(default_factory=dict)

    @property
    def header(self) -> list[str]:
        return [self.heading, *self.columns]

    @property
    def shown(self) -> list[int]:
        return list(range(len(self.names))) if self.order is None else self.order.tolist()

    def rows(self) -> list[list[str]]:
        return [[self.names[i], *(cells[i] for cells in self.columns.values())] for i in self.shown]


def cells(form: Callable[[float], str], values: Iterable[float]) -> list[str]:
    return [form(value) for value in np.asarray(values).tolist()]


def largest_first(values: Floats) -> Ints:
    return np.argsort(-values, kind="stable")


def turned_away(result: Result, suffix: str = "") -> Columns:
    """A column by route, if the model names its unit of time."""
    if result.network.words.time is None:
        return {}
    title = f"turned away {a(result.network, 'time')}{suffix}"
    return {title: cells(rough, arrivals(result) * result.loss)}


def worst_period(result: Result) -> Columns:
    """A column by route, under a profile."""
    profile = result.network.profile
    if profile is None or result.loss_by_period is None:
        return {}
    loss = np.where(profile.by_route(len(result.loss)) > 0, result.loss_by_period, 0.0)
    worst = zip(loss.max(axis=0), loss.argmax(axis=0), strict=True)
    return {"worst period": [f"{percent(most)} ({profile.names[p]})" for most, p in worst]}


def route_columns(result: Result) -> Columns:
    """All that the method finds by route."""
    columns = {
        name.replace("_", " "): cells(figure if name in _AMOUNTS else percent, values)
        for name, values in result._columns().items()
        if name != "upper_bound"
    }
    if result.upper_bound is not None:
        for r in np.flatnonzero(result.upper_bound > _LOOSE_BOUND * result.loss):
            columns["loss"][r] = f"< {percent(result.upper_bound[r])}"
            if "stderr" in columns:
                columns["stderr"][r] = ""
    return {**columns, **worst_period(result), **turned_away(result)}


def route_table(result: Result, order: Ints | None = None) -> Table:
    network = result.network
    nouns = network.words.singular("route"), network.words.plural("route")
    return Table(*nouns, network.route_names, route_columns(result), order)


def link_table(result: Result, more: Columns, order: Ints | None = None) -> Table:
    """Each link's capacity, with its occupancy and blocking if the method finds them."""
    network = result.network
    columns: Columns = {"capacity": cells(figure, np.asarray(network.capacity))}
    if not np.isnan(result.occupancy).all():
        columns["in use"] = cells(figure, result.occupancy)
    if result.link_blocking is not None:
        columns["blocking"] = cells(percent, result.link_blocking)
    nouns = network.words.singular("link"), network.words.plural("link")
    return Table(*nouns, network.link_names, columns | more, order)


def placement_table(result: Result) -> Table:
    """The units that each route's calls hold on links off its first path. It may have no rows."""
    away = [each for each in placements(result) if not each["first_path"]]
    units = np.array([each["units"] for each in away])
    columns: Columns = {
        "placed in": [each["link"] for each in away],
        "mean units in use": cells(rough, units),
    }
    names, words = [each["route"] for each in away], result.network.words
    return Table(words.singular("route"), "placements", names, columns, largest_first(units))


def period_table(result: Result, *, worst_first: bool = False) -> Table | None:
    """Each period's load, loss and worst route, and its fullest link."""
    network, loss = result.network, result.loss_by_period
    if network.profile is None or loss is None:
        return None
    words, loads = network.words, period_loads(network)
    lost = (loads * loss).sum(axis=1) / np.maximum(loads.sum(axis=1), 1e-300)
    columns: Columns = {"load": cells(figure, loads.sum(axis=1)), "lost": cells(percent, lost)}
    if words.time is not None:
        refused = (loads * loss / network.holding).sum(axis=1)
        columns[f"turned away {a(network, 'time')}"] = cells(rough, refused)
    if network.n_routes > 1:
        offered_loss = np.where(loads > 0, loss, 0.0)
        names = [network.route_names[r] for r in offered_loss.argmax(axis=1)]
        columns[f"worst {words.singular('route')}"] = names
        columns["its loss"] = cells(percent, offered_loss.max(axis=1))
    if result.occupancy_by_period is not None:
        full = result.occupancy_by_period / np.maximum(np.asarray(network.capacity), 1e-300)
        if network.n_links > 1:
            names = [network.link_names[j] for j in full.argmax(axis=1)]
            columns[f"fullest {words.singular('link')}"] = names
        columns["in use"] = [f"{share:.0%}" for share in full.max(axis=1)]
    order = largest_first(lost) if worst_first else None
    return Table("period", "periods", network.profile.names, columns, order)


def scenario_table(results: Mapping[str, Result], *, worst_first: bool = False) -> Table:
    """Each scenario's load, loss and worst route."""
    records, network = scenario_records(results), next(iter(results.values())).network

    def column(key: str) -> Floats:
        return np.array([record[key] for record in records])

    columns: Columns = {
        "load": cells(figure, column("load")),
        "lost": cells(percent, column("mean_loss")),
    }
    if network.words.time is not None:
        columns[f"turned away {a(network, 'time')}"] = cells(rough, column("turned_away"))
    columns[f"worst {network.words.singular('route')}"] = [r["worst_route"] for r in records]
    columns["its loss"] = cells(percent, column("worst_loss"))
    order = largest_first(column("worst_loss")) if worst_first else None
    return Table("scenario", "scenarios", list(results), columns, order)
