import numpy as np
import pytest
from scipy.special import logsumexp

from lossopt import ModelError, Network, TooLargeError, graphs, solve
from tests.estimators.mode import plain
from tests.reference import TWO_ROUTES, enumerate_law

pytestmark = pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")
CANONICAL = [Network(TWO_ROUTES, [5, 7, 5], load) for load in ([6, 8], [1, 5])]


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


def test_contours_follow_equations_21_and_27():
    net = Network([[1, 1, 0], [0, 1, 1], [1, 0, 2]], [5, 4, 7], [4.3, 2.1, 2.6])
    found = solve(net, "contour", contours=3, placement="segment", counting="exact")
    for r in range(3):
        calls = range(plain.most(net, r) + 1)
        mean = np.average(calls, weights=[plain.contour_mass(net, r, k, 3) for k in calls])
        assert found.raw_loss[r] == pytest.approx(1 - mean / net.load[r], abs=1e-5)
    assert np.abs(found.loss - solve(net, "exact").loss).max() > 1e-3


@pytest.mark.parametrize(
    "net", [CANONICAL[0], Network([[1]], [1], [2]), Network([[1, 0.5, 9]], [3], [2, 0, 1])]
)
def test_annealing_is_within_epsilon(net):
    """On the smaller networks a volume with no half-cell margin is out by half."""
    log_g = enumerate_law(net)[1]
    runs = [
        solve(net, "contour", counting="annealed", epsilon=0.25, delta=0.2, seed=seed)
        for seed in range(5)
    ]
    errors = np.expm1([run.log_normaliser - log_g for run in runs])
    assert (np.abs(errors) < 0.25).sum() >= 4
    assert abs(errors.mean()) < 0.08
    assert (np.abs(runs[0].loss - solve(net, "exact").loss) < 4 * runs[0].stderr + 0.005).all()


@pytest.mark.parametrize("counting", ["sampled", "annealed"])
def test_sampling_goes_on_until_the_goal_is_met(counting):
    loose, tight = (
        solve(CANONICAL[0], "contour", counting=counting, samples=50, epsilon=epsilon, delta=delta)
        for epsilon, delta in ((0.9, 0.5), (0.2, 0.001))
    )
    assert tight.iterations > loose.iterations
    assert 5.4 * tight.log_normaliser_stderr < 0.1  # Student's t for 8 runs, at 0.1%


def test_epsilon_sets_the_number_of_contours():
    found = solve(CANONICAL[0], "contour", counting="exact", epsilon=1e-3)
    assert found.log_normaliser == pytest.approx(10.446465, abs=5e-4)


def test_an_impossible_goal_is_refused():
    with pytest.raises(ModelError, match="delta is 1; it must lie between"):
        solve(CANONICAL[0], "contour", delta=1)
    with pytest.raises(TooLargeError, match="larger epsilon"):
        solve(CANONICAL[0], "contour", counting="annealed", epsilon=1e-4)
