import sys

import pytest

import lossopt
from lossopt import SolverError, programs, solve


def test_without_cyipopt_models_build_and_solving_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    net = lossopt.read("two-routes")
    model = programs.erlang_dual(net)
    with pytest.raises(SolverError, match="conda install"):
        programs.solve_ipopt(model)
    with pytest.raises(SolverError, match="pip install"):
        solve(net, "erlang", solver="ipopt")
    assert solve(net, "erlang").loss == pytest.approx([0.536117, 0.586471], abs=1e-6)
