import numpy as np
import pytest
from scipy import sparse

from lossopt import ModelError, Network, TooLargeError, link, solve
from lossopt.estimators.fixed_point import link_pairs
from lossopt.numerics.sparse_cholesky import Factor, Pattern

# No link is redundant and no two routes are alike, so presolve changes nothing.
MIXED = Network(
    [[1, 0, 0, 2, 1, 0], [0, 1, 0, 1, 0, 3], [0, 0, 1, 0, 2, 1]], [14, 17, 13], [4, 5, 3, 2, 1.5, 2]
)


def plain_fixed_point(net, corrected):
    """The equations as written, by damped substitution on dense arrays."""
    usage = net.usage.toarray().astype(int)
    n = len(usage)
    accept, kappa, pair = np.ones(usage.shape), np.zeros(n), np.zeros(net.n_routes)
    mean, variance, theta = net.capacity / 2, np.zeros(n), np.zeros(n)
    for _ in range(250):
        x = net.load * np.exp(pair) * accept.prod(axis=0)
        for j, (sizes, capacity) in enumerate(zip(usage, net.capacity.astype(int), strict=True)):
            q, k = np.eye(1, capacity + 1)[0], np.arange(capacity + 1)
            for i in k[1:]:
                q[i] = (sizes * x / accept[j] * q[(i - sizes).clip(0)])[sizes <= i].sum() / i
            p = q * np.exp(theta[j] * k - kappa[j] * (k - mean[j]) ** 2 / 2)
            p /= p.sum()
            mean[j] = p @ k
            variance[j] = p @ (k - mean[j]) ** 2
            accept[j] = (accept[j] + p.cumsum()[capacity - sizes]) / 2
        if corrected:
            theta += 0.2 * (usage @ x - mean) / variance  # until each law's mean is its flow
            spread = (usage * x) @ usage.T
            own = spread.diagonal()
            tau = np.maximum(1 / variance - usage @ x / (mean * own) - kappa, 1e-12)
            w = np.linalg.inv(spread + np.diag(1 / tau))
            sigma = (spread - spread @ w @ spread).diagonal()
            kappa = (kappa + np.maximum(1 / sigma - tau - 1 / own, 0)) / 2
            pair = (pair - np.einsum("ir,ij,jr->r", usage, np.triu(w, 1), usage)) / 2
    return 1 - x / net.load


@pytest.mark.parametrize("method", ["knapsack", "correlated"])
@pytest.mark.parametrize("net", [MIXED, MIXED.replace(usage=MIXED.usage.minimum(1), capacity=8)])
def test_the_answer_solves_the_plain_equations(method, net):
    expected = plain_fixed_point(net, corrected=method == "correlated")
    assert solve(net, method).loss == pytest.approx(expected, rel=1e-6)


def test_knapsack_converges_in_deep_overload_with_mixed_sizes():
    usage = [[100, 0, 2, 1, 0], [1, 50, 0, 100, 2], [0, 2, 100, 50, 1]]
    net = Network(usage, [688, 407, 569], [9000, 20_000, 700, 50, 4000])
    result = solve(net, "knapsack")
    assert result.iterations > 60  # the plain rounds failed, and Newton's method took over
    usage, accept = np.array(usage), np.ones((3, 5))
    for j in range(3):
        used = usage[j] > 0
        point = result.fixed_points()[0]
        classes = slice(*point.classes.first[j : j + 2])
        load, sizes = np.exp(point.state.log_load[classes]), point.classes.size[classes]
        loss = link.knapsack_loss(load, sizes, net.capacity[j])
        accept[j, used] = 1 - loss[np.searchsorted(sizes, usage[j, used])]
        assert load * (1 - loss) == pytest.approx(
            [result.carried[usage[j] == size].sum() for size in sizes], rel=1e-5, abs=1e-9
        )
    assert result.loss == pytest.approx(1 - accept.prod(axis=0))


def test_a_correction_that_fails_is_given_up_with_a_note():
    usage = [[0, 0, 5, 0, 1], [1, 5, 5, 0, 1], [1, 0, 0, 1, 0], [0, 0, 5, 1, 1], [0, 5, 0, 0, 5]]
    net = Network(usage, [6, 9, 4, 8, 8], [2.1e-9, 3.7e-10, 1.6e-8, 1.5e-10, 1.9e-6])
    result = solve(net, "correlated")
    assert "those of 'knapsack'" in result.notes[0]
    assert result.loss == pytest.approx(solve(net, "knapsack").loss, rel=1e-6)


@pytest.mark.parametrize("method", ["knapsack", "correlated"])
def test_a_warm_start_saves_rounds_and_changes_nothing(method):
    start = solve(MIXED, method)
    assert solve(MIXED, method, start=start).iterations == 1
    near = MIXED.replace(capacity=[14, 16, 13])
    quick = solve(near, method, start=start, precision=1e-3)
    assert quick.iterations < solve(near, method).iterations - 2
    others = [near, MIXED.replace(load=[0, 50, 3, 2, 1, 2]), MIXED.replace(capacity=[1, 17, 900])]
    for net in [*others, Network([[1, 2]], 9, 3)]:
        assert solve(net, method, start=start).loss == pytest.approx(solve(net, method).loss)
    with pytest.raises(ModelError, match="earlier result"):
        solve(MIXED, method, start=solve(MIXED, "erlang"))


def neighbourly(n_links, seed=0):
    """Links on a strip twelve wide, and routes over a link and two that lie near it."""
    rng = np.random.default_rng(seed)
    first = np.tile(np.arange(n_links), 2)
    links = (first + rng.choice([1, 2, 11, 12, 13], (3, len(first))) * [[0], [1], [-1]]) % n_links
    places = links.ravel(), np.tile(np.arange(len(first)), 3)
    usage = sparse.csc_array((rng.choice([1, 1, 2], links.size), places))
    return Network(usage, np.ceil(usage.sum(axis=1) * rng.uniform(1.5, 6, n_links)), 2.0)


def test_the_sparse_algebra_agrees_with_the_dense(monkeypatch):
    net = neighbourly(400)
    found = solve(net, "correlated")
    assert isinstance(found.fixed_points()[0].pairs, link_pairs.SparsePairs)
    monkeypatch.setattr(link_pairs, "_ALWAYS_DENSE_LINKS", 400)
    assert found.loss == pytest.approx(solve(net, "correlated").loss, rel=1e-7)


@pytest.mark.parametrize("density", [0.002, 0.01])  # a forest, and a tree with a dense root
def test_the_sparse_factor_solves_and_inverts(density):
    rng = np.random.default_rng(1)
    half = rng.normal(size=(400, 400)) * (rng.random((400, 400)) < density)
    matrix = np.eye(400) + half @ half.T
    rows, columns = np.nonzero(np.triu(matrix))
    pattern = Pattern(rows, columns, 400, 1e12)
    factor, inverse = Factor(pattern, matrix[rows, columns]), np.linalg.inv(matrix)
    assert len(pattern.fronts) > 1
    assert factor.inverse() == pytest.approx(inverse[rows, columns])
    assert factor.solve(np.arange(400.0)) == pytest.approx(inverse @ np.arange(400))


def test_only_a_large_factor_is_refused(monkeypatch):
    monkeypatch.setattr(link_pairs, "MOST_DENSE_LINKS", 260)
    assert solve(neighbourly(400), "knapsack").mean_loss > 0
    usage = 1.0 * (np.random.default_rng(0).random((400, 1200)) < 0.008)
    tangled = Network(usage[:, usage.sum(axis=0) > 0], 10, 1)
    with pytest.raises(TooLargeError, match="'erlang'"):
        solve(tangled, "knapsack")
