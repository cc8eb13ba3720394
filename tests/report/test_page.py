import json
import shutil

import numpy as np
import pytest
from scipy import sparse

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
    assert "Add 1 to 'middle', at a cost of 1." in said["verdict"]
    page = path.read_text()
    assert page.index("1 of 2 routes") < page.index("<img") < page.index("<table")
    assert page.index("<table") < page.index("Method and uncertainty")


def test_a_network_without_capacities_is_planned(tmp_path):
    report.write_report(read(FIXTURES / "loop.n2p").replace(capacity=None), tmp_path / "r.html")
    assert "no capacities yet" in (tmp_path / "r.html").read_text()


def test_ten_thousand_routes_make_a_small_page_without_markup(tmp_path):
    report.write_report(many_routes(10_000), tmp_path / "r.html", target=0.5)
    page = (tmp_path / "r.html").read_text()
    assert len(page) < 1e6
    assert "route 9999" in page
    assert MARKUP not in page


@pytest.mark.browser
def test_the_page_sorts_in_a_browser_without_errors_or_requests(tmp_path):
    from playwright.sync_api import sync_playwright

    net, path, events = many_routes(200), tmp_path / "r.html", []
    report.write_report(net, path, target=0.05)
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        for kind in ("console", "pageerror", "dialog", "request"):
            page.on(kind, lambda event: events.append(getattr(event, "url", event)))
        page.goto(path.as_uri())
        routes = page.locator(".listing").first
        names = routes.locator("tbody td:first-child")
        for order in (np.argsort(net.load), np.argsort(-net.load)):
            routes.get_by_role("columnheader", name="Load").click()
            assert names.all_inner_texts()[:5] == [net.route_names[r] for r in order[:5]]
        routes.get_by_role("searchbox").fill("onerror")
        assert names.all_inner_texts() == [MARKUP]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert events == [path.as_uri()]
