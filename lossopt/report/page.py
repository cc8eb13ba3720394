"""The report as one HTML file that needs no network."""

import os
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.plan_inputs import BASE
from lossopt.planning import Plan
from lossopt.solving.methods import MethodLike
from lossopt.support import safe_writes
from lossopt.support.arrays import PerItem
from lossopt.support.wording import visible
from lossopt.version import __version__

from . import sentences
from .sections import sections
from .study import Study, study
from .tables import Table
from .verdict import is_good, verdict

PAGE_SUFFIXES = (".html", ".htm")
_FIRST_ROWS = 25


def write_report(
    network: Network | Plan,
    path: str | os.PathLike[str],
    target: PerItem | None = None,
    *,
    method: MethodLike = "auto",
    seed: int = 0,
    **options: Any,
) -> None:
    """Write a page to send on: the verdict, what to buy, a map, sortable tables and the method.

    The page is one HTML file that loads nothing else. For a network, it shows today's losses, and
    plans what to add if a route misses its target. For a plan, it shows that plan, beside today's
    losses if the network had capacities.

    Args:
        network: A network, or a plan from `lossopt.plan`.
        path: The file to write, whose name ends in .html. A file there is replaced only at the end.
        target: The loss that each route may have; by default the model's own, or else 1%.
        method: The method for today's losses. For a network with no capacities, the estimator to
            plan against.
        seed: For whatever is sampled.
        **options: Any of `lossopt.plan`'s, such as `cost`, `scenarios` or `constraints`. Today's
            capacities are kept unless `installed` says otherwise.

    Raises:
        ModelError: The path or an option is wrong, or a plan is given with a target or options.
        InfeasibleError: The network has no capacities, and no plan meets its terms. Where it has
            capacities, the page says so instead.

    Examples:
        >>> import lossopt, pathlib, tempfile
        >>> plan = lossopt.plan(lossopt.read("hospital"), installed=True, scenarios={"winter": 1.2})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page = pathlib.Path(folder, "plan.html")
        ...     lossopt.report.write_report(plan, page)
        ...     "What to buy" in page.read_text(encoding="utf-8")
        True
    """
    check_page(path)
    write_page(path, study(network, method, seed, target=target, **options))


def check_page(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in PAGE_SUFFIXES:
        raise ModelError(f"cannot write {path}: the name of a report ends in .html")
    safe_writes.check_writable(path)


def write_page(path: str | os.PathLike[str], found: Study) -> None:
    network = found.shown[BASE].network
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters.update(visible=visible, capital=_capital, cells=_cells)
    base = " at the base load" if len(found.shown) > 1 else ""
    page = environment.from_string(source).render(
        title=network.name or "Loss network",
        about=f"{sentences.size_of(network)}{base}.",
        verdict=verdict(found),
        good=is_good(found),
        sections=sections(found),
        first_rows=_FIRST_ROWS,
        version=__version__,
    )
    with safe_writes.replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _capital(text: str) -> str:
    return visible(text[:1].upper() + text[1:])


def _cells(table: Table) -> list[list[Any]]:
    """Rows of text for the page's script, each ending in the list of its marked columns."""
    marks = {table.header.index(title): marked for title, marked in table.marks.items()}
    return [
        [*map(visible, row), [column for column, marked in marks.items() if marked[i]]]
        for i, row in zip(table.shown, table.rows(), strict=True)
    ]
