"""`read`: open a source and the files that go with it, and build the network."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.graphs.duplex import as_duplex
from lossopt.model.network import Network
from lossopt.support import checks
from lossopt.support.arrays import Amount

from . import formats, reading
from .formats import Content, Document, Format, Source
from .plausibility import warn_if_implausible
from .series import Series, demand_sources
from .text import warn
from .topologies.sketch import ALL_HAVE_CAPACITY, Sketch, as_calls

if TYPE_CHECKING:
    from .tables.reader import TableReader

NO_DEMANDS = "it has no demands; give a file of them (--demands) or a model (--traffic uniform)"
MADE_UP_TRAFFIC = reading.Detail("demands", "none", "1 Erlang for each pair of nodes")


def bundled_models() -> tuple[str, ...]:
    """The names of the models that come with lossopt.

    Returns:
        The names in alphabetical order. `read` and every command take them.

    Examples:
        >>> import lossopt
        >>> "hospital" in lossopt.bundled_models()
        True
    """
    return formats.bundled_names()


def read(
    source: Source,
    *,
    scale: Amount | None = None,
    demands: "Source | Sequence[Source] | Mapping[str, Source] | None" = None,
    traffic: str | None = None,
    call_size: Amount | None = None,
    capacity: Amount | None = None,
    directed: bool | None = None,
    duplex: bool = False,
    continuity: str | None = None,
    profile: "Source | None" = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Network:
    """Read a network from a file or a table, whose format is told from its content.

    The formats are lossopt's model file (TOML or JSON); tables (CSV, text, XLSX or a DataFrame)
    of wards, requirements, or links and demands; and the topologies of SNDlib, Net2Plan, Repetita,
    GML, GraphML and node-link JSON. An option that the source has no use for is an error, and a
    model that looks misread, such as one that loses nearly all its load, gets a `LossoptWarning`.

    Args:
        source: A file, a DataFrame, the name of a bundled model, or "topohub:GROUP/NAME".
        scale: A factor on every load.
        demands: For a topology: a file or DataFrame of demands, in place of its own. With several,
            in a list, a mapping by name or a folder, each is a scenario in the network's
            `plan_inputs`, and the first is its `load` too.
        traffic: For a topology: "uniform" or "gravity" demands, of 1 Erlang a pair on average.
            A topology with no demands at all gets uniform ones, with a warning.
        call_size: For a topology: the capacity that one call takes. Demands that are bandwidth,
            as in SNDlib, are divided by it to give Erlangs.
        capacity: The capacity of the links that state none. A capacity of 0 on every link counts
            as none.
        directed: For a topology: whether links are one-way, in place of what the file says. Where
            it does not say, they are one-way if every link is listed in both directions.
        duplex: Give each direction the link's whole capacity. A plan buys both together.
        continuity: "first-fit" or "random", where a call needs the same channels on every link.
        profile: A table of arrival rates by period, or a log of arrivals and departures, which
            gives the network a `Profile`.
        encoding: The code page of a file that is not Unicode.
        decimal: "." or ",", for a table whose numbers do not show which it uses.
        sheet: The sheet of a workbook that holds the model.
        columns: What some headers mean, as in ``{"Cots": "capacity", "Site": "ignore"}``.

    Returns:
        The network.

    Raises:
        ModelError: The source cannot be found or understood, or an option does not apply to it.
            The message names the file, and the line or cell.

    Examples:
        >>> import lossopt
        >>> lossopt.read("two-routes").link_names
        ('left', 'middle', 'right')
        >>> lossopt.read("two-routes", scale=0.5).load
        array([3., 4.])
    """
    if decimal is not None:
        checks.choice(decimal, "decimal mark", (".", ","))
    if demands is not None and traffic is not None:
        raise ModelError("give either demands or a traffic model, not both")
    size = None if call_size is None else checks.amount(call_size, "the call size", positive=True)
    options = _Options(demands, traffic, size, directed, encoding, decimal, sheet, columns)
    reader = _Reader(source, options, profile)
    network = reader.with_arrivals(reader.network(capacity, duplex))
    reader.refuse_unused_options()
    if continuity is not None:
        network = network.replace(continuity=continuity)
    if scale is not None:
        network = network.scaled(checks.amount(scale, "the factor on the load"))
    warn_if_implausible(network, reader.is_topology)
    return network


@dataclass(frozen=True)
class _Options:
    """The options of `read` that only some formats use."""

    demands: Any
    traffic: str | None
    call_size: float | None
    directed: bool | None
    encoding: str | None
    decimal: str | None
    sheet: str | None
    columns: Mapping[str, str] | None


class _Reader:
    """One call of `read`, which remembers the options that its files had a use for."""

    def __init__(self, source: Source, options: _Options, profile: "Source | None") -> None:
        self._options, self._profile = options, profile
        self._model = Document(source, options.encoding, options.decimal)
        self._formats: list[Format] = []
        self.is_topology = False

    def network(self, capacity: Any, duplex: bool) -> Network:
        with self._model.blamed():
            content = self._open(self._model)
            found = (
                self._tables.model(content, self._model.name)
                if isinstance(content, list)
                else content
            )
            if isinstance(found, Network):
                found = _with_capacity(found, capacity)
                return as_duplex(found) if duplex else found
            if not found.links:
                hint = "; give it as the demands (--demands) of a topology" if found.demands else ""
                raise ModelError(f"it has no links{hint}")
        self.is_topology = True
        found.settle_directions(self._options.directed)
        series = self._series(found, content, duplex)
        with self._model.blamed():
            network = series.added_to(found.network(series.demands, capacity, duplex))
        found.warn_of_units(self._options.call_size)
        kind = "" if isinstance(content, list) else f" is {self._formats[0].name}"
        reading.state(f"{self._model.label}{kind}: {found.summary(network)}")
        series.state()
        return network

    def with_arrivals(self, network: Network) -> Network:
        """Add the profile, and the calls that a log of admissions lacks."""
        if self._profile is not None:
            document = Document(self._profile, self._options.encoding, self._options.decimal)
            with document.blamed():
                if not isinstance(grids := self._open(document), list):
                    raise ModelError(f"it is {self._formats[-1].name}, and a profile is a table")
                network = self._tables.with_profile(network, grids)
        return self._tables.offered(network) if self._has_table() else network

    def _has_table(self) -> bool:
        return any(each.options >= formats.TABLE for each in self._formats)

    def refuse_unused_options(self) -> None:
        used = set().union(*(each.options for each in self._formats))
        if not self.is_topology:
            used -= formats.TOPOLOGY
        for option in (field.name for field in fields(_Options)):
            if getattr(self._options, option) is None or option in used:
                continue
            users = next(name for group, name in formats.USED_BY.items() if option in group)
            flag = "--column" if option == "columns" else f"--{option.replace('_', '-')}"
            what = "has its own routes" if users == "topologies" else f"is {self._formats[0].name}"
            raise ModelError(f"{option} is for {users}, and {self._model.label} {what} ({flag})")
        if self._has_table():
            self._tables.finish()

    @functools.cached_property
    def _tables(self) -> "TableReader":
        from .tables.reader import TableReader

        options, has_profile = self._options, self._profile is not None
        return TableReader(options.sheet, options.columns, profile_follows=has_profile)

    def _open(self, document: Document) -> Content:
        self._formats.append(formats.format_of(document))
        return self._formats[-1].read(document)

    def _series(self, sketch: Sketch, own: Content, duplex: bool) -> Series:
        """The demands from other files, or else from the topology's own, or else made up."""
        options, series = self._options, Series()
        if options.demands is not None:
            for name, source in demand_sources(options.demands, beside=self._model.source):
                document = Document(source, options.encoding, options.decimal)
                with document.blamed():
                    found = self._demands_in(self._chosen_sheets(self._open(document)), sketch)
                    if not found:
                        raise ModelError(
                            "it holds no demands: give columns `source`, `target` and `load`, "
                            "or a square matrix with the nodes' names on both sides"
                        )
                    series.add(name, found)
            return series
        with self._model.blamed():
            if options.traffic is None and (found := self._demands_in(own, sketch)):
                series.add("", found)
                return series
            made_up = sketch.traffic(options.traffic or "uniform", both_ways=duplex)
            series.add("", {"": as_calls(made_up, False, options.call_size)})
        if options.traffic is None:
            reading.detail(*MADE_UP_TRAFFIC)
            warn(f"{self._model.label}: {NO_DEMANDS}. Each pair of nodes now has 1 Erlang")
        return series

    def _demands_in(self, content: Content, sketch: Sketch) -> dict[str, list[Demand]]:
        """The sets of demands that a file holds for a topology, by the name of their sheet."""
        if isinstance(content, Network):
            return {}
        if isinstance(content, Sketch):
            sets, bandwidth = {"": content.demands_for(sketch)}, content.bandwidth
        else:
            sets, bandwidth = self._tables.demands(content, sketch), False
        size = self._options.call_size
        return {sheet: as_calls(each, bandwidth, size) for sheet, each in sets.items() if each}

    def _chosen_sheets(self, content: Content) -> Content:
        """`sheet` picks the demands' sheet, unless it has picked the model's."""
        sheet = self._options.sheet
        model, own = self._formats[0], self._formats[-1]
        if sheet is None or "sheet" in model.options or "sheet" not in own.options:
            return content
        assert isinstance(content, list)
        checks.choice(sheet, "sheet", [grid.sheet for grid in content])
        return [grid for grid in content if grid.sheet == sheet]


def _with_capacity(network: Network, capacity: Any) -> Network:
    if capacity is None:
        return network
    if network.capacity is not None and network.capacity.any():
        raise ModelError(ALL_HAVE_CAPACITY)
    return network.replace(capacity=capacity)
