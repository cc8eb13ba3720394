"""What a network loses and earns under an admission policy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lossopt.errors import ModelError
from lossopt.estimators import exact
from lossopt.link import erlang_b
from lossopt.link.convolution import limited
from lossopt.model.limits import UNLIMITED, call_limits, reservations
from lossopt.model.network import Network, capacity_of, plan_input
from lossopt.model.policies import AdmissionPolicy, CompleteSharing, Partition, Rule, Thresholds
from lossopt.model.result import Result
from lossopt.numerics.units import whole_units
from lossopt.support.arrays import Floats

from .markov import Process


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Result):
    """Exact losses under `policy`. `revenue` is the mean earned in unit time."""

    policy: AdmissionPolicy
    revenue: float

    @property
    def throughput(self) -> Floats:
        """Each route's accepted calls in unit time."""
        return self.carried / self.network.holding

    @property
    def utilisation(self) -> Floats:
        """The mean share of each link's capacity that is in use."""
        return self.network.usage @ self.carried / np.maximum(capacity_of(self.network), 1e-300)

    def _columns(self) -> dict[str, Floats]:
        return super()._columns() | {"throughput": self.throughput}


def evaluate(
    network: Network, policy: AdmissionPolicy | None = None, revenue: Any = None
) -> Evaluation:
    """Evaluate a policy exactly, on one link or on a small network.

    Args:
        policy: By default the network's own, or else complete sharing.
        revenue: What one call in progress on each route earns in unit time. By default the
            network's own figures, or else 1.

    >>> ward = Network([[1, 3]], [12], [8, 2], holding=[1, 2])
    >>> admission.evaluate(ward, admission.Reservation([2, 0])).loss.round(4)
    array([0.3944, 0.3944])
    """
    network = under(network, policy)
    return Evaluation(**fields(network, losses(network), plan_input(network, "revenue", revenue)))


def solve(network: Network) -> Evaluation:
    return evaluate(network)


def under(network: Network, policy: AdmissionPolicy | None) -> Network:
    capacity_of(network)
    if network.routing is not None:
        raise ModelError("exact admission control needs fixed routing; use 'simulate'")
    return network.replace(admission=policy or network.admission or CompleteSharing())


def fields(network: Network, loss: Floats, revenue: Floats) -> dict[str, Any]:
    earned = float(revenue @ (network.load * (1 - loss)))
    return {
        "network": network,
        "method": "exact",
        "loss": loss,
        "policy": network.admission,
        "revenue": earned,
    }


def losses(network: Network, process: Process | None = None) -> Floats:
    """By the product form where the policy has one, and else by the Markov chain."""
    policy, limits = network.admission, call_limits(network)
    if isinstance(policy, Rule) or reservations(network).any():
        return (process or Process(network)).loss(network)
    if isinstance(policy, Partition):
        return erlang_b(network.load, limits)
    usage, capacity = network.usage, capacity_of(network)
    if isinstance(policy, Thresholds) and network.n_links == 1:
        whole = whole_units(usage, capacity)
        if whole.capacity[0] < 1e6:
            return limited(network.load, whole.usage.data, int(whole.capacity[0]), limits).loss
    # A threshold is one more link, which its route has to itself.
    bound = np.flatnonzero(limits < UNLIMITED)
    usage = sparse.vstack([usage, sparse.eye_array(network.n_routes, format="csr")[bound]])
    return exact.solve(Network(usage, np.append(capacity, limits[bound]), network.load)).loss
