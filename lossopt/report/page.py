"""The report as one HTML file that needs no network."""

import base64
import dataclasses
import io
import os
import warnings
from collections.abc import Callable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from lossopt.errors import ModelError
from lossopt.model.network import Network, capacity_of
from lossopt.support import safe_writes
from lossopt.support.wording import figure, percent, visible
from lossopt.version import __version__

from .network_map import link_blocking, plot_network
from .plots import MOST_BARS, plot_losses
from .study import Study, study

_FIRST_ROWS = 25
_METHODS = {
    "exact": "They are exact for this model.",
    "gibbs": "They are sampled by a Markov chain whose long-run average is exact.",
    "simulate": "They are counted in a call-by-call simulation.",
    "correlated": "This is an approximation, usually within 3% where lossopt chooses it.",
}


def write_report(
    network: Network,
    path: str | os.PathLike[str],
    target: Any = None,
    *,
    method: str = "auto",
    seed: int = 0,
    **options: Any,
) -> None:
    """Write a page that says which routes miss their target, what to add, and at what cost.

    `method` finds today's losses. Other `options`, such as `cost` and `module`, go to `plan`.
    """
    check_page(path)
    write_page(path, render(study(network, target, method, seed, **options)))


def check_page(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ModelError(f"cannot write {path}: the name of a report ends in .html")
    safe_writes.check_writable(path)


def write_page(path: str | os.PathLike[str], page: str) -> None:
    with safe_writes.replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def render(found: Study) -> str:
    # The map and the link table both show the blocking, which can take a solve to find.
    result = dataclasses.replace(found.result, link_blocking=link_blocking(found.result))
    found, network = dataclasses.replace(found, result=result), result.network
    bars = min(network.n_links, MOST_BARS)
    routes = 1.4 + 0.25 * network.n_routes if network.n_routes <= MOST_BARS else 3.2
    noise = None if result.stderr is None else result.stderr.sum() / max(result.loss.sum(), 1e-300)
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        source
    )
    return template.render(
        title=visible(network.name) or "Loss network",
        network=network,
        study=found,
        verdict=list(map(visible, found.verdict)),
        good=not found.misses.any() and (found.plan is None or found.plan.meets_targets),
        map=_picture(
            lambda ax: plot_network(result, ax), 7 if network.topology else 1 + 0.25 * bars
        ),
        losses=_picture(lambda ax: plot_losses(result, found.target, ax), routes),
        tables=[_route_table(found), _link_table(found)],
        first_rows=_FIRST_ROWS,
        about_method=_METHODS.get(
            result.method, "This is an approximation whose error is not known here."
        ),
        noise=noise,
        notes=[
            visible(note) for note in (*result.notes, *(found.plan.notes if found.plan else ()))
        ],
        percent=percent,
        figure=figure,
        version=__version__,
    )


def _picture(draw: Callable[[Any], Any], height: float) -> str:
    """An SVG image as a data address. Text stays text, so the browser finds its fonts."""
    sheet, buffer = Figure((8.6, height), layout="constrained"), io.BytesIO()
    with (
        warnings.catch_warnings(),
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "lossopt"}),
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        draw(sheet.add_subplot())
        sheet.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _route_table(found: Study) -> dict[str, Any]:
    result, network = found.result, found.result.network
    columns = {"Load": (network.load, figure), "Loss": (result.loss, _share)}
    if result.stderr is not None:
        columns["Standard error"] = result.stderr, _share
    columns["Target"] = found.target, percent
    if found.plan and not found.is_new:
        columns["Loss after adding"] = found.plan.result.loss, _share
    return _table("Route", network.route_names, columns, -result.loss / found.target, found.misses)


def _link_table(found: Study) -> dict[str, Any]:
    network, blocking = found.result.network, link_blocking(found.result)
    columns = {
        "Offered": (network.usage @ network.load, figure),
        "Capacity": (capacity_of(network), figure),
        "Blocking": (blocking, _share),
    }
    if found.plan:
        columns |= {} if found.is_new else {"Add": (found.plan.added, figure)}
        columns["Cost"] = found.plan.link_cost, figure
    order = -blocking - (found.plan.link_cost if found.plan else 0)
    return _table("Link", network.link_names, columns, order, np.zeros(network.n_links, np.bool_))


def _table(
    kind: str, names: Sequence[str], columns: dict[str, Any], key: Any, marked: Any
) -> dict[str, Any]:
    """Rows of text, each with its mark last. The page's script sorts by reading the text."""
    cells = [list(map(form, values.tolist())) for values, form in columns.values()]
    rows = list(zip(map(visible, names), *cells, marked.astype(int).tolist(), strict=True))
    return {
        "kind": kind,
        "header": [kind, *columns],
        "rows": [rows[i] for i in np.argsort(key, kind="stable")],
    }


def _share(share: float) -> str:
    return "<0.001%" if 0 < share < 1e-5 else percent(share)
