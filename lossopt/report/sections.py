"""The parts of a page that follow its verdict. Each says which capacities and load it is for."""

import base64
import dataclasses
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lossopt.model.plan_inputs import BASE
from lossopt.model.result import Result
from lossopt.planning import Plan
from lossopt.support.wording import figure, percent

from . import plan_text, sentences, tables
from .axes import MOST_BARS
from .network_map import draw_network, link_blocking
from .over_time import draw_loss_over_time, plot_occupancy_over_time
from .plots import draw_losses
from .study import Study
from .tables import Columns, Table, cells, largest_first

# With more named loads than this, only the base load and the hardest get a table of routes.
_MOST_LOADS = 3
# More columns than this do not fit across the page.
_MOST_COLUMNS = 7
_METHODS = {
    "exact": "They are exact for this model.",
    "gibbs": "They are sampled by a Markov chain whose long-run average is exact.",
    "insertion": "They are sampled by a Markov chain whose long-run average is exact.",
    "monte-carlo": "They are sampled from the exact law.",
    "rejection": "They are sampled from the exact law.",
    "simulate": "They are counted in a call-by-call simulation.",
    "overflow": "They are estimated by reduced load, allowing for the bursts of overflow.",
}


class Picture(NamedTuple):
    address: str
    description: str


@dataclass(frozen=True)
class Section:
    """A heading, and under it in this order a caption, pictures, a table and paragraphs."""

    title: str
    caption: str = ""
    pictures: Sequence[Picture] = ()
    table: Table | None = None
    paragraphs: Sequence[str] = ()
    style: str = "listing"


def sections(found: Study) -> list[Section]:
    plan, hardest = found.plan, found.hardest(found.shown)
    own = found.shown[hardest]
    # The map and the table of links both show the blocking, which can take a solve to find.
    result = dataclasses.replace(own, link_blocking=link_blocking(own))
    loads = list(found.shown) if len(found.shown) <= _MOST_LOADS else [BASE, hardest]
    loads = list(dict.fromkeys([hardest, *loads]))
    parts = [
        *(_purchases(plan) if plan else ()),
        _map(found, hardest, result),
        *(part for name in loads for part in _routes(found, name)),
        *_scenarios(found),
        *_over_time(found, hardest),
        _links(found, hardest, result),
        _placements(found, hardest),
        *([Section("Changed paths", table=plan_text.path_table(plan))] if plan else ()),
        _method(found, own),
    ]
    return [part for part in parts if part.paragraphs or part.pictures or _has_rows(part.table)]


def _has_rows(table: Table | None) -> bool:
    return table is not None and bool(table.shown)


def _setting(found: Study, scenario: str, of_plan: bool | None = None) -> str:
    """Which capacities and which load a figure is for; by default, those that the page is about."""
    of_plan = found.about_plan if of_plan is None else of_plan
    capacities = "With the planned capacities" if of_plan else "With today's capacities"
    if len(found.shown) > 1:
        return f"{capacities}, {sentences.which_load(scenario)}."
    return f"{capacities}, at the model's load."


def _purchases(plan: Plan) -> list[Section]:
    table = plan_text.link_table(plan, only_bought=True, largest=True)
    if not table.shown:
        return []
    caption = ""
    if len(plan.results) > 1:
        caption = "This serves every scenario. “Bound by” names the one that needs it most."
    lines = [f"{line}." for line in plan_text.spending(plan)]
    if plan.objective == "cost":
        link = plan.network.words.singular("link")
        lines.append(f"The per-link rule sizes each {link} by itself, for a share of each target.")
    constraints = plan_text.constraint_table(plan)
    return [
        Section("What to buy", caption, table=table, paragraphs=lines, style="purchases"),
        Section("Constraints that bind", table=constraints, style="purchases"),
    ]


def _map(found: Study, scenario: str, result: Result) -> Section:
    network, words = result.network, result.network.words
    height = 7 if network.topology else 1.3 + 0.25 * min(network.n_links, MOST_BARS)
    ratio = None
    if found.terms.target is not None:
        ratio = found.loss(result) / found.terms.target
    picture = _picture(
        lambda ax: draw_network(result, ratio, found.misses(result), ax),
        height,
        f"The {words.plural('link')}, by how much each refuses",
    )
    return Section(
        f"Where {words.plural('call')} are refused", _setting(found, scenario), [picture]
    )


def _routes(found: Study, scenario: str) -> list[Section]:
    """One table for today and the plan, or two if that would be too wide."""
    shown, target = found.shown[scenario], found.terms.target
    network, words = shown.network, shown.network.words
    sides = {" today": found.today.get(scenario), " with the plan": found.planned.get(scenario)}
    results = {side: result for side, result in sides.items() if result is not None}
    order = largest_first(found.loss(shown) / (1 if target is None else target))

    def table(of: Mapping[str, Result]) -> Table:
        columns: Columns = {"load": cells(figure, network.load)}
        if target is not None:
            columns["target"] = cells(percent, target)
        marks = {}
        for side, result in of.items():
            suffix, own = side if len(of) > 1 else "", tables.route_columns(result)
            for key in ("loss", "stderr", "worst period", "diverted", "fragmented"):
                if key in own:
                    columns[key.replace("stderr", "standard error") + suffix] = own[key]
            columns |= tables.turned_away(result, suffix)
            judged = "worst period" if found.terms.every_period else "loss"
            marks[judged + suffix] = found.misses(result)
        nouns = words.singular("route"), words.plural("route")
        return Table(*nouns, network.route_names, columns, order, marks)

    def caption(result: Result) -> str:
        totals = ". ".join(sentences.losses(result, by_method=False))
        return f"{_setting(found, scenario, result is sides[' with the plan'])} {totals}."

    height = 1.4 + 0.25 * network.n_routes if network.n_routes <= MOST_BARS else 3.2
    title = f"Loss by {words.singular('route')}"
    picture = _picture(
        lambda ax: draw_losses(shown, target, bool(found.terms.every_period), ax), height, title
    )
    load = f", {sentences.which_load(scenario)}" if len(found.shown) > 1 else ""
    if len((together := table(results)).columns) <= _MOST_COLUMNS or len(results) == 1:
        return [Section(title + load, caption(shown), [picture], together)]
    parts = []
    for side, result in sorted(results.items(), key=lambda item: item[1] is not shown):
        pictures = [picture] if result is shown else []
        parts.append(Section(title + side + load, caption(result), pictures, table({side: result})))
    return parts


def _scenarios(found: Study) -> list[Section]:
    parts = []
    if len(found.today) > 1 and not found.about_plan:
        table = tables.scenario_table(found.today)
        parts.append(Section("Scenarios today", "With today's capacities.", table=table))
    if found.plan and len(found.plan.results) > 1:
        table = tables.scenario_table(found.plan.results, worst_first=bool(found.terms.failures))
        parts.append(
            Section("Scenarios with the plan", "With the planned capacities.", table=table)
        )
    return parts


def _over_time(found: Study, scenario: str) -> list[Section]:
    result = found.shown[scenario]
    if result.loss_by_period is None:
        return []
    target = found.terms.target
    pictures = [_picture(lambda ax: draw_loss_over_time(result, target, ax), 3.4, "Loss by period")]
    if result.occupancy_by_period is not None:
        pictures.append(
            _picture(lambda ax: plot_occupancy_over_time(result, ax=ax), 3.4, "Occupancy by period")
        )
    return [Section("Over time", _setting(found, scenario), pictures, tables.period_table(result))]


def _links(found: Study, scenario: str, result: Result) -> Section:
    network = result.network
    capacity = np.asarray(network.capacity)
    more: Columns = {}
    if not np.isnan(result.occupancy).all():
        share = result.occupancy / np.where(capacity > 0, capacity, np.inf)
        more["share in use"] = cells("{:.0%}".format, share)
    table = tables.link_table(result, more, largest_first(np.asarray(result.link_blocking)))
    words = network.words
    caption = (
        f"{_setting(found, scenario)} “In use” is the mean, and “blocking” is the chance that the "
        f"{words.singular('link')} has no room for {sentences.a(network, 'call')}."
    )
    return Section(f"Use of each {words.singular('link')}", caption, table=table)


def _placements(found: Study, scenario: str) -> Section:
    result = found.shown[scenario]
    # On a graph every detour's links would be a row, which says little.
    if result.network.routing is None or result.network.topology is not None:
        return Section("")
    caption = f"{_setting(found, scenario)} What is held elsewhere than in the first choice."
    return Section("Who is placed where", caption, table=tables.placement_table(result))


def _method(found: Study, result: Result) -> Section:
    network, plan = result.network, found.plan
    text = f"Losses are by the method “{result.method}”. "
    text += _METHODS.get(result.method, "This is an approximation whose error is not known here.")
    if result.stderr is not None and result.loss.any():
        noise = percent(min(result.stderr.sum() / result.loss.sum(), 1.0))
        text += (
            f" A typical standard error is {noise} of the loss, and {sentences.a(network, 'route')}"
            " counts as over target only if it is clearly so."
        )
    text += f" {network.words.plural('call').capitalize()} are taken to arrive at random"
    text += ", and to leave if refused."
    if result.link_blocking is None:
        text += " That method does not find the blocking, which is a fixed-point estimate instead."
    lines = [text, *(f"{line}." for line in sentences.features(network))]
    if found.today and found.today[BASE].method != result.method and found.about_plan:
        lines.append(f"Today's losses are by “{found.today[BASE].method}”.")
    if plan:
        lines.append(f"The capacities are {plan_text.how_checked(plan)}.")
    notes = dict.fromkeys([*result.notes, *(plan.notes if plan else ())])
    return Section("Method and uncertainty", paragraphs=[*lines, *notes])


def _picture(draw: Callable[[Axes], object], height: float, description: str) -> Picture:
    """An SVG image as a data address. Text stays text, so the browser finds its fonts."""
    sheet, buffer = Figure((8.6, height), layout="constrained"), io.BytesIO()
    with (
        warnings.catch_warnings(),
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "lossopt"}),
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        draw(sheet.add_subplot())
        sheet.savefig(buffer, format="svg", metadata={"Date": None})
    address = "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
    return Picture(address, description)
