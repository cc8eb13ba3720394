"""Directions, series of demands, options and warnings: what `read` does with any format."""

import inspect
import json
import warnings

import pandas as pd
import pytest

from lossopt import LossoptWarning, ModelError, bundled_models, read, solve
from tests.reference import FIXTURES

LINKS = "source,target,capacity\nA,B,10\nB,C,10\n"
MONDAY = ",A,B,C\nA,0,3,2\nB,4,0,1\nC,3,2,0\n"
TUESDAY = "source,target,load\nC,A,7\nA,B,1\n"
TRIANGLE = """format = 1
[links]
ab = { from = "a", to = "b" }
bc = { from = "b", to = "c" }
ca = { from = "c", to = "a" }
[routes]
x = { from = "a", to = "b", load = 5 }
"""


@pytest.fixture
def links(saved):
    return saved(LINKS, "links.csv")


def test_duplex_gives_each_direction_the_whole_capacity(saved, links):
    net = read(links, demands=saved(MONDAY), duplex=True)
    loss = dict(zip(net.route_names, solve(net, "exact").loss, strict=True))
    assert (loss["A-C"], loss["C-A"]) == pytest.approx((0.018735, 0.085857), abs=1e-6)


def test_the_reading_goes_to_standard_error(cli, saved, links):
    run = cli("convert", links, "--demands", saved(MONDAY), "--json")
    assert "Both directions share" in run.err
    assert len(json.loads(run.out)["links"]) == 2
    run = cli("convert", links, "--demands", saved(MONDAY), "--json", "--duplex")
    assert "whole capacity" in run.err
    assert len(json.loads(run.out)["links"]) == 4


def test_made_up_traffic_goes_both_ways_on_duplex_links(links):
    assert read(links, traffic="uniform").n_routes == 3
    assert read(links, traffic="uniform", duplex=True).n_routes == 6


def test_a_list_with_every_link_both_ways_is_one_way(saved):
    both = saved(LINKS + "B,A,5\nC,B,5\n", "both.csv")
    with pytest.warns(LossoptWarning, match="read as one-way"):
        assert read(both, traffic="uniform").topology.directed
    assert read(both, traffic="uniform", directed=True, duplex=True).duplex == ((0, 2), (1, 3))
    with pytest.warns(LossoptWarning, match="2 of the 4 links are idle.*--directed"):
        assert not read(both, traffic="uniform", directed=False).topology.directed


def test_several_demand_files_or_a_folder_are_scenarios(cli, saved, links, tmp_path):
    days = [saved(TUESDAY, "day 9.csv"), saved(MONDAY, "day 10.csv")]
    saved("Counted at noon.", "README.txt")
    net = read(links, demands=days)
    assert net.route_names == ("C-A", "A-B", "A-C", "B-A", "B-C", "C-B")
    assert {name: loads.tolist() for name, loads in net.plan_inputs.scenarios.items()} == {
        "day 9": [7, 1, 0, 0, 0, 0],
        "day 10": [3, 3, 2, 4, 1, 2],
    }
    assert net.load.tolist() == [7, 1, 0, 0, 0, 0]
    assert read(links, demands=tmp_path) == net
    assert read(links, demands={path.stem: pd.read_csv(path) for path in days}) == net
    assert read(links, demands=days, scale=2).plan_inputs.scenarios["day 10"][0] == 6
    run = cli("convert", links, "--demands", days[0], "--demands", days[1])
    assert read(saved(run.out, "both.toml")) == net


def test_no_scenario_takes_the_place_of_another(saved, links):
    base = saved(MONDAY, "base.csv")
    net = read(links, demands=[saved(TUESDAY, "day.csv"), base, base])
    assert list(net.plan_inputs.scenarios) == ["day", "base#2", "base#3"]


def test_scenarios_that_disagree_on_a_target_are_refused(saved, links):
    days = [saved(f"source,target,load,loss target\nA,B,1,{n}%\n", f"{n}.csv") for n in (1, 2)]
    with pytest.raises(ModelError, match=r"2\.csv.*another loss target"):
        read(links, demands=days)


VALUES = {
    "scale": 2,
    "traffic": "gravity",
    "call_size": 2,
    "capacity": 7,
    "directed": True,
    "duplex": True,
    "continuity": "random",
    "encoding": "utf-16",
    "decimal": ",",
    "sheet": "Nowhere",
    "columns": {"Nothing": "ignore"},
}


@pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")
@pytest.mark.parametrize(
    "source", ["two-routes", "topohub:sndlib/polska", "ring.txt", "islands.gml", "loop.n2p", "csv"]
)
def test_every_option_changes_the_network_or_is_refused(saved, source):
    tables = {
        "demands": saved("source,target,load\nAsh,Birch,3\n", "demands.csv"),
        "profile": saved("day,factor\nMon,1\nTue,2\n", "week.csv"),
    }
    assert {*VALUES, *tables, "source"} == set(inspect.signature(read).parameters)
    if source == "csv":
        source = saved("job,load,pool\nx,1.500,1\ncapacity,,3\n")
    elif (FIXTURES / source).exists():
        source = FIXTURES / source
    plain = read(source)
    for option, value in (VALUES | tables).items():
        if option == "directed" and plain.topology:
            value = not plain.topology.directed
        try:
            changed = read(source, **{option: value})
        except ModelError:
            continue
        assert changed != plain, option


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"sheet": "Links"}, "sheet is for workbooks, and two-routes is a model file"),
        ({"capacity": 4}, "every link has one"),
        ({"call_size": 4}, "for topologies.*--call-size"),
    ],
)
def test_a_refusal_names_the_option(option, message):
    with pytest.raises(ModelError, match=message):
        read("two-routes", **option)


def test_a_model_file_with_a_graph_can_be_made_duplex(saved):
    by_option = read(saved(TRIANGLE, "a.toml"), duplex=True)
    assert by_option.link_names == ("ab", "ab-back", "bc", "bc-back", "ca", "ca-back")
    assert read(saved("duplex = true\n" + TRIANGLE, "a.toml")) == by_option


@pytest.mark.parametrize(
    ("links", "load", "message"),
    [
        ("a = 5\nb = 5", 120, "96% of the load will be lost: 'a' is offered 120 units"),
        ("a = 0.5\nb = 5", 0.1, "larger than the links"),
        ("a = 0\nb = 0", 1, "every capacity is 0"),
        ("a = 100\nb = 1e9", 1, "a million times apart: 'a' has 100 and 'b'"),
        ("a = 5\nb = 5\nc = 5\nd = 5", 1, "2 of the 4 links are idle"),
    ],
)
def test_an_implausible_model_warns(saved, links, load, message):
    text = f'format = 1\n[links]\n{links}\n[routes]\nx = {{ load = {load}, uses = ["a", "b"] }}'
    with pytest.warns(LossoptWarning, match=message) as warned:
        read(saved(text, "model.toml"))
    assert len(warned) == 1


def test_demands_over_links_with_nothing_installed_warn():
    with pytest.warns(LossoptWarning, match="2 of the 4 demands cross a link with no capacity"):
        read(FIXTURES / "ring.txt")


def test_no_bundled_model_warns():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert all(read(name).name for name in bundled_models())
