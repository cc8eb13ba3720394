"""Any admission policy as a Markov chain, and the best one by policy iteration."""

import functools
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammaln, xlogy

from lossopt.errors import ConvergenceError, ModelError
from lossopt.model.limits import kept_free, reservations
from lossopt.model.network import Network, capacity_of
from lossopt.model.policies import CoordinateConvex, Rule
from lossopt.numerics.markov_chain import TOLERANCE, Chain
from lossopt.numerics.states import enumerate_states
from lossopt.numerics.units import whole_units
from lossopt.support.arrays import Bools, Floats, Ints
from lossopt.support.exports import public
from lossopt.support.progress import within

if TYPE_CHECKING:
    import pandas as pd

# (the tolerance of the values, and the gain that counts as a tie beside the best call's revenue).
# Most decisions are plain from rough values, which take less than half the work.
_STAGES = ((1e-6, 1e-2), (TOLERANCE, 1e-8))
_MOST_IMPROVEMENTS = 100


@public("lossopt.admission")
class DecisionTable(Rule):
    """A policy that lists its decision for each state and route. `optimize` returns one.

    Args:
        states: One row for each state: the calls in progress on each route.
        accept: `accept[s, r]` says whether a call of route r is admitted in state s.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> lossopt.admission.optimize(ward, revenue=[1, 6]).policy
        DecisionTable(35 states)
    """

    states: Ints
    accept: Bools

    def __init__(self, states: Ints, accept: Bools) -> None:
        vars(self).update(states=states, accept=accept)

    def admits(self, calls: tuple[int, ...], route: int) -> bool:
        """Whether a call is admitted. In a state that the table lacks, none is.

        Args:
            calls: The calls in progress on each route.
            route: The position of the arriving call's route.

        Returns:
            The decision.

        Examples:
            >>> import lossopt
            >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
            >>> lossopt.admission.optimize(ward, revenue=[1, 6]).policy.admits((0, 0), 1)
            True
        """
        s = self._index.get(tuple(calls))
        return s is not None and bool(self.accept[s, route])

    def to_frame(self) -> "pd.DataFrame":
        """The decisions as a table.

        Returns:
            One row for each state, and one column for each route's position.

        Examples:
            >>> import lossopt
            >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
            >>> lossopt.admission.optimize(ward, revenue=[1, 6]).policy.to_frame().shape
            (35, 2)
        """
        import pandas as pd

        return pd.DataFrame(self.accept, pd.MultiIndex.from_arrays(self.states.T))

    @functools.cached_property
    def _index(self) -> dict[tuple[int, ...], int]:
        return {tuple(calls): s for s, calls in enumerate(self.states.tolist())}

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __repr__(self) -> str:
        return f"DecisionTable({len(self.states):,} states)"


class DecisionProcess:
    """The states of one network, on which policies are tried."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._whole = whole_units(network.usage, capacity_of(network))
        self.states = enumerate_states(self._whole)
        self.fits = self.states.up >= 0

    def loss(self, network: Network) -> Floats:
        """Each route's loss under the admission policy of `network`."""
        policy = network.admission
        if isinstance(policy, CoordinateConvex):
            return self._convex_loss(policy)
        if isinstance(policy, DecisionTable) and np.array_equal(policy.states, self.states.calls):
            accept = policy.accept & self.fits
        elif isinstance(policy, Rule):
            accept = self.fits.copy()
            for calls, row in zip(self.states.calls.tolist(), accept, strict=True):
                for r in np.flatnonzero(row).tolist():
                    row[r] = bool(policy.admits(tuple(calls), r))
        else:
            accept = self._reserving(reservations(network))
        return self._loss_by_chain(accept)

    def best(self, revenue: Floats) -> tuple[DecisionTable, Floats]:
        """Howard's iteration: admit a call where it raises the relative value of the state."""
        reward, up = self.states.calls @ revenue, self.states.up
        accept, values = self.fits, np.zeros(len(reward))
        best_call = (revenue * self._network.holding).max()
        for tolerance, tie in _STAGES:
            for _ in range(_MOST_IMPROVEMENTS):
                with within("Improving the policy"):
                    values = self._chain(accept).values(reward, self._sharing, values, tolerance)
                gain = values[up] - values[:, None]
                # A tie keeps its decision, or rounding could make the iteration cycle.
                better = self.fits & np.where(np.abs(gain) <= tie * best_call, accept, gain > 0)
                accept, has_settled = better, (better == accept).all()
                if has_settled:
                    break
        if not has_settled:
            raise ConvergenceError("policy iteration did not settle; try kind='reservation'")
        return DecisionTable(self.states.calls, accept), self._loss_by_chain(accept)

    def _loss_by_chain(self, accept: Bools) -> Floats:
        if (accept == self.fits).all():
            return self._sharing @ ~accept
        return self._chain(accept).equilibrium(self._sharing, ~accept) @ ~accept

    @functools.cached_property
    def _sharing(self) -> Floats:
        """The equilibrium under complete sharing."""
        return self._product_form(True)

    def _chain(self, accept: Bools) -> Chain:
        holding = self._network.holding
        return Chain(
            self.states, accept * self._network.load / holding, self.states.calls / holding
        )

    def _product_form(self, inside: Bools | bool) -> Floats:
        calls = self.states.calls
        logs = (xlogy(calls, self._network.load) - gammaln(calls + 1)).sum(axis=1)
        logs = np.where(inside, logs, -np.inf)
        law = np.exp(logs - logs.max())
        return law / law.sum()

    def _reserving(self, reserve: Floats) -> Bools:
        usage = self._whole.usage
        links, routes = usage.indices, np.repeat(np.arange(len(reserve)), np.diff(usage.indptr))
        kept = kept_free(
            capacity_of(self._network)[links], reserve[routes], self._whole.unit[links]
        )
        accept = self.fits.copy()
        for j, r, need in zip(links, routes, usage.data + kept, strict=True):
            accept[:, r] &= self.states.free[:, j] >= need
        return accept

    def _convex_loss(self, policy: CoordinateConvex) -> Floats:
        calls, down = self.states.calls, self.states.down
        inside = np.array([bool(policy.allowed(tuple(n))) for n in calls.tolist()])
        gaps = np.argwhere(inside[:, None] & (down >= 0) & ~inside[down])
        if gaps.size:
            s, r = gaps[0]
            raise ModelError(
                f"the set is not coordinate convex: it holds {tuple(calls[s].tolist())} "
                f"but not {tuple(calls[down[s, r]].tolist())}"
            )
        if not inside[0]:
            raise ModelError(f"the set must hold the empty state, {tuple(calls[0].tolist())}")
        return self._product_form(inside) @ ~(self.fits & inside[self.states.up])
