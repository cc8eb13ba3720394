import cvxpy as cp
import numpy as np
import pytest
from scipy.special import logsumexp

import lossopt
from lossopt import LossoptWarning, Network, SolverError, graphs, programs, solve
from tests.reference import TWO_ROUTES, enumerate_law, random_network

pytestmark = pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")
SLICES = ("slice", "slice-3point", "slice-refined")
CANONICAL = [Network(TWO_ROUTES, [5, 7, 5], load) for load in ([6, 8], [1, 5])]


@pytest.mark.parametrize("solver", ["messages", "cvxpy"])
@pytest.mark.parametrize(
    ("capacity", "load", "gamma", "stirling"),
    [
        ([5, 7, 5], [6, 8], [0.502171, 0.538572], [0.486629, 0.535729]),
        ([5, 7, 5], [1, 5], [0.018738, 0.284868], [-0.414211, 0.237528]),
        ([2, 3, 2], [2, 1], [0.400000, 0.200000], [0.268941, -0.070733]),
        ([20, 30, 20], [20, 10], [0.158892, 0.045250], [0.148538, 0.013721]),
    ],
)
def test_reference_values(solver, capacity, load, gamma, stirling):
    for weights, expected in (("gamma", gamma), ("stirling", stirling)):
        result = solve(Network(TWO_ROUTES, capacity, load), "slice", weights=weights, solver=solver)
        assert result.raw_loss == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("net", "mode", "miss"), [(CANONICAL[0], [3, 4], 0.0965), (CANONICAL[1], [1, 5], 0.0520)]
)
def test_the_interpolating_methods_on_the_canonical_cases(net, mode, miss):
    general, three, refined = (solve(net, method) for method in SLICES)
    assert general.mode == pytest.approx(mode)
    assert refined.slices[0].points == pytest.approx(general.slices[0].points, abs=1e-7)
    assert three.carried[0] / solve(net).carried[0] - 1 == pytest.approx(miss, abs=1e-4)


def test_a_negative_loss_is_clipped_with_a_warning():
    with pytest.warns(LossoptWarning, match="below 0"):
        assert solve(CANONICAL[1], "slice", weights="stirling").loss[0] == 0


@pytest.mark.parametrize("solver", ["messages", "cvxpy", "SCS"])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e4, 1e9])
def test_the_mode_at_any_scale(solver, scale):
    result = solve(Network([[1, 0, 1], [0, 1, 1]], scale, scale), "limit", solver=solver)
    assert 1 - result.loss == pytest.approx([0.618034, 0.618034, 0.381966], abs=1e-6)


@pytest.mark.parametrize("method", SLICES)
def test_points_are_feasible(method):
    networks = [graphs.random_test_bed(seed, scale=0.5) for seed in range(80)]
    networks += [random_network(s, sizes=(0.3, 1, 1.7), routes=(2, 6), strain=3) for s in range(80)]
    for net in networks:
        for own in solve(net, method, neighbourhood=1).slices:
            assert (own.points >= 0).all()
            assert (own.points @ net.usage.T <= net.capacity * (1 + 1e-7)).all()
            assert own.weights.sum() == pytest.approx(1)


def test_both_solvers_find_the_same_slices():
    for seed in range(6):
        net = random_network(seed, sizes=(0.5, 1, 2), strain=2)
        assert solve(net, "slice", solver="cvxpy").raw_loss == pytest.approx(
            solve(net, "slice").raw_loss, abs=1e-7
        )


def test_skipping_slices_changes_nothing():
    result = solve(Network([[1]], [5000], [4900]), "slice")
    assert len(result.slices[0].calls) < 1500
    assert result.loss == pytest.approx(lossopt.erlang_b(4900, 5000), rel=1e-8)


def test_a_whole_neighbourhood_of_two_routes_is_exact():
    assert solve(CANONICAL[0], "slice", neighbourhood=5).loss == pytest.approx(
        solve(CANONICAL[0]).loss
    )


def test_the_mode_program_is_live():
    problem = programs.mode(lossopt.read("two-routes"))
    assert isinstance(problem, cp.Problem)
    assert problem.value is None
    problem.solve()
    assert problem.duals() == pytest.approx({"left": 0, "middle": np.log(2), "right": 0}, abs=1e-9)
    cp.Problem(problem.objective, [*problem.constraints, problem.calls[1] <= 3]).solve()
    assert problem.point() == pytest.approx({"first": 4, "second": 3}, abs=1e-4)


def test_a_slice_compiles_once_and_survives_a_full_link():
    problem = programs.slice_mode(Network([[1, 1]], [4], [3, 3]), 0)
    assert problem.is_dpp()
    for k in range(5):
        problem.k.value = k
        problem.solve()
        assert problem.calls.value == pytest.approx([k, min(3, 4 - k)], abs=1e-8)
    assert problem.duals() == {"link 0": np.inf}


def test_the_limit_dual_gives_the_modes_prices():
    problem = programs.limit_dual(CANONICAL[0])
    problem.solve()
    assert problem.var_dict["y"].value == pytest.approx([0, np.log(2), 0], abs=1e-3)


def test_the_integer_mode_is_the_likeliest_state():
    for seed in range(8):
        net = random_network(seed, sizes=(0.5, 1, 2), strain=2)
        law, problem = enumerate_law(net)[0], programs.integer_mode(net)
        problem.solve()
        assert law[tuple(problem.calls.value.round().astype(int))] == pytest.approx(
            max(law.values())
        )


def test_a_solver_without_the_cone_gets_a_clear_error():
    with pytest.raises(SolverError, match="exponential cone"):
        solve(CANONICAL[0], "limit", solver="HIGHS")


@pytest.mark.parametrize("placement", ["even", "segment"])
@pytest.mark.parametrize("net", CANONICAL)
def test_contours_reach_the_papers_figure(net, placement):
    assert solve(net, "contour", placement=placement).carried == pytest.approx(
        solve(net).carried, rel=0.005
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_sampler_agrees_with_exact_counting(seed):
    net = graphs.random_test_bed(seed, scale=0.4)
    counted, sampled, truth = (
        solve(net, "contour", counting="exact"),
        solve(net, "contour"),
        solve(net),
    )
    assert counted.log_lower <= truth.log_normaliser <= counted.log_upper
    assert (
        logsumexp(counted.slice_lower[0])
        <= truth.log_normaliser
        <= logsumexp(counted.slice_upper[0])
    )
    assert abs(sampled.log_normaliser - counted.log_normaliser) < 5 * sampled.log_normaliser_stderr
    assert (np.abs(sampled.raw_loss - counted.raw_loss) < 5 * sampled.stderr + 1e-3).all()


def test_contours_work_in_twelve_dimensions():
    net = graphs.ring(6, 20, 6, 6)
    found, truth = solve(net, "contour"), solve(net)
    assert found.carried == pytest.approx(truth.carried, rel=0.015)
    assert found.log_normaliser == pytest.approx(truth.log_normaliser, abs=0.1)
