"""What every method must do, on the same seeded networks."""

import numpy as np
import pytest

import lossopt
from lossopt import Network
from tests.reference import enumerate_loss, random_network, relative_error

pytestmark = pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")

# The most that the mean of sum|error| / sum(loss) may be over small networks near critical load.
# A sampler gets its own tolerance. An approximation gets a tenth more than its error, and is held
# to its own equations elsewhere.
TOLERANCE = {
    "auto": 1e-10,
    "exact": 1e-10,
    "insertion": 0.01,
    "gibbs": 0.01,
    "monte-carlo": 0.01,
    "rejection": 0.01,
    "simulate": 0.01,
    "contour": 0.01,
    "random-field": 0.0031,
    "slice-mass": 0.011,
    "correlated": 0.018,
    "knapsack": 0.049,
    "overflow": 0.069,
    "erlang": 0.091,
    "birman": 0.091,
    "slice": 0.47,
    "slice-3point": 0.47,
    "slice-refined": 0.47,
    "limit": 0.76,
}
SAMPLED = ("insertion", "gibbs", "monte-carlo", "rejection", "simulate", "contour")
SIZES = [(1,), (1, 2, 3), (0.5, 1, 1.5)]


def solve(network, method, **options):
    """`contour` needs far fewer samples on these networks than it takes by default."""
    return lossopt.solve(
        network, method, **({"samples": 1500} if method == "contour" else {}), **options
    )


def test_every_method_is_covered():
    assert set(TOLERANCE) == set(lossopt.methods())


@pytest.mark.parametrize("method", TOLERANCE)
def test_agrees_with_enumeration(method):
    networks = [random_network(seed, sizes=SIZES[seed % 3], strain=1.3) for seed in range(12)]
    errors = [relative_error(solve(net, method).loss, enumerate_loss(net)) for net in networks]
    assert np.mean(errors) < TOLERANCE[method]


@pytest.mark.parametrize("method", TOLERANCE)
def test_reordering_only_reorders_the_answer(method):
    for seed in range(6):
        net, rng = (
            random_network(seed, sizes=SIZES[seed % 3], strain=1.5),
            np.random.default_rng(seed),
        )
        links, routes = rng.permutation(net.n_links), rng.permutation(net.n_routes)
        shuffled = Network(net.usage[links][:, routes], net.capacity[links], net.load[routes])
        one, other = solve(net, method), solve(shuffled, method)
        noise = 5 * np.hypot(one.stderr[routes], other.stderr) if method in SAMPLED else 0
        assert (np.abs(one.loss[routes] - other.loss) <= noise + 1e-6).all()


@pytest.mark.parametrize("method", TOLERANCE)
def test_degenerate_parts_are_valid(method):
    # A closed link, an unused link, a route that is too large, and a route with no load.
    usage = [[1, 0, 0, 0], [0, 1, 9, 1], [0, 0, 0, 0]]
    net = Network(usage, [0, 4, 3], [2, 6, 1, 0])
    loss = solve(net, method).loss
    assert loss[0] == 1
    if method != "limit":  # its calls are fluid, so any size fits
        assert loss[2] == 1
    if TOLERANCE[method] < 0.2:
        assert loss[[1, 3]] == pytest.approx(lossopt.erlang_b(6, 4), rel=0.06)


@pytest.mark.parametrize("method", TOLERANCE)
def test_nothing_is_lost_without_load(method):
    options = {"calls": 1e4} if method == "simulate" else {}  # or it runs until it sees a loss
    result = solve(Network([[1, 1], [0, 1]], [2, 3], 0), method, **options)
    # `contour` counts even the one call in a billion by sampling, so it has that noise.
    assert (result.loss <= (3 * result.stderr if method == "contour" else 0)).all()


@pytest.mark.parametrize("method", SAMPLED)
def test_the_seed_fixes_the_answer(method):
    net = lossopt.read("two-routes")
    np.testing.assert_array_equal(solve(net, method).loss, solve(net, method).loss)
    assert (solve(net, method, seed=1).loss != solve(net, method).loss).any()


@pytest.mark.parametrize("method", ["exact", "knapsack", "correlated", "random-field", "erlang"])
def test_three_tenths_fit_into_three_tenths(method):
    assert solve(Network([[0.1]], [0.3], [2]), method).loss == pytest.approx(lossopt.erlang_b(2, 3))


@pytest.mark.parametrize(
    "method", ["exact", "knapsack", "correlated", "random-field", "erlang", "gibbs"]
)
def test_a_tiny_loss_keeps_its_digits(method):
    assert solve(Network([[1]], [25], [1]), method).loss == pytest.approx(
        2.37170046788e-26, rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    "method",
    ["slice", "slice-3point", "contour", "random-field", "gibbs", "simulate", "knapsack", "exact"],
)
def test_a_huge_network_is_refused_at_once(method):
    with pytest.raises(lossopt.TooLargeError, match="use '"):
        solve(Network([[1, 2, 0], [0, 3, 1], [1, 0, 2]], 1e12, 4e11), method)
