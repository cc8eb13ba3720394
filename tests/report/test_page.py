import contextlib
import html
import json
import re
import shutil
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

import lossopt
from lossopt import Network, read, report
from tests.reference import FIXTURES

MARKUP = "</script><img src=x onerror=alert(1)>"


def many_routes(count):
    rng = np.random.default_rng(0)
    usage = sparse.csc_array((np.ones(count), (np.arange(count) % 20, np.arange(count))))
    names = [MARKUP, *(f"route {r}" for r in range(1, count))]
    return Network(usage, 30, rng.uniform(0, 1000 / count, count), route_names=names)


def test_the_verdict_comes_first(cli, tmp_path):
    path = tmp_path / "report.html"
    said = json.loads(cli("report", "two-routes", "--target", "55%", "-o", path, "--json").out)
    assert said["verdict"].startswith("1 of 2 routes misses")
    assert "Add 1 to 'middle'." in said["verdict"]
    page = path.read_text()
    assert page.index("1 of 2 routes") < page.index("What to buy") < page.index("<img")
    assert page.index("<img") < page.index("Method and uncertainty")


def text_of(subject, path, *, drawn=False, **options):
    """What a reader sees of the page, with the cells of a row parted by spaces."""
    with contextlib.nullcontext() if drawn else mock.patch.object(Figure, "savefig"):
        report.write_report(subject, path / "r.html", **options)
    page = re.sub(r"(?s)<(script|style).*?</\1>", "", (path / "r.html").read_text())
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def test_a_plan_with_a_scenario_becomes_a_page_in_the_models_words(tmp_path):
    hospital = read("hospital")
    plan = lossopt.plan(hospital, installed=True, scenarios={"winter": 1.2})
    text = text_of(plan, tmp_path, drawn=True)
    assert "every pathway meets its target, at the base load and in the scenario 'winter'" in text
    assert f"intensive-nurses 9 {plan.capacity[3]:g} {plan.added[3]:g}" in text
    assert f"Floor: {plan.lower_bound:,g}" in text
    assert "With the planned capacities, in the scenario 'winter'." in text
    today = lossopt.solve(hospital.scaled(1.2)).loss[0]
    assert f"critical 1.8 2.00% {today:.1%} {0.36 * today:.3g}" in text
    assert "Where patients are refused" in text
    assert not re.search(r"\b(call|link|route)s?\b", text.replace("per-link", ""))


def test_without_prices_nothing_is_said_of_cost(cli, tmp_path):
    two = read("two-routes")
    assert "cost" not in text_of(lossopt.plan(two), tmp_path).lower()
    assert "cost" not in cli("plan", "two-routes").out.lower()
    assert "Cost: 106" in text_of(lossopt.plan(two, cost=2), tmp_path)


def test_a_scenario_that_misses_is_not_hidden_by_a_base_load_that_meets(tmp_path):
    text = text_of(read("two-routes"), tmp_path, target=0.6, scenarios={"peak": 2})
    assert "2 of 2 routes miss the target of 60.0% today, in the scenario 'peak'." in text
    assert "What to buy" in text


def test_binding_constraints_and_changed_paths_are_shown(tmp_path):
    plan = lossopt.plan(read("two-routes"), cost=1, constraints=["left >= 20", "right <= 90"])
    text = text_of(plan, tmp_path)
    assert f"left >= 20 {plan.constraint_costs['left >= 20']:g}" in text
    assert "right <= 90" not in text
    triangle = lossopt.from_graph(
        nx.cycle_graph("abc"), {("a", "b"): 9, ("c", "b"): 9, ("a", "c"): 1}
    )
    plan = lossopt.plan(triangle, module=30, reroute=True)
    assert plan.cost == 60
    (moved,) = plan.rerouted
    detours = {"a-c": "1 a-c via b", "a-b": "9 a-b via c", "c-b": "9 b-c via a"}
    assert f"{moved} {detours[moved]}" in text_of(plan, tmp_path)


WARDS = Network(np.eye(2), [8, 10], [6, 8], holding=[4, 8], link_names=["Oak", "Elm"])
OVERFLOW = WARDS.replace(alternates=[[["Elm"]], []], routing=lossopt.Sequential())


@pytest.mark.parametrize(
    ("network", "method", "words"),
    [
        (OVERFLOW, "exact", "route 0 Elm 0.55"),
        (WARDS.replace(profile=lossopt.Profile([1, 2])), "erlang", "Over time"),
        (WARDS.replace(sources=[20, None]), "exact", "finite sources on 1 route"),
        (WARDS.replace(continuity="random"), "birman", "of the bandwidth"),
        (WARDS.replace(admission=lossopt.admission.Thresholds(8)), "exact", "Policy: Thresholds"),
    ],
)
def test_each_feature_has_its_place_on_the_page(tmp_path, network, method, words):
    assert words in text_of(network, tmp_path, target=0.9, method=method)


def test_what_a_plan_has_settled_is_refused(tmp_path):
    plan = lossopt.plan(read("two-routes").replace(capacity=None))
    for option in ({"target": 0.5}, {"cost": 2}, {"method": "erlang"}):
        with pytest.raises(lossopt.ModelError, match=next(iter(option))):
            report.write_report(plan, tmp_path / "r.html", **option)
    with pytest.raises(lossopt.ModelError, match="lfet"):
        report.write_report(read("two-routes"), tmp_path / "r.html", 0.9, cost={"lfet": 2})
    assert not list(tmp_path.iterdir())


def test_a_network_without_capacities_is_planned(tmp_path):
    report.write_report(read(FIXTURES / "loop.n2p").replace(capacity=None), tmp_path / "r.html")
    assert "no capacities yet" in (tmp_path / "r.html").read_text()


def test_ten_thousand_routes_make_a_small_page_without_markup(tmp_path):
    report.write_report(many_routes(10_000), tmp_path / "r.html", target=0.5)
    page = (tmp_path / "r.html").read_text()
    assert len(page) < 1e6
    assert "route 9999" in page
    assert MARKUP not in page


@contextlib.contextmanager
def opened(path):
    """The page in a browser, which must raise no error, fetch nothing, and show every picture."""
    from playwright.sync_api import sync_playwright

    events = []
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        for kind in ("console", "pageerror", "dialog", "request"):
            page.on(kind, lambda event: events.append(getattr(event, "url", event)))
        page.goto(path.as_uri())
        yield page
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert events == [path.as_uri()]


@pytest.mark.browser
def test_the_page_sorts_in_a_browser_without_errors_or_requests(tmp_path):
    net, path = many_routes(200), tmp_path / "r.html"
    report.write_report(net, path, target=0.05)
    with opened(path) as page:
        routes = page.locator(".listing").first
        names = routes.locator("tbody td:first-child")
        for order in (np.argsort(net.load), np.argsort(-net.load)):
            routes.get_by_role("columnheader", name="Load").click()
            assert names.all_inner_texts()[:5] == [net.route_names[r] for r in order[:5]]
        routes.get_by_role("searchbox").fill("onerror")
        assert names.all_inner_texts() == [MARKUP]


@pytest.mark.browser
@pytest.mark.parametrize(
    ("arguments", "section"),
    [
        ("hospital --keep --scenario winter=1.2", "Scenarios with the plan"),
        ("topohub:sndlib/germany50 --reroute", "Changed paths"),
    ],
)
def test_a_plans_page_works_in_a_browser(cli, tmp_path, arguments, section):
    path = tmp_path / "plan.html"
    assert cli("plan", *arguments.split(), "-o", path).status == 0
    with opened(path) as page:
        titles = page.locator("h2").all_inner_texts()
        assert (titles[0], section in titles) == ("What to buy", True)
        purchases = page.locator(".purchases").first
        purchases.get_by_role("columnheader").nth(1).click()
        cells = purchases.locator("tbody td:nth-child(2)").all_inner_texts()
        assert cells == sorted(cells, key=float)
