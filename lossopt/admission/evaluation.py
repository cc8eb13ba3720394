"""What a network loses and earns under an admission policy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lossopt.estimators import exact
from lossopt.link import erlang_b
from lossopt.link.convolution import limited
from lossopt.model.limits import UNLIMITED, call_limits, reservations
from lossopt.model.network import Network, capacity_of, plan_input, require_product_form
from lossopt.model.policies import AdmissionPolicy, CompleteSharing, Partition, Rule, Thresholds
from lossopt.model.result import Result
from lossopt.numerics.units import whole_units
from lossopt.support.arrays import Floats, PerItem
from lossopt.support.exports import public

from .markov import DecisionProcess

_MOST_UNITS_TO_CONVOLVE = 1e6


@public("lossopt.admission")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Result):
    """A `Result` with exact losses under an admission policy.

    Attributes:
        policy: The policy that was evaluated.
        revenue: The mean revenue earned in unit time.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> lossopt.admission.evaluate(ward).throughput.round(2)
        array([6.48, 0.47])
    """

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
    network: Network, policy: AdmissionPolicy | None = None, revenue: PerItem | None = None
) -> Evaluation:
    """Evaluate a policy exactly, on one link or on a small network.

    Complete sharing, partitions, thresholds and other coordinate-convex policies keep the product
    form. Under reservation or a `Rule` the Markov chain is solved, with exponential holding times.

    Args:
        network: A network with capacities, fixed routing, and steady Poisson arrivals.
        policy: By default the network's own, or else complete sharing.
        revenue: What one call in progress on each route earns in unit time. By default the
            network's own figures, or else 1.

    Returns:
        The losses and the revenue.

    Raises:
        ModelError: The policy does not suit the network, or the network is not of that kind.
        TooLargeError: The chain has too many states, or the product form too many terms.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> lossopt.admission.evaluate(ward, lossopt.admission.Reservation([2, 0])).loss.round(4)
        array([0.3944, 0.3944])
    """
    network = with_policy(network, policy)
    return Evaluation(
        **evaluation_fields(network, losses(network), plan_input(network, "revenue", revenue))
    )


def solve(network: Network) -> Evaluation:
    """Exact losses under the network's admission policy, as `admission.evaluate` finds them.

    Args:
        network: A network with fixed routing and an admission policy.
    """
    return evaluate(network)


def with_policy(network: Network, policy: AdmissionPolicy | None) -> Network:
    """The network under this policy, or its own, or complete sharing; refused if not exact."""
    require_product_form(network, "exact admission control", ("admission",))
    policy = policy or network.admission or CompleteSharing()
    return network.replace(capacity=capacity_of(network), admission=policy)


def evaluation_fields(network: Network, loss: Floats, revenue: Floats) -> dict[str, Any]:
    earned = float(revenue @ (network.load * (1 - loss)))
    return {
        "network": network,
        "method": "exact",
        "loss": loss,
        "policy": network.admission,
        "revenue": earned,
    }


def losses(network: Network, process: DecisionProcess | None = None) -> Floats:
    """By the product form where the policy has one, and else by the Markov chain."""
    policy, limits = network.admission, call_limits(network)
    if isinstance(policy, Rule) or reservations(network).any():
        return (process or DecisionProcess(network)).loss(network)
    if isinstance(policy, Partition):
        return erlang_b(network.load, limits)
    usage, capacity = network.usage, capacity_of(network)
    if isinstance(policy, Thresholds) and network.n_links == 1:
        whole = whole_units(usage, capacity)
        if whole.capacity[0] < _MOST_UNITS_TO_CONVOLVE:
            return limited(network.load, whole.usage.data, int(whole.capacity[0]), limits).loss
    # A threshold is one more link, which its route has to itself.
    bound = np.flatnonzero(limits < UNLIMITED)
    usage = sparse.vstack([usage, sparse.eye_array(network.n_routes, format="csr")[bound]])
    return exact.solve(Network(usage, np.append(capacity, limits[bound]), network.load)).loss
