import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import lossopt
from lossopt import ModelError, Network, solve

NAMES = {"link_names": ["beds", "nurses"], "route_names": ["day", "night"]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 0], [1, 1]], [5, -1], 1), "capacity of link 'nurses' is -1"),
        (([[1, 0], [1, 1]], 5, [1, np.nan]), "load of route 'night' is nan"),
        (([[1, 0], [1, np.inf]], 5, 1), "link 'nurses' by route 'night' is inf"),
        (([[1, 0], [1, 0]], 5, 1), "route 'night' uses no link"),
        (([[1, 0], [1, 1]], [5, 5, 5], 1), "3 values, but there are 2 links"),
        (([[1, 0], [1, 1]], {"bed": 5}, 1), "did you mean 'beds'"),
        (([[1, 0], [1]], 5, 1), "different lengths"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ModelError, match=message):
        Network(*arguments, **NAMES)


def test_a_repeated_name_is_refused():
    with pytest.raises(ModelError, match="'a' is repeated"):
        Network([[1, 1]], 5, 1, route_names=["a", "a"])


def test_networks_and_results_are_frozen_and_pickle():
    load = np.array([1.0, 2.0])
    net = Network(sparse.csr_array([[1, 2]]), [5], load)
    load[0] = 9
    result = solve(net)
    assert net.load[0] == 1
    assert pickle.loads(pickle.dumps(net)) == net
    with pytest.raises(dataclasses.FrozenInstanceError):
        net.load = load
    for array in (net.load, net.capacity, result.loss):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"method": "gibs"}, "did you mean 'gibbs'"), ({"method": "slice", "weight": 1}, "'weights'")],
)
def test_a_misspelling_gets_a_suggestion(arguments, message):
    with pytest.raises(ModelError, match=message):
        solve(Network([[1]], 1, 1), **arguments)


@pytest.mark.parametrize("package", [lossopt, lossopt.link, lossopt.programs])
def test_every_public_name_loads(package):
    assert all(getattr(package, name) is not None for name in package.__all__)


def test_heavy_libraries_load_only_when_needed():
    code = (
        "import sys, lossopt.cli.commands.loss; assert 'numpy' not in sys.modules;"
        "import lossopt; lossopt.solve(lossopt.read('two-routes'), 'erlang');"
        "print({'cvxpy', 'pyomo', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_kernels_run_where_nothing_can_be_cached():
    from lossopt.support.compilation import kernel

    scope = {}
    exec("def twice(x): return 2 * x", scope)  # it has no file, so Numba has no place for a cache
    assert kernel(scope["twice"])(4) == 8
