"""Any admission policy as a Markov chain, and the best one by policy iteration."""

import functools
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammaln, xlogy

from lossopt.errors import ConvergenceError, ModelError
from lossopt.model.limits import kept_free, reservations
from lossopt.model.network import Network, capacity_of
from lossopt.model.policies import CoordinateConvex, Rule
from lossopt.numerics.markov_chain import Chain
from lossopt.numerics.states import enumerate_states
from lossopt.numerics.units import whole_units
from lossopt.support.arrays import Bools, Floats, Ints
from lossopt.support.progress import report

if TYPE_CHECKING:
    import pandas as pd


class DecisionTable(Rule):
    """A decision for each state and route: `accept[s, r]` holds when the calls are `states[s]`."""

    states: Ints
    accept: Bools

    def __init__(self, states: Ints, accept: Bools) -> None:
        vars(self).update(states=states, accept=accept)

    def admits(self, calls: tuple[int, ...], route: int) -> bool:
        s = self._index.get(tuple(calls))
        return s is not None and bool(self.accept[s, route])

    def to_frame(self) -> "pd.DataFrame":
        """One row for each state, and one column of decisions for each route's position."""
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


class Process:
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
        return self._chain(accept).equilibrium(self._product_form(True)) @ ~accept

    def best(self, revenue: Floats) -> tuple[DecisionTable, Floats]:
        """Howard's iteration: admit a call where it raises the relative value of the state."""
        reward, up = self.states.calls @ revenue, self.states.up
        accept, values, law = self.fits, np.zeros(len(reward)), self._product_form(True)
        scale = (revenue * self._network.holding).max()
        for _ in range(200):
            report("Improving the policy")
            chain = self._chain(accept)
            law = chain.equilibrium(law)
            values = chain.values(reward - law @ reward, law, values)
            gain = values[up] - values[:, None]
            # A tie keeps its decision, or rounding could make the iteration cycle.
            better = self.fits & np.where(np.abs(gain) <= 1e-9 * scale, accept, gain > 0)
            if (better == accept).all():
                return DecisionTable(self.states.calls, accept), law @ ~accept
            accept = better
        raise ConvergenceError("policy iteration did not settle; try kind='reservation'")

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
