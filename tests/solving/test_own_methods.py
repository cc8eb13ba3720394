"""Functions, pairs and registered names stand wherever a method's name does."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import lossopt
from lossopt import ModelError, Network, Result, compare, register_method, solve
from lossopt.solving.methods import resolve_method

NET = Network([[1, 0], [1, 1], [0, 1]], [5, 7, 5], [6, 8], route_names=["day", "night"])


def flat(network, level=0.25):
    return np.full(network.n_routes, level)


def test_a_function_gets_its_options_and_gives_its_name():
    result = solve(NET, flat, level=0.5, seed=3)
    assert (result.method, result.loss.tolist(), result.carried.tolist()) == (
        "flat",
        [0.5, 0.5],
        [3, 4],
    )
    assert solve(NET, (flat, {"level": 0.1})).loss.tolist() == [0.1, 0.1]
    with pytest.raises(ModelError, match="'flat' has no option 'levl'; did you mean 'level'"):
        solve(NET, flat, levl=0.5)


def test_losses_by_name_are_put_in_order():
    assert solve(NET, lambda net: {"night": 0.2, "day": 0.1}).loss.tolist() == [0.1, 0.2]


def test_a_result_about_another_network_is_taken_for_its_losses_alone():
    result = solve(NET, lambda net: solve(net.scaled(2), "exact"))
    assert result.network is NET
    assert result.log_normaliser is None
    np.testing.assert_array_equal(result.loss, solve(NET.scaled(2), "exact").loss)


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        ([0.1], r"shape \(1,\), but the network has 2 routes"),
        (0.1, r"shape \(\)"),
        ([0.1, np.nan], "loss of nan|not a number"),
        ([0.1, 1.2], "route 'night' a loss of 1.2"),
        ([-0.1, 0.2], "route 'day' a loss of -0.1"),
    ],
)
@pytest.mark.parametrize("as_result", [False, True])
def test_a_bad_answer_names_the_method(loss, message, as_result):
    def mine(network):
        return Result(network=network, method="mine", loss=loss) if as_result else loss

    with pytest.raises(ModelError, match=f"the method 'mine' .*({message})"):
        solve(NET, mine)


def test_a_name_is_not_replaced_by_accident():
    for replace in (False, True):
        with pytest.raises(ModelError, match="built-in"):
            register_method("erlang", flat, replace=replace)
    register_method("mine", flat)
    register_method("mine", flat)
    with pytest.raises(ModelError, match="replace=True"):
        register_method("mine", lambda net: [0, 0])
    assert "mine" in lossopt.methods()
    held = pickle.dumps(resolve_method("mine"))
    register_method("mine", lambda net: [0, 0], replace=True)
    assert solve(NET, "mine").loss.tolist() == [0, 0]
    assert pickle.loads(held)(NET).loss.tolist() == [0.25, 0.25]


def test_compare_keeps_every_variant_and_gives_a_failure_its_reason():
    def exact(network):
        return flat(network)

    variants = [exact, lambda net: 1 / 0, lambda net: [0, 1], (flat, {"level": 0.1}), flat, flat]
    frame = compare(NET, variants, level=0.3)
    assert list(frame) == ["exact 2", "lambda", "lambda 2", "flat (level=0.1)", "flat"]
    np.testing.assert_array_equal(frame.loc["night"], [0.25, np.nan, 1, 0.1, 0.3])
    summary = frame.attrs["summary"]
    assert summary["lambda"]["note"] == "ZeroDivisionError: division by zero"
    assert summary["exact 2"]["error"] == pytest.approx(1 - 0.5 / (0.5323 + 0.5709), rel=1e-3)
    with pytest.raises(ModelError, match="none of these methods has the option 'levl'"):
        compare(NET, [flat], levl=1)


def test_a_package_brings_a_method_to_the_command_line(tmp_path):
    (tmp_path / "halves.py").write_text("def half(network): return [0.5] * network.n_routes")
    (about := tmp_path / "halves-1.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: halves\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[lossopt.methods]\nhalf = halves:half\n")
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    command = [sys.executable, "-m", "lossopt", "loss", "two-routes", "--method", "half"]
    assert "50.0% of the load, by half" in subprocess.check_output(command, env=env, text=True)
