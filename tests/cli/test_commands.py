import json
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

from lossopt import read
from tests.reference import FIXTURES, enumerate_loss

TWO = [0.532327, 0.570914]


def answer(run):
    assert run.status == 0, run.err
    return json.loads(run.out)


def losses(document):
    return [route["loss"] for route in document["routes"]]


@pytest.mark.parametrize(
    ("command", "error"), [("loss", 1e-6), ("compare", 1e-6), ("simulate", 0.02)]
)
def test_json_is_one_object_with_routes_and_links(cli, command, error):
    document = answer(cli(command, "two-routes", "--json"))
    assert losses(document) == pytest.approx(TWO, abs=error)
    assert [(r["name"], r["load"]) for r in document["routes"]] == [("first", 6), ("second", 8)]
    assert [link["capacity"] for link in document["links"]] == [5, 7, 5]


def test_loss_prints_routes_and_ranks_links(cli):
    out = cli("loss", "two-routes").out
    assert "53.2%" in out
    assert out.index("middle") < out.index("right") < out.index("left")


def test_scale_method_and_policy_options(cli):
    scaled = answer(cli("loss", "two-routes", "--scale", 0.5, "--json"))
    assert losses(scaled) == pytest.approx(enumerate_loss(read("two-routes").scaled(0.5)))
    heavy = ["--scale", 1.5, "--routing", "least-loaded", "--reserve", 4]
    routed = answer(cli("loss", "six-node", "-m", "erlang", *heavy, "--json"))
    assert routed["mean_loss"] == pytest.approx(0.10154, abs=1e-5)
    shut = answer(cli("loss", "two-routes", "--admission", "thresholds:0,5", "--json"))
    assert losses(shut)[0] == 1


def test_a_plan_saved_as_a_model_meets_its_target(cli, tmp_path):
    path = tmp_path / "planned.toml"
    document = answer(cli("plan", "two-routes", "--target", "1%", "--json", "-o", path))
    assert document["cost"] == sum(link["capacity"] for link in document["links"])
    assert document["cost"] <= document["baseline_cost"]
    assert losses(document) == pytest.approx(enumerate_loss(read(path)))
    assert max(losses(document)) <= 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["hospital", "--keep", "--module", "medical-beds=4"], "Every target is met"),
        (["hospital", "--budget", 8000], "Lost:"),
        (["staffing", "--objective", "profit"], "Profit:"),
        (["two-routes", "--modules", "4:3,10:6", "--scenario", "peak=1.5"], "peak"),
        (["two-routes", "--frontier", "10%,1%"], "per-link rule"),
        (["two-routes", "--continuous", "--module", 5], "met: planned by erlang"),
        (["hospital", "--headroom"], "only if the loads fall"),
        ([FIXTURES / "loop.n2p", "--failures"], "disconnect"),
    ],
)
def test_plan_options(cli, arguments, words):
    run = cli("plan", *arguments)
    assert (run.status, words in run.out) == (0, True), run.out + run.err


def test_plans_that_cannot_hold_exit_with_1(cli):
    run = cli("plan", "two-routes", "--maximum", "middle=10")
    assert (run.status, "'middle'" in run.err) == (1, True)
    run = cli("plan", "two-routes", "-m", "limit", "--no-tighten")
    assert (run.status, "MISSED" in run.out) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["loss", "missing.csv"], "missing.csv"),
        (["loss", "two-routes", "-m", "erlnag"], "'erlang'"),
        (["loss", "two-routes", "--scale", -1], "-1"),
        (["loss", "six-node", "-m", "knapsack"], "'simulate'"),
        (["loss", "topohub:sndlib/polska"], "plan"),
        (["loss", FIXTURES / "islands.gml"], "--traffic"),
        (["plan", "two-routes", "--target", "150%"], "between 0 and 1"),
        (["plan", "two-routes", "--cost", "lfet=2"], "'left'"),
        (["plan", "two-routes", "--continuous", "--budget", 9], "no budget"),
        (["plan", "two-routes", "--unknown"], "--unknown"),
    ],
)
def test_bad_input_exits_with_2_and_keeps_the_output_file(cli, saved, arguments, words):
    path = saved("old")
    run = cli(*arguments, "--json", "-o", path)
    assert (run.status, run.out, path.read_text()) == (2, "", "old")
    assert words in run.err


def test_an_interrupted_write_keeps_the_output_file(cli, saved, monkeypatch):
    def interrupt(scratch, *_):
        scratch.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr("lossopt.io.results._write_text", interrupt)
    path = saved("old")
    assert cli("loss", "two-routes", "-o", path).status != 0
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_results_go_to_files(cli, tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    assert cli("loss", "two-routes", "-o", path).status == 0
    if suffix == "json":
        found = losses(json.loads(path.read_text()))
    else:
        found = (pd.read_csv if suffix == "csv" else pd.read_excel)(path)["loss"].tolist()
    assert found == pytest.approx(TWO, abs=1e-6)


def test_names_stay_text(cli, saved, tmp_path):
    model = saved("job,load,[red]pool[/]\n=1+1,2,1\nx\x1b[31m,1,1\ncapacity,,3\n")
    run = cli("loss", model, "-o", tmp_path / "out.xlsx")
    assert "[red]pool[/]" in run.out
    assert "\x1b" not in run.out
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx")["routes"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    cli("loss", model, "-o", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["name"][0] == "'=1+1"


def test_convert_writes_or_prints_the_model(cli, saved, tmp_path):
    source = FIXTURES / "ring.xml"
    assert cli("convert", source, "-o", tmp_path / "a.json").status == 0
    assert read(tmp_path / "a.json") == read(source)
    assert read(saved(cli("convert", source).out, "a.toml")) == read(source)


@pytest.mark.parametrize(
    ("arguments", "key", "value"),
    [
        ("--load 900 --servers 1000", "blocking", 5.92986267015e-5),
        ("--load 36 --blocking 1%", "servers", 48),
        ("--servers 10 --blocking 0.02", "load", 5.08400463046),
        ("--calls-per-hour 720 --duration 3m --blocking 1%", "servers", 48),
        ("--load 28 --blocking 5% --retry 0.5", "servers", 35),
        ("--load 20 --blocking 5%", "achieved_blocking", 0.0371952064),
        ("--sources 20 --servers 5 --load 8", "blocking", 0.47147913),
        ("--sources 20 --load 8 --blocking 48%", "servers", 5),
        ("--sources 20 --servers 5 --blocking 0.47147913", "load", 8),
    ],
)
def test_erlang_gives_the_third(cli, arguments, key, value):
    assert answer(cli("erlang", *arguments.split(), "--json"))[key] == pytest.approx(value)


def test_erlang_prints_a_table_for_ranges(cli):
    rows = cli("erlang", "--servers", "10:30:10", "--blocking", "1%,2%").out.splitlines()
    assert [float(cell) for cell in rows[-3].split()] == pytest.approx([10, 4.461, 5.084], abs=1e-3)
    assert cli("erlang", "--load", 3).status == 2


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "lossopt", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "plan" in run.stdout
    assert "numpy" not in run.stderr
