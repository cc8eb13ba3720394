import json
import os
import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest

import lossopt
from lossopt import ModelError, read, sweep
from tests.reference import FIXTURES, enumerate_loss

TWO = read("two-routes")
GRID = {"loads": [0.5, 1], "methods": ["exact", "gibbs"], "seeds": [1, 2]}


def test_the_table_is_right_and_the_same_for_any_workers():
    table = sweep(TWO, **GRID, per_route=True, workers=1)
    exact = table.query("method == 'exact' and seed == 1 and load_factor == 0.5")
    assert exact["loss"].tolist() == pytest.approx(enumerate_loss(TWO.scaled(0.5)))
    assert table.equals(sweep(TWO, **GRID, per_route=True, workers=2))


def test_plans_simulations_and_failures():
    plans = sweep(TWO, "plan", vary={"target": [0.1, 0.01]}, workers=1)
    assert plans["cost"].tolist() == [lossopt.plan(TWO, t).cost for t in (0.1, 0.01)]
    runs = sweep(TWO, "simulate", seeds=[3], options={"calls": 1e4}, workers=1)
    assert runs["mean_loss"][0] == lossopt.simulate(TWO, calls=1e4, seed=3).mean_loss
    failures = sweep(read(FIXTURES / "loop.n2p"), failures=True, workers=1)
    assert failures["worst_loss"].eq(1).tolist() == [False, True, True, True]


def test_a_failed_case_is_a_row_with_its_error():
    table = sweep(read("six-node"), methods=["gibbs", "erlang"], workers=1)
    assert "fixed routing" in table["error"][0]
    assert table["mean_loss"].isna().tolist() == [True, False]


@pytest.mark.parametrize("share", [0.02, 0.3, 0.55, 0.99])
def test_a_file_cut_anywhere_resumes_without_loss_or_repeats(tmp_path, share):
    path = tmp_path / "sweep.csv"
    whole = sweep(TWO, **GRID, per_route=True, output=path, workers=1)
    data = path.read_bytes()
    path.write_bytes(cut := data[: int(share * len(data))])
    done = []
    with lossopt.progress(lambda task, share: done.append(task)):
        assert sweep(TWO, **GRID, per_route=True, output=path, workers=1).equals(whole)
    assert path.read_bytes() == data
    assert done.count("Sweeping") == 8 - max(cut.count(b"\n") - 1, 0) // 2


def test_a_killed_command_resumes(cli, tmp_path):
    path = tmp_path / "sweep.csv"
    arguments = ["sweep", "two-routes", "--loads", "1:400", "--workers", "1", "-o", str(path)]
    with subprocess.Popen([sys.executable, "-m", "lossopt", *arguments]) as process:
        while process.poll() is None and (not path.exists() or path.read_text().count("\n") < 5):
            time.sleep(0.005)
        process.kill()
    before = path.read_text().splitlines()[:5]
    assert len(json.loads(cli(*arguments, "--json").out)["rows"]) == 400
    assert path.read_text().splitlines()[:5] == before
    assert pd.read_csv(path)["load_factor"].tolist() == list(range(1, 401))


def test_ctrl_c_is_not_saved_as_a_failed_case(tmp_path):
    def estimator(network):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(TWO, "plan", methods=[estimator], output=tmp_path / "sweep.csv")
    assert pd.read_csv(tmp_path / "sweep.csv").empty


def test_another_sweeps_file_is_refused_and_kept(saved):
    path = saved("")
    sweep(TWO, output=path)
    data = path.read_bytes()
    for other in ({"network": TWO, "loads": 2}, {"network": TWO.scaled(2)}):
        with pytest.raises(ModelError, match="other than this sweep"):
            sweep(**other, output=path)
    assert path.read_bytes() == data


def test_format_1_opens_whole(tmp_path):
    path = shutil.copy(FIXTURES / "sweep-v1.csv", tmp_path)
    net = lossopt.Network([[1, 2]], [6], [2, 1], route_names=["=small", "large"])
    with lossopt.progress(lambda *_: pytest.fail("a stored case ran again")):
        table = sweep(net, loads=[1, 2], methods=["exact", "knapsack"], output=path)
    stored = pd.read_csv(FIXTURES / "sweep-v1.csv", float_precision="round_trip")
    assert table["worst_loss"].tolist() == stored["worst_loss"].tolist()
    assert table["worst_loss"][0] == pytest.approx(enumerate_loss(net).max())


def test_a_released_file_with_no_diverted_column_resumes(tmp_path):
    net, path = read("six-node"), shutil.copy(FIXTURES / "sweep-v1-routed.csv", tmp_path)
    with lossopt.progress(lambda *_: pytest.fail("a stored case ran again")):
        table = sweep(net, methods="erlang", output=path)
    assert "diverted" not in table


def test_a_name_with_line_breaks_is_kept_wherever_the_file_is_cut(tmp_path):
    names, path = ['day\n"case"', "in\rpatient"], tmp_path / "sweep.csv"
    grid = {"loads": [1, 2], "methods": lambda network: [0.1, 0.2], "per_route": True, "workers": 1}
    net = TWO.replace(route_names=names)
    whole = sweep(net, **grid, output=path)
    assert whole["route"].tolist() == pd.read_csv(path)["route"].tolist() == names * 2
    data = path.read_bytes()
    for end in range(data.rindex(b"day") - 3, len(data), 3):
        path.write_bytes(data[:end])
        assert sweep(net, **grid, output=path).equals(whole)


def test_own_methods_reach_workers_and_one_that_kills_its_worker_is_a_row(tmp_path, monkeypatch):
    def fragile(network):
        """Dies once at twice the load, and always at three times."""
        factor = round(network.load[0] / 6)
        with open(tmp_path / str(factor), "a") as tries:
            is_first = not tries.tell()
            tries.write("x")
        if factor == 3 or (factor == 2 and is_first):
            os._exit(1)
        return [0.1 * factor] * 2

    monkeypatch.setattr("lossopt.solving.own_methods._registered", {})
    lossopt.register_method("fragile", fragile)
    methods = ["fragile", (lambda network, share: [share] * 2, {"share": 0.25})]
    table = sweep(TWO, loads=[1, 2, 3, 4], methods=methods, workers=2)
    assert table["method"].tolist()[:2] == ["fragile", "lambda (share=0.25)"]
    expected = [0.1, 0.25, 0.2, 0.25, -1, 0.25, 0.4, 0.25]
    assert table["mean_loss"].fillna(-1).tolist() == pytest.approx(expected)
    assert "worker process died" in table["error"][4]
    assert (tmp_path / "3").read_text() == "xx"


def test_a_method_that_was_edited_does_not_resume_its_old_rows(tmp_path):
    path = tmp_path / "sweep.csv"
    for _ in range(2):
        sweep(TWO, methods=lambda network: [0.1, 0.1], output=path)
    with pytest.raises(ModelError, match="other than this sweep"):
        sweep(TWO, methods=lambda network: [0.1, 0.2], output=path)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"task": "plan", "capacities": [1, 2]}, "would change nothing"),
        ({"task": "plan", "vary": {"tagret": [0.1]}}, "did you mean 'target'"),
        ({"task": "simulate", "methods": "exact"}, "takes no methods"),
        ({"methods": "slice", "options": {"wieghts": "gamma"}}, "did you mean 'weights'"),
        ({"vary": {"tolerance": [0.1]}, "options": {"tolerance": 0.2}}, "set twice"),
        ({"methods": ("slice", {"weights": "gamma"}), "vary": {"weights": ["gamma"]}}, "set twice"),
        ({"methods": ("gibbs", {"seed": 3})}, "is a column"),
        ({"workers": 2, "scheduler": object()}, "either those or a scheduler"),
        ({"workers": 0}, "workers is 0"),
        ({"failures": True}, "needs the network's graph"),
    ],
)
def test_an_option_that_could_not_be_heard_is_refused(given, message):
    with pytest.raises(ModelError, match=message):
        sweep(TWO, **given)


def test_a_plan_hears_capacities_and_scenarios():
    kept = sweep(TWO, "plan", capacities=[1, 2], options={"installed": True}, workers=1)
    assert kept["cost"].tolist() == [
        lossopt.plan(TWO.scaled(capacity=factor), installed=True).cost for factor in (1, 2)
    ]
    varied = sweep(TWO, "plan", vary={"scenarios": [[2]]})
    assert varied["cost"][0] == lossopt.plan(TWO, scenarios=[2]).cost
    with pytest.warns(lossopt.LossoptWarning, match="each seed gives the same row"):
        sweep(TWO, methods="exact", seeds=[1, 2], workers=1)


def test_overflow_and_a_profile_have_columns_of_their_own():
    wards = lossopt.Network(
        [[1, 0], [0, 1]],
        [8, 10],
        [6, 8],
        holding=[4, 8],
        alternates=[[[1]], []],
        routing=lossopt.Sequential(),
    )
    routes = sweep(wards, methods="exact", per_route=True)
    assert routes["diverted"].tolist() == pytest.approx([0.091610, 0], abs=1e-6)
    assert sweep(wards, methods="exact")["diverted"][0] == pytest.approx(
        0.091610 * 6 / 14, rel=1e-4
    )
    week = lossopt.Profile([1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6])
    row = sweep(lossopt.Network([[1]], [28], [20], holding=4, profile=week), methods="exact").loc[0]
    assert row["worst_period"] == "period 5"
    assert [row["mean_loss"], row["worst_period_loss"]] == pytest.approx([0.021819, 0.032808], 1e-4)


def test_a_load_that_its_sources_cannot_offer_is_a_failed_row():
    few = lossopt.Network([[1]], [5], [4], sources=[6])
    table = sweep(few, loads=[1, 2], methods="exact", workers=1)
    assert table["error"].isna().tolist() == [True, False]
    assert table["mean_loss"][0] == lossopt.solve(few, "exact").mean_loss
