"""The method `overflow`: reduced load, with the bursts in which refused calls spill over."""

import itertools
from collections import defaultdict

import numpy as np

from lossopt.errors import ConvergenceError, ModelError, TooLargeError
from lossopt.model.network import Network
from lossopt.model.paths import (
    SEQUENTIAL,
    Paths,
    candidate_paths,
    owners,
    path_layout,
    relocation_shares,
)
from lossopt.model.placement import Flows, ratio, result_fields
from lossopt.model.result import Result
from lossopt.numerics.anderson import Anderson
from lossopt.support.arrays import Floats, Ints, starts_of, sum_by
from lossopt.support.progress import report

from .bursts import TINY, Link, Stream, switching_rates
from .questions import LOST, Chances, Tree

MOST_CELLS = 20_000_000
_TOLERANCE, _MOST_ROUNDS = 1e-8, 400
# Mixing starts once no unknown, which is a log, moves by more than this.
_NEAR = 0.3
# Rounds of plain steps, or of mixing with no new best, before steps are halved.
_PATIENCE = 25
# The iteration starts from a quiet network, in which this share of calls tries each alternate.
_FIRST_OVERFLOW = 0.01
# Far from the fixed point a tilt can leave its gate no chance of being open. This share stays.
_LEAST_OPEN = 0.01


def solve(network: Network) -> Result:
    """Approximate a network whose calls overflow in order, or by shares, in milliseconds.

    Like `erlang`, it finds each link's law from the load that reaches it. But calls overflow only
    while their own link is full, so they come in bursts, and just when the next link is likely to
    be full too. Here each full link is an on-off source, fitted to the variance of its overflow.
    Solving it together with a link that it feeds gives that link's wider law, and the odds that
    the two are full at once.

    On random hospitals the median error is under 3%. Where calls try several alternates in turn
    it can be a third too low, and several times too high if those have no calls of their own.

    Args:
        network: A network with capacities, under `Sequential`, `Relocation` or no policy.

    Returns:
        The losses, and who is placed where.

    Raises:
        ModelError: The routing policy compares or remembers alternates.
        TooLargeError: The links have too many whole units, or calls too many ways to be refused.
        ConvergenceError: The fixed point was not reached.

    Examples:
        Two wards that take each other's patients really lose 0.58%, and by `erlang` 0.11%.

        >>> import lossopt
        >>> wards = lossopt.Network(
        ...     [[1, 0], [0, 1]], [28, 34], [22, 25],
        ...     alternates=[[[1]], [[0]]], routing=lossopt.Sequential(),
        ... )
        >>> lossopt.solve(wards, "overflow").loss.round(3)
        array([0.006, 0.006])
    """
    paths, _ = candidate_paths(network)
    if paths.kind != SEQUENTIAL:
        raise ModelError(
            "the method 'overflow' takes alternates in order or by shares, and this network has "
            f"{network.routing}; use 'erlang' or 'simulate'"
        )
    model = _Model(network, paths._replace(capacity=_useful_capacity(network, paths)))
    rounds = _iterate(model)
    fields = result_fields(network, path_layout(network), model.flows())
    return Result(**fields, method="overflow", iterations=rounds)


def _useful_capacity(network: Network, paths: Paths) -> Ints:
    """Cut each link off where all the calls that might use it would still never fill it."""
    load = network.load[owners(paths.paths_at, paths.entries_at).route]
    size, widest = paths.size.astype(np.float64), np.zeros(network.n_links)
    np.maximum.at(widest, paths.link, paths.need)
    mean, variance = (sum_by(paths.link, load * size**k, network.n_links) for k in (1, 2))
    # A Poisson count passes its mean by 40 deviations and 200 with a chance below 1e-300.
    return np.minimum(paths.capacity, mean + 40 * np.sqrt(variance) + 200 * widest).astype(np.int64)


def _iterate(model: "_Model") -> int:
    """Bring the model to its fixed point, and give the rounds taken."""
    point = model.start()
    mixer, share, best, best_round = Anderson(len(point)), 1.0, np.inf, 0
    for rounds in range(1, _MOST_ROUNDS + 1):
        report("Solving the fixed point")
        renewed, weight = model.renew(point)
        step = renewed - point
        size = np.abs(step * weight).max()
        if size < _TOLERANCE:
            return rounds
        if not np.isfinite(size):
            break
        if size < 0.9 * best:
            best, best_round = size, rounds
        elif rounds > best_round + _PATIENCE:
            share, best, best_round = max(share / 2, 0.1), size, rounds
            mixer.forget()
        if size > _NEAR:
            mixer.forget()
            point = point + share * step
        else:
            point = point + np.clip(mixer.next(point, share * step, weight) - point, -1, 1)
    raise ConvergenceError("the overflow approximation did not converge; use 'simulate'")


class _Model:
    """The map from all links' unknowns to the chances of the calls' endings, and back."""

    def __init__(self, network: Network, paths: Paths) -> None:
        self._network, self._paths = network, paths
        self._tree = tree = Tree(paths, relocation_shares(network, paths.paths_at))
        self._chances = Chances(tree)
        self._route, self._path = np.array([ending[:2] for ending in tree.endings]).T
        self._rate = (network.load / network.holding)[self._route]
        gate_link, need = np.array(tree.gates).T
        self._first_shut = np.maximum(paths.capacity[gate_link] - need + 1, 0)

        streams = self._streams()
        _check_size(paths, streams)
        self._links = [Link(int(paths.capacity[j]), streams[j]) for j in sorted(streams)]
        self._gates = [np.flatnonzero(gate_link == j) for j in sorted(streams)]
        self._cuts = starts_of([link.n_unknowns for link in self._links])[1:-1]
        # A feed is a gate and a link that it sends calls to. They are in the order of those links.
        self._feeder = np.concatenate([link.feeders for link in self._links])
        self._fed = np.repeat(np.arange(len(self._links)), [len(k.feeders) for k in self._links])
        self._feeds_out = [np.flatnonzero(gate_link[self._feeder] == j) for j in sorted(streams)]
        self._feeds_in = [np.flatnonzero(self._fed == k) for k in range(len(self._links))]
        self._pair, self._ratio = self._ratios_of_pairs()
        # For each link, levels by its gates: where each is shut, and then where each is open.
        self._sides = []
        for j, gates in zip(sorted(streams), self._gates, strict=True):
            shut = np.arange(paths.capacity[j] + 1)[:, None] >= self._first_shut[gates]
            self._sides.append(np.array([shut, ~shut], np.float64))

    def start(self) -> Floats:
        is_first = self._path == self._paths.paths_at[self._route]
        logs = np.log(np.maximum(self._rate * np.where(is_first, 1, _FIRST_OVERFLOW), TINY))
        parts = [np.pad(logs[k.endings], (0, k.n_unknowns - len(k.endings))) for k in self._links]
        return np.concatenate(parts)

    def renew(self, point: Floats) -> Floats:
        """Two rows: the unknowns after one round, and how much each matters."""
        links = self._links
        shut, is_open = chances = np.ones((2, len(self._first_shut)))
        for k, part in enumerate(np.split(point, self._cuts)):
            links[k].move(part)
            chances[:, self._gates[k]] = links[k].motion.law @ self._sides[k]
        self._shut = shut

        pace = np.array([link.pace for link in links])[self._fed]
        switching = np.empty(len(pace))
        for link, feeds in zip(links, self._feeds_out, strict=True):
            first_shut = self._first_shut[self._feeder[feeds]]
            switching[feeds] = switching_rates(link.motion, first_shut, pace[feeds])

        # Where two links feed each other, the two directions' odds ratios multiply.
        ratios = []
        for link, feeds, sides in zip(links, self._feeds_in, self._sides, strict=True):
            tilts = link.tilt(shut[link.feeders], switching[feeds])
            least = _LEAST_OPEN * is_open[link.feeders, None]
            if_open = np.maximum(1 - shut[link.feeders, None] * tilts, least)
            logs = np.log((np.array([tilts, if_open]) * link.motion.law)[:, None] @ sides + TINY)
            ratios.append((logs[0, 0] - logs[0, 1] - logs[1, 0] + logs[1, 1]).ravel())
        by_pair = sum_by(self._pair, np.concatenate(ratios)[self._ratio], len(self._chances.pairs))
        self._chances.update(shut, is_open, by_pair)
        flows = self._rate * self._chances.of_endings()
        return np.concatenate([link.unknowns(flows) for link in links], axis=1)

    def flows(self) -> Flows:
        """Where the calls went in the last round."""
        paths, share, lost = self._paths, self._chances.of_endings(), self._path == LOST
        whose, n_gates = owners(paths.paths_at, paths.entries_at), len(self._shut)
        taken = sum_by(self._path[~lost], share[~lost], len(whose.route_of_path))
        # A link on an alternate is as often full as it is for the calls that come to ask it.
        reached, then_shut = self._chances.of_questions()
        asked = np.array([question.gate for question in self._tree.questions])
        if_asked = ratio(
            sum_by(asked, reached * then_shut, n_gates), sum_by(asked, reached, n_gates)
        )
        gate, missed = self._tree.gate_of_entry, 1 - taken[paths.paths_at[whose.route]]
        return Flows(
            offered=self._network.load,
            loss=sum_by(self._route[lost], share[lost], self._network.n_routes),
            taken=taken,
            short=np.where(whose.is_first, self._shut[gate], missed * if_asked[gate]),
        )

    def _ratios_of_pairs(self) -> Ints:
        """Two rows: a pair of gates, and a place among the odds ratios that `renew` finds.

        Those are of a feeder and a gate of the link that it feeds. A gate that feeds nothing there
        borrows from the nearest gate of its own link that does.
        """
        gates, count = self._tree.gates, itertools.count()
        places: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        for link, own in zip(self._links, self._gates, strict=True):
            for feeder, gate in itertools.product(link.feeders.tolist(), own.tolist()):
                places[gates[feeder].link, gate][gates[feeder].need] = next(count)
        found = []
        for both, pair in self._chances.pairs.items():
            for source, gate in itertools.permutations(both):
                if by_need := places.get((gates[source].link, gate)):
                    gaps = {abs(need - gates[source].need): at for need, at in by_need.items()}
                    found.append((pair, gaps[min(gaps)]))
        return np.array(found, np.int64).reshape(-1, 2).T

    def _streams(self) -> dict[int, list[Stream]]:
        paths, gates = self._paths, self._tree.gates
        streams = defaultdict(list)
        for k, (route, path, _, answers) in enumerate(self._tree.endings):
            if path == LOST:
                continue
            rate, holding = self._rate[k], self._network.holding[route]
            for e in range(paths.entries_at[path], paths.entries_at[path + 1]):
                j = int(paths.link[e])
                behind = frozenset(a.gate for a in answers if a.shut and gates[a.gate].link != j)
                streams[j].append(Stream(k, paths.size[e], paths.need[e], rate, holding, behind))
        return streams


def _check_size(paths: Paths, streams: dict[int, list[Stream]]) -> None:
    cells = 0
    for j, own in streams.items():
        feeders = len(frozenset().union(*(stream.behind for stream in own)))
        widest = min(max(int(stream.size) for stream in own), int(paths.capacity[j]))
        cells += (int(paths.capacity[j]) + 1) * (len(own) + feeders * widest**2)
    if cells > MOST_CELLS:
        raise TooLargeError(
            "'overflow' keeps rates for each whole unit of each link, and this network would need "
            f"{cells:.1e}, past the limit of {MOST_CELLS:.0e}; use 'erlang' or 'simulate'"
        )
