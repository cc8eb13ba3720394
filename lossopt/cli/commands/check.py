"""lossopt check"""

from typing import TYPE_CHECKING, Any

from lossopt.cli import options
from lossopt.cli.source import takes_model

if TYPE_CHECKING:
    from lossopt.io.reading import Reading
    from lossopt.model.network import Network

# A list in a cell is cut to about this many characters. `--json` has it whole.
_WIDEST_LIST = 60


@takes_model
def command(
    network: "Network",
    reading: "Reading",
    every_row: options.All = False,
    as_json: options.Json = False,
) -> None:
    """Show how a model is read, without solving it."""
    from lossopt.cli.answers import headline
    from lossopt.cli.output import MOST_ROWS, print_json, say

    routes, links, periods = _routes(network), _links(network), _periods(network)
    details = [detail._asdict() for detail in reading.details]
    if as_json:
        answer = {"name": network.name, "reading": reading.summary, "details": details}
        return print_json(answer | {"routes": routes, "links": links, "periods": periods})
    headline(network)
    for line in reading.summary:
        say(f"Read: {line}")
    most, words = None if every_row else MOST_ROWS, network.words
    if reading.details:
        _show(details, {"place": "where", "meaning": "taken as"}, None, "lines")
    titles = {"rate": f"arrivals per {words.time}", "holding": f"{words.plural('time')} held"}
    titles = titles if words.time else {}
    _show(routes, titles | {"name": words.singular("route")}, most, words.plural("route"))
    _show(links, {"name": words.singular("link")}, most, words.plural("link"))
    if periods:
        shown = [{"period": each["name"], **each["factors"]} for each in periods]
        _show(shown, {}, most, "periods")
    return None


def _routes(network: "Network") -> list[dict[str, Any]]:
    from lossopt.io.results import records

    inputs, usage, links = network.plan_inputs, network.usage, network.link_names
    has_times = network.words.time is not None or (network.holding != 1).any()
    columns = {
        "rate": network.load / network.holding if has_times else None,
        "holding": network.holding if has_times else None,
        "load": network.load,
        "peakedness": network.peakedness,
        "sources": network.sources,
        "target": inputs.target,
        "max_diverted": inputs.max_diverted,
        "revenue": inputs.revenue,
    }
    rows = records(network.route_names, _given(columns))
    for r, row in enumerate(rows):
        own = slice(usage.indptr[r], usage.indptr[r + 1])
        taken = zip(usage.indices[own].tolist(), usage.data[own].tolist(), strict=True)
        row["takes"] = {links[j]: units for j, units in taken}
    if network.alternates is not None:
        for row, paths, shares in zip(rows, network.alternates, _shares(network), strict=True):
            names = [" + ".join(links[j] for j in path) for path in paths]
            row["then"] = names if shares is None else dict(zip(names, shares, strict=True))
    return rows


def _shares(network: "Network") -> Any:
    from lossopt.model.policies import Relocation

    if isinstance(network.routing, Relocation):
        return network.routing._by_route(network.route_names)
    return [None] * network.n_routes


def _links(network: "Network") -> list[dict[str, Any]]:
    from lossopt.io.results import records
    from lossopt.model.plan_inputs import LINK_FIELDS

    terms = {field: getattr(network.plan_inputs, field) for field in LINK_FIELDS}
    columns = {"capacity": network.capacity, "offered": network.usage @ network.load}
    return records(network.link_names, columns | _given(terms))


def _periods(network: "Network") -> list[dict[str, Any]]:
    if (profile := network.profile) is None:
        return []
    names = ["factor"] if profile.factors.ndim == 1 else network.route_names
    factors = profile.factors.reshape(len(profile.names), -1).tolist()
    return [
        {"name": name, "factors": dict(zip(names, row, strict=True))}
        for name, row in zip(profile.names, factors, strict=True)
    ]


def _given(columns: dict[str, Any]) -> dict[str, Any]:
    return {name: values for name, values in columns.items() if values is not None}


def _show(rows: list[dict[str, Any]], titles: dict[str, str], most: int | None, noun: str) -> None:
    from lossopt.cli.output import say, table

    fields = [field for field in rows[0] if any(row[field] is not None for row in rows)]
    cells = [[_cell(field, row[field]) for field in fields] for row in rows[:most]]
    is_text = all(isinstance(value, str) for value in rows[0].values())
    say()
    table(
        [titles.get(field, field.replace("_", " ")) for field in fields],
        cells,
        left=len(fields) if is_text else 1,
    )
    if len(cells) < len(rows):
        say(f"... and {len(rows) - len(cells):,} more {noun} (--all shows them)")


def _cell(field: str, value: Any) -> str:
    from lossopt.support.wording import figure, percent

    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list):
        return _few(value, "; ")
    if field == "then":
        return _few([f"{name} {percent(share)}" for name, share in value.items()], "; ")
    if field == "takes":
        return _few([name if n == 1 else f"{figure(n)} {name}" for name, n in value.items()], ", ")
    return percent(value) if field in ("target", "max_diverted") else figure(value)


def _few(items: list[str], between: str) -> str:
    shown = items[:1]
    while len(shown) < len(items) and len(between.join(items[: len(shown) + 1])) <= _WIDEST_LIST:
        shown = items[: len(shown) + 1]
    rest = len(items) - len(shown)
    return between.join(shown) + (f" and {rest:,} more" if rest else "")
