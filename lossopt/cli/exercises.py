"""Small problems that between them call every kernel, for `lossopt compile`."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

import lossopt
from lossopt import Network, graphs, link
from lossopt.solving.table import METHODS

_QUICK: dict[str, Any] = {"tolerance": 0.3}
# Options that lead to kernels of their own.
_VARIANTS: dict[str, list[dict[str, Any]]] = {
    "erlang": [{"solver": "substitution"}, {"algorithm": "first"}, {"algorithm": "second"}],
    "contour": [{"counting": "exact"}, {"counting": "annealed", "epsilon": 0.9}],
    "rejection": [{"estimator": "indicator"}],
}


def exercises() -> list[Callable[[], None]]:
    """Each can be pickled. The slowest to compile come first, to share the cores evenly."""
    names = sorted(METHODS, key=lambda name: name != "simulate")
    return [*(functools.partial(_solve_by, name) for name in names), _plans, _large, _formulas]


def _networks() -> Iterator[Network]:
    plain = Network([[1, 0, 1], [0, 1, 1]], [5, 6], [2, 2, 1])
    mixed = plain.replace(usage=[[1, 0, 2], [0, 2, 1]])
    yield from (plain, mixed, Network([[1, 50]], [61], [34, 7.4]))
    yield mixed.replace(peakedness=[2, 1, 1], sources=[None, 5, None])
    yield mixed.replace(admission=lossopt.admission.Reservation([1, 0, 0]))
    yield mixed.replace(profile=lossopt.Profile([1.2, 0.8]))
    yield from (plain.replace(continuity=fit) for fit in ("first-fit", "random"))
    wards = Network(np.eye(2), [4, 4], [3, 3], alternates=[[[1]], []], routing=lossopt.Sequential())
    yield from (wards, wards.replace(routing=lossopt.Relocation([[0.5], []])))
    for policy in (lossopt.LeastLoaded, lossopt.MostAvailable, lossopt.Sticky, lossopt.Sequential):
        yield graphs.random_mesh(4, 4, routing=policy(reserve=1))


def _solve_by(method: str) -> None:
    for network in _networks():
        for options in [_QUICK, *_VARIANTS.get(method, [])]:
            with _excused():
                lossopt.solve(network, method, **(_QUICK | options))


def _plans() -> None:
    lossopt.plan(lossopt.read("hospital"))
    lossopt.sensitivity(lossopt.read("two-routes"))
    lossopt.plan(graphs.ring(4, 5), 0.2, method="correlated")
    lossopt.plan(graphs.random_mesh(4, 4), 0.2, reroute=True)


def _large() -> None:
    """What only larger networks reach: sparse algebra, elimination, and multigrid."""
    line = sparse.eye_array(400) + sparse.eye_array(400, k=-1)
    lossopt.solve(Network(line, 5, 1), "correlated")
    lossopt.solve(graphs.ring(8, 10, 3, 2), "exact")
    lossopt.admission.optimize(Network([[1] * 5], 13, 3), revenue=[1, 2, 3, 4, 5])


def _formulas() -> None:
    for formula in (link.erlang_b, link.erlang_c, link.overflow, link.offered_from_carried):
        formula(2, 3)
    link.blocking_with_retries(2, 3, 0.5)
    link.servers_for(2, 0.1, fractional=True)
    link.servers_for(2, 0.1)
    link.load_for(3, 0.1)
    link.overflow_loss(2, 3, 4)
    link.engset_blocking(2, 3, 5)
    link.engset_servers_for(2, 0.1, 5)
    link.finite_sources([5], [0.5], [1], 3)
    link.generalised_knapsack([1], 3, lambda n: 5 - n, lambda n: n)
    link.state_dependent_law(lambda busy: [2], [1], 3)


@contextlib.contextmanager
def _excused() -> Iterator[None]:
    """Most methods refuse most of these networks, and nobody reads the answers."""
    with warnings.catch_warnings(), contextlib.suppress(lossopt.LossoptError):
        warnings.simplefilter("ignore", lossopt.LossoptWarning)
        yield
