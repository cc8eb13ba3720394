"""The method `exact` where there is no product form: list the Markov chain, and solve it."""

import dataclasses

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.estimators import exact
from lossopt.model.network import Network
from lossopt.model.paths import path_layout
from lossopt.model.placement import Flows, ratio, result_fields, units_by_path, watched_entries
from lossopt.model.result import Result
from lossopt.numerics.markov_chain import Chain
from lossopt.support.arrays import Floats, Ints

from .state_space import Moves, Routes, StateSpace
from .transient import Periods

# Work is in the units of the product form's sums, of which about 1e9 take a second.
MOST_WORK = 1e11
# What an equilibrium costs for each state and path, and a step in time for each state and path.
_EQUILIBRIUM_WORK, _STEP_WORK = 4000, 6
# What Python adds to each step in time, however few the states.
_STEP_OVERHEAD = 8000
# A repeating profile settles in about this many cycles, and any period in this many holding times.
_USUAL_CYCLES, _SETTLING_TIME = 12, 40
# A table of states by paths, or by periods, then takes at most 240 MB.
_MOST_CELLS = 30_000_000


def solve(network: Network) -> Result:
    """Solve the network's Markov chain, with exponential holding times.

    This is `exact` under a routing policy or a profile, with any admission policy and any kind of
    arrival. Routes that share no link are solved apart. Under a profile the chain is integrated
    through the periods by uniformisation, and a repeating one until each cycle is like the last.

    Args:
        network: A network with capacities.

    Returns:
        The losses, who is placed where, and under a profile the figures by period.

    Raises:
        TooLargeError: The chain has over 2,000,000 states, or would take minutes.

    Examples:
        >>> import lossopt
        >>> week = lossopt.Profile([1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6])
        >>> ward = lossopt.Network([[1]], [28], [20], holding=4, profile=week)
        >>> lossopt.solve(ward, "exact").loss.round(6)
        array([0.021819])
    """
    return within(network, MOST_WORK)


def within(network: Network, most_work: float) -> Result:
    """`solve`, or `TooLargeError` at once if that would take more than this work."""
    model = Routes(network)
    totals = _Totals(model)
    spaces, summed = [], []
    for routes in model.groups():
        if _has_product_form(model, routes):
            summed += routes.tolist()
            continue
        work_a_state, overhead = _work(model, routes)
        n_paths = sum(len(model.paths_of(r)) for r in routes)
        if overhead + work_a_state > most_work:
            raise TooLargeError("the Markov chain would take too long to solve; use 'simulate'")
        most = min(
            (most_work - overhead) / work_a_state, _MOST_CELLS / max(n_paths, len(totals.factors))
        )
        spaces.append(StateSpace(model, routes, int(most)))
        most_work -= overhead + work_a_state * spaces[-1].size
    if summed:
        totals.add_product_form(np.array(summed), most_work)
    for space in spaces:
        totals.add(space, _mean_laws(space, totals.factors))
    return totals.result()


def _has_product_form(model: Routes, routes: Ints) -> bool:
    network = model.network
    is_plain = all(len(model.paths_of(r)) == 1 and not model.slope[r] for r in routes)
    return is_plain and network.admission is None and network.profile is None


def _work(model: Routes, routes: Ints) -> tuple[float, float]:
    """The work for each state of a group, and the work that does not depend on their number."""
    network, profile = model.network, model.network.profile
    n_paths = sum(len(model.paths_of(r)) for r in routes)
    if profile is None:
        return _EQUILIBRIUM_WORK * n_paths, 0.0
    holding, factors = network.holding[routes], profile.by_route(network.n_routes)[:, routes]
    paths = model.paths
    fit = paths.capacity[paths.link] // paths.size
    fastest_by_link = np.zeros(network.n_links)
    mine = np.isin(model.whose.route, routes)
    np.maximum.at(
        fastest_by_link, paths.link[mine], (fit / network.holding[model.whose.route])[mine]
    )
    arriving = factors @ (network.load * (1 - model.slope) / network.holding)[routes]
    ending = fastest_by_link.sum() * (1 + factors.max() * model.slope[routes].max(initial=0))
    expected = (arriving + ending) * min(profile.step, _SETTLING_TIME * holding.max())
    # The Poisson weights reach about eight deviations past their mean.
    steps = (expected + 8 * np.sqrt(expected) + 8).sum() * (_USUAL_CYCLES if profile.repeat else 1)
    return (_EQUILIBRIUM_WORK + _STEP_WORK * steps) * n_paths, _STEP_OVERHEAD * steps


def _mean_laws(space: StateSpace, factors: Floats) -> Floats:
    """Periods by states: the share of each period that is spent in each state."""
    network, moves = space.model.network, space.moves()
    profile = network.profile
    if profile is None:
        return _equilibrium(space, moves, factors[0])[None, :]
    periods = Periods(moves, factors, profile.step)
    if not profile.repeat:
        return periods.run(_equilibrium(space, moves, factors[0]))[1]
    start = _equilibrium(space, moves, factors.mean(axis=0))
    return periods.cycle(start, memory=network.holding[space.routes].max())


def _equilibrium(space: StateSpace, moves: Moves, factors: Floats) -> Floats:
    is_end = moves.route < 0
    arrivals = moves.rate[:, ~is_end] * factors[moves.route[~is_end]]
    states = dataclasses.replace(space.states, up=moves.target[:, ~is_end])
    return Chain(states, arrivals, moves.rate[:, is_end]).equilibrium(space.guess(factors))


class _Totals:
    """Means over each period's states, weighted by the pressure of the route's arrivals."""

    def __init__(self, model: Routes) -> None:
        network, paths = model.network, model.paths
        self._model, self._layout = model, path_layout(network)
        profile, routes = network.profile, network.n_routes
        self.factors = np.ones((1, routes)) if profile is None else profile.by_route(routes)
        periods, n_paths = len(self.factors), len(model.whose.route_of_path)
        self._pressure, self._lost = np.ones((periods, routes)), np.zeros((periods, routes))
        self._taken = np.zeros((periods, n_paths))
        self._short = np.zeros((periods, len(paths.link)))
        self._on_path = np.zeros(n_paths)
        self._occupancy = np.zeros((periods, network.n_links))
        self._watched = watched_entries(paths.link, model.whose)

    def add_product_form(self, routes: Ints, most_work: float) -> None:
        """Routes with one path, in groups that no overflow reaches."""
        model, network = self._model, self._model.network
        part = Network(network.usage[:, routes], network.capacity, network.load[routes])
        found, paths = exact.within(part, most_work), model.paths.paths_at[routes]
        self._lost[0, routes], self._taken[0, paths] = found.loss, 1 - found.loss
        self._on_path[paths] = found.carried
        if found.link_blocking is not None:
            entries = np.isin(model.whose.route, routes)
            self._short[0, entries] = found.link_blocking[model.paths.link[entries]]

    def add(self, space: StateSpace, laws: Floats) -> None:
        model, network = self._model, self._model.network
        for r, outcome in space.outcomes.items():
            own, weights = model.paths_of(r), laws * outcome.pressure
            self._pressure[:, r], self._lost[:, r] = weights.sum(axis=1), weights @ outcome.lost
            self._taken[:, own] = weights @ outcome.taken
            missed = outcome.taken[:, 0] == 0
            for e in range(model.paths.entries_at[own.start], model.paths.entries_at[own.stop]):
                if self._watched[e]:
                    self._short[:, e] = weights @ (missed & ~space.has_room(e))

        # The calls of a kind belong to its paths in proportion to the Erlangs that those take.
        paths, kinds = np.array(space.paths), np.array(list(space.kind_of.values()))
        route = model.whose.route_of_path[paths]
        idle_load = (network.load * (1 - model.slope))[route]
        erlangs = (self.factors[:, route] * self._taken[:, paths]).sum(axis=0) * idle_load
        share = ratio(erlangs, np.bincount(kinds, erlangs)[kinds])
        on_path = (laws @ space.states.calls)[:, kinds] * share
        self._on_path[paths] = on_path.mean(axis=0)
        self._occupancy += on_path @ units_by_path(network, self._layout)[paths]

    def result(self) -> Result:
        model, network = self._model, self._model.network
        # A route that is never offered a call is judged by all periods alike.
        weight = np.where(self.factors.any(axis=0), self.factors, 1.0)
        weight = weight / (weight * self._pressure).sum(axis=0)
        flows = Flows(
            offered=network.load * (1 - model.slope) * (self.factors * self._pressure).mean(axis=0),
            loss=(weight * self._lost).sum(axis=0),
            taken=(weight[:, model.whose.route_of_path] * self._taken).sum(axis=0),
            short=(weight[:, model.whose.route] * self._short).sum(axis=0),
            on_path=self._on_path,
        )
        fields = result_fields(network, self._layout, flows)
        if network.profile is not None:
            fields["loss_by_period"] = np.minimum(ratio(self._lost, self._pressure), 1.0)
            fields["occupancy_by_period"] = self._occupancy
        return Result(**fields, method="exact")
