import json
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
    table = sweep(read("six-node"), methods=["exact", "erlang"], workers=1)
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


def test_ctrl_c_in_a_kernel_is_not_saved_as_a_failed_case(tmp_path):
    def estimator(network):
        raise SystemError from KeyboardInterrupt()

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
