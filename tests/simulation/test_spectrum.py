"""The simulator under continuity, against the Markov chain of who holds which slots."""

import numpy as np
import pytest

from lossopt import ModelError, Network, Sequential, TooLargeError, simulate, solve
from tests.reference import dense_equilibrium

LINE = [[1, 0, 1], [0, 1, 1]]


def chain_losses(net):
    """Each route's loss, and the part of it in which some path had enough idle slots."""
    options = []
    for r, column in enumerate(net.usage.toarray().T):
        width = int(column.max())
        options.append([(tuple(np.flatnonzero(column)), width)])
        for k, links in enumerate(net.alternates[r] if net.routing else ()):
            own = net.alternate_units and int(net.alternate_units[r][k][0])
            options[r].append((links, own or width))

    def idle(state, link):
        held = {s for _, links, slots in state if link in links for s in slots}
        return set(range(int(net.capacity[link]))) - held

    def placements(state, r):
        for links, width in options[r]:
            common = set.intersection(*(idle(state, j) for j in links))
            runs = [range(s, s + width) for s in sorted(common)]
            if found := [(r, links, run) for run in runs if common.issuperset(run)]:
                return found[:1] if net.continuity == "first-fit" else found
        return []

    def moves(state):
        for call in state:
            yield state - {call}, 1 / net.holding[call[0]]
        for r in range(net.n_routes):
            for call in (found := placements(state, r)):
                yield state | {call}, net.load[r] / net.holding[r] / len(found)

    loss, fragmented = np.zeros((2, net.n_routes))
    for state, chance in dense_equilibrium(frozenset(), moves).items():
        for r in range(net.n_routes):
            if not placements(state, r):
                loss[r] += chance
                fragmented[r] += chance * any(
                    all(len(idle(state, j)) >= width for j in links) for links, width in options[r]
                )
    return loss, fragmented


def small_case(seed):
    """A triangle with unequal links, in which a detour may need a wider call."""
    rng = np.random.default_rng(seed)
    detour = dict.fromkeys([1, 2], int(rng.integers(1, 3)))
    return Network(
        np.array([[1, 0], [0, 1], [0, 1]]) * [1, rng.integers(1, 3)],
        rng.integers([1, 3, 3], [3, 5, 5]),
        rng.uniform(0.5, 1.5, 2),
        holding=rng.uniform(0.5, 2, 2),
        alternates=[[detour], [[0]]],
        routing=Sequential(),
        continuity=["first-fit", "random"][seed % 2],
    )


@pytest.mark.parametrize(
    ("net", "expected"),
    [
        (Network(LINE, 4, 1, continuity="first-fit"), [0.079161, 0.079161, 0.175233]),
        (Network(LINE, 4, 1, continuity="random"), [0.075198, 0.075198, 0.193361]),
        (Network([[1, 3]], 8, [2, 0.5], continuity="first-fit"), [0.023417, 0.235616]),
    ],
)
def test_reference_values(net, expected):
    result = simulate(net, calls=1e6)
    assert (np.abs(result.loss - expected) < 3.5 * result.stderr).all()
    assert result.stderr.max() < 0.0015


@pytest.mark.parametrize(
    "net",
    [
        *map(small_case, range(6)),
        Network([[1, 0, 2], [0, 1, 2]], [3, 4], 0.7, continuity="random"),
        Network([[60]], 130, 1.5, continuity="random"),  # its runs cross from word to word
    ],
)
def test_agrees_with_the_chain(net):
    loss, fragmented = chain_losses(net)
    result = simulate(net, calls=4e5)
    assert (np.abs(result.loss - loss) < 4 * result.stderr).all()
    assert result.fragmented == pytest.approx(fragmented, abs=0.005)


@pytest.mark.parametrize("scale", [13, 64, 1300])
def test_first_fit_is_the_same_in_finer_slots(scale):
    usage = np.array([[1, 0, 2], [0, 3, 2]])
    coarse, fine = (
        simulate(Network(usage * k, 8 * k, 1, continuity="first-fit"), calls=2e4)
        for k in (1, scale)
    )
    np.testing.assert_array_equal(fine.loss, coarse.loss)
    assert coarse.fragmented.any()


def test_calls_and_bandwidth_are_weighted_apart():
    net = Network([[1, 3]], 8, [2, 0.5], holding=[1, 10], continuity="first-fit")
    result = solve(net)
    small, large = result.loss
    assert result.method == "simulate"
    assert result.call_loss == pytest.approx((2 * small + 0.05 * large) / 2.05)
    assert result.bandwidth_loss == pytest.approx((2 * small + 1.5 * large) / 3.5)


def test_a_call_wider_than_the_spectrum_is_always_lost():
    result = simulate(Network([[1, 5, 1e9]], 4, 1, continuity="random"), calls=2e5)
    assert result.loss == pytest.approx([1 / 65, 1, 1], abs=0.002)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity": [4, 4.5]}, "link 'link 1' has a capacity of 4.5"),
        ({"usage": [[1, 0, 1.5], [0, 1, 1.5]]}, "route 'route 2' takes 1.5 slots"),
        ({"usage": [[1, 0, 1], [0, 1, 2]]}, "route 'route 2' takes from 1 to 2 slots"),
        ({"alternates": [[{1: 2.5}], [], []]}, "route 'route 0' takes 2.5 slots"),
        ({"continuity": "first fit"}, "did you mean 'first-fit'"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ModelError, match=message):
        Network(LINE, 4, 1, continuity="random").replace(**changes)


def test_too_many_slots_are_refused():
    with pytest.raises(TooLargeError, match="65,537 slots, past the limit of 65,536"):
        simulate(Network([[1]], 65_537, 1, continuity="random"))
