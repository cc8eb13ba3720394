"""What the commands print and save, and that they hear every option."""

import json

import numpy as np
import pandas as pd
import pytest
import typer

import lossopt
from lossopt import Network, Profile, Words
from lossopt.cli.commands import compare, erlang, loss, report
from lossopt.cli.plan_flags import takes_plan_flags
from lossopt.cli.source import takes_model
from tests.reference import enumerate_loss

WARDS = Network(
    np.eye(2),
    [8, 10],
    [6, 8],
    holding=[4, 8],
    link_names=["Oak", "Elm"],
    route_names=["Oak", "Elm"],
    words=Words("patient", "ward", "ward", "day"),
)


@pytest.fixture
def run(cli, tmp_path):
    """A command's text, with single spaces, and its JSON, for a network saved as a file."""

    def both(command, network, *flags):
        lossopt.write(network, tmp_path / "model.toml")
        done = cli(command, tmp_path / "model.toml", *flags, "-o", tmp_path / "answer.json")
        assert done.status == 0, done.err
        return " ".join(done.out.split()), json.loads((tmp_path / "answer.json").read_text())

    return both


def test_overflow_is_told_in_the_models_words(run):
    text, found = run(
        "loss", WARDS.replace(alternates=[[["Elm"]], []], routing=lossopt.Sequential())
    )
    assert "2 wards, 14 Erlangs, 2.5 patients a day" in text
    assert "Overflow: Oak to Elm" in text
    assert "Turned away: 0.199 of 2.5 patients a day" in text
    assert "Oak 6 3.03% 5.8184 9.16% 0.0454" in text
    assert "Oak Elm 0.55" in text
    assert [ward["occupancy"] for ward in found["links"]] == pytest.approx([5.268745, 7.317195])
    assert found["routes"][1]["turned_away"] == pytest.approx(0.154058, abs=1e-6)
    (away,) = (each for each in found["placed"] if not each["first_path"])
    assert (away["link"], away["units"]) == ("Elm", pytest.approx(6 * 0.091610, abs=1e-5))


def test_periods_reach_the_terminal_the_json_and_the_workbook(cli, run, tmp_path):
    week = Profile(
        [1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6], names=["Mo", "Tu", "We", "Th", "Fr", "Sa", "Su"]
    )
    text, found = run("loss", Network([[1]], [28], [20], holding=4, profile=week))
    assert "3.28% (Fr)" in text
    assert "Mo 26 0.981%" in text
    assert found["periods"][4]["mean_loss"] == pytest.approx(0.032808, abs=1e-6)
    cli("loss", tmp_path / "model.toml", "-o", tmp_path / "a.xlsx")
    sheets = pd.read_excel(tmp_path / "a.xlsx", None)
    assert sheets["routes"]["loss in Su"][0] == pytest.approx(0.004052, abs=1e-6)
    assert list(sheets) == ["routes", "links", "periods"]


def test_loss_solves_the_models_scenarios(run):
    text, found = run("loss", WARDS.replace(plan_inputs=lossopt.PlanInputs(scenarios={"flu": 2})))
    expected = enumerate_loss(WARDS.scaled(2))
    assert found["scenarios"][1]["loss"] == pytest.approx(expected)
    assert f"flu 28 {expected @ [6, 8] / 14:.1%}" in text


@pytest.mark.parametrize("method", ["exact", "erlang"])
def test_links_come_from_the_method_that_ran(run, method):
    two = lossopt.read("two-routes")
    result, links = lossopt.solve(two, method), run("loss", two, "-m", method)[1]["links"]
    assert [link["blocking"] for link in links] == pytest.approx(result.link_blocking)
    assert [link["occupancy"] for link in links] == pytest.approx(two.usage @ result.carried)


def test_a_large_plan_fits_on_a_screen_with_its_largest_purchases(cli, tmp_path):
    lossopt.write(Network(np.eye(60), None, np.arange(1, 61)), tmp_path / "m.toml")
    lines = cli("plan", tmp_path / "m.toml").out.splitlines()
    assert len(lines) <= 28
    assert (lines[4].split()[1], lines[-1][:19]) == ("59", "Every target is met")
    assert len(cli("plan", tmp_path / "m.toml", "--all").out.splitlines()) > 120


# For each command, its modes and a value for each of its own options.
SAMPLING = {"--seed": "3", "--tolerance": "0.1%", "--route-tolerance": "0.1%"}
PAIRS = {
    "loss two-routes": (
        ["", "-m erlang", "-m slice", "-m insertion"],
        {"--method": "limit", "--solver": "substitution", "--option": "weights=stirling"}
        | SAMPLING,
    ),
    "compare two-routes": (
        ["-m erlang", "-m insertion,slice"],
        {"--methods": "limit", "--option": "weights=stirling"} | SAMPLING,
    ),
    "erlang": (
        ["-a 8 -n 5", "-a 8 -b 9%", "-n 5 -b 9%", "-a 8 -n 5 --sources 30"],
        {"--load": "9", "--servers": "6", "--blocking": "1%", "--calls-per-hour": "60"}
        | {"--duration": "3m", "--retry": "0.9", "--sources": "9"},
    ),
    "report two-routes": (
        ["--target 50%", "--target 90%"],
        {"--method": "limit", "--minimum": "30", "--scenario": "peak=9", "--mean-target": "5%"},
    ),
}


def outcome(cli, arguments):
    """What a user can tell of a run, but for its times."""
    done = cli(*arguments.split(), "--json")
    if done.status:
        assert (done.status, done.out, "error: " in done.err) == (2, "", True)
        return "refused"
    lines = [line for line in done.out.splitlines() if '"seconds"' not in line]
    return lines, "has no effect" in done.err


@pytest.mark.parametrize(
    ("command", "mode"), [(command, mode) for command in PAIRS for mode in PAIRS[command][0]]
)
def test_each_option_changes_the_answer_or_is_refused(cli, tmp_path, monkeypatch, command, mode):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("lossopt.report.page.sections", lambda found: [])  # drawing is slow
    plain = outcome(cli, f"{command} {mode}")
    assert plain != "refused"
    for flag, value in PAIRS[command][1].items():
        if mode == "" and flag in SAMPLING:
            continue  # `auto` is exact here, which meets any tolerance with any seed
        assert outcome(cli, f"{command} {mode} {flag} {value}") != plain, flag


@pytest.mark.parametrize("module", [loss, compare, erlang, report])
def test_no_option_is_left_out_of_the_pairs(module):
    def flags(function):
        app = typer.Typer(add_completion=False)
        app.command()(function)
        return {parameter.opts[0] for parameter in typer.main.get_command(app).params}

    # The flags for reading, planning and printing have tests of their own.
    shared = flags(takes_model(takes_plan_flags(lambda network, settings: None)))
    shared |= {"--json", "--output", "--all"} | ({"--seed"} if module is report else set())
    name = module.__name__.rpartition(".")[2]
    (tried,) = (options for command, (_, options) in PAIRS.items() if command.startswith(name))
    assert flags(module.command) - shared <= tried.keys()


def test_the_seed_reaches_a_reports_sampler(cli, tmp_path):
    command = f"report two-routes --target 90% -m gibbs -o {tmp_path / 'r.html'}"
    assert outcome(cli, command) != outcome(cli, f"{command} --seed 3")


@pytest.mark.parametrize("flags", ["--seed 1 --option seed=2", "--option method=slice"])
@pytest.mark.parametrize("command", ["loss", "compare"])
def test_an_option_given_twice_is_refused(cli, command, flags):
    assert outcome(cli, f"{command} two-routes {flags}") == "refused"
