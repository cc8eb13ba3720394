import functools
import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import lossopt
from lossopt import (
    ConvergenceError,
    InfeasibleError,
    LossoptWarning,
    ModelError,
    Network,
    graphs,
    plan,
    solve,
)
from tests.planning.exhaustive import every_loss, small_case

TWO = lossopt.read("two-routes")


@pytest.mark.parametrize("seed", range(12))
def test_least_cost_matches_exhaustive_search(seed):
    rng, net, cost, losses, costs = small_case(seed)
    target = rng.choice([0.02, 0.05, 0.2], net.n_routes)
    found = plan(net, target, cost)
    assert (losses[tuple(found.capacity.astype(int))] <= target).all()
    assert found.cost == pytest.approx(costs[(losses <= target).all(axis=-1)].min())
    assert 0.5 * found.cost < found.lower_bound <= found.cost + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_the_other_objectives_match_exhaustive_search(seed):
    rng, net, cost, losses, costs = small_case(seed)
    mean, revenue = losses @ net.load / net.load.sum(), rng.uniform(20, 80, net.n_routes)
    cheapest = costs[mean <= 0.03].min()
    found = plan(net, cost=cost, mean_target=0.03)
    assert found.lower_bound - 1e-9 <= found.cost == pytest.approx(cheapest)
    found = plan(net, cost=cost, budget=0.7 * cheapest)
    assert found.result.mean_loss == pytest.approx(
        mean[costs <= 0.7 * cheapest * (1 + 1e-12)].min()
    )
    best = ((1 - losses) @ (net.load * revenue) - costs).max()
    assert plan(net, cost=cost, revenue=revenue).profit == pytest.approx(best)
    found = plan(net, cost=cost, revenue=revenue, budget=0.7 * cheapest, objective="loss")
    least = (losses @ (net.load * revenue))[costs <= 0.7 * cheapest * (1 + 1e-12)].min()
    assert found.lost_revenue == pytest.approx(least)


def test_modules_set_up_costs_and_installed_capacity_match_exhaustive_search():
    installed, setup, losses = np.array([11, 0, 9]), np.array([6, 1, 2]), every_loss(TWO, [45] * 3)
    buys = {4 * a + 10 * b: 3 * a + 6 * b for a in range(4, -1, -1) for b in range(3)}
    costs = [
        sum(buys[k] for k in added) + setup @ (np.array(added) > 0)
        for added in itertools.product([k for k in buys if k <= 34], repeat=3)
        if (losses[tuple(installed + added)] <= 0.03).all()
    ]
    found = plan(TWO, 0.03, modules={4: 3, 10: 6}, setup_cost=setup, installed=installed)
    assert found.cost == min(costs)
    assert [
        sum(size * n for size, n in each.items()) for each in found.modules
    ] == found.added.tolist()


def test_limits_and_frozen_links_are_kept():
    net = TWO.replace(capacity=[14, 7, 5])
    found = plan(
        net,
        0.02,
        frozen=["left"],
        minimum={"right": 20},
        maximum=[None, 30, np.inf],
        module=[1, 4, 1],
    )
    assert found.capacity.tolist() == [14, 24, 20]
    assert found.cost == 44


def test_one_link_is_erlangs_table():
    found = plan(Network([[1]], None, [36]), 0.01, cost=2, module=30)
    assert (found.capacity.tolist(), found.cost, found.baseline_cost) == ([60], 120, 120)
    assert plan(Network([[64_000]], None, [36])).capacity.tolist() == [48 * 64_000]


def test_people_are_whole_though_jobs_take_fractions():
    found = plan(lossopt.read("staffing"))
    assert (found.capacity % 1 == 0).all()
    assert all((result.loss <= 0.05).all() for result in found.results.values())
    assert found.cost < found.baseline_cost


def test_a_sampled_check_confirms_a_larger_network():
    net = graphs.full_mesh(6, None, 20, 5)
    found = plan(net, 0.02)
    assert (found.estimator, found.result.method, found.status) == (
        "correlated",
        "insertion",
        "met",
    )
    assert found.baseline_cost == lossopt.servers_for(60, 1 - 0.98**0.5) * 15 >= found.cost
    assert solve(found.network, "gibbs", seed=7, tolerance=0.005).loss.max() < 0.021
    np.testing.assert_array_equal(plan(net, 0.02).capacity, found.capacity)


@pytest.mark.parametrize(
    "method",
    ["erlang", "knapsack", "correlated", "random-field", "slice", lambda net: solve(net).loss / 3],
)
def test_any_estimator_ends_in_a_true_plan(method):
    found = plan(Network([[1, 3], [1, 0]], None, [6, 2]), 0.05, method=method)
    assert (solve(found.network, "exact").loss <= 0.05).all()


def test_a_failed_check_is_never_passed_off():
    def hopeful(net):
        return np.zeros(net.n_routes)

    with pytest.raises(ConvergenceError, match="'hopeful'"):
        plan(TWO, method=hopeful)
    with pytest.warns(LossoptWarning, match="misses"):
        assert not plan(TWO, method=hopeful, tighten=False).meets_targets


def test_what_the_limits_rule_out_is_named():
    with pytest.raises(InfeasibleError, match=r"route 'first'.*loses.*link 'left' \(at 8\)"):
        plan(TWO, 0.01, maximum={"left": 8})
    with pytest.raises(InfeasibleError, match=r"cost 53, over the budget of 40.*route.*link"):
        plan(TWO, 0.01, budget=40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 1}, "between 0 and 1"),
        ({"target": [0.01, 0]}, "route 'second'"),
        ({"cost": [1, -1, 1]}, "link 'middle'"),
        ({"module": 0}, "above 0"),
        ({"minimum": 9, "maximum": 8}, "at least 9"),
        ({"failures": True}, "graph"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ModelError, match=message):
        plan(TWO, **options)


def test_each_link_is_bound_by_its_busiest_scenario():
    net = Network(np.eye(2), None, [5, 5])
    found = plan(net, scenarios={"day": [20, 2], "night": [2, 10]})
    assert found.capacity.tolist() == lossopt.servers_for([20, 10], 0.01).tolist()
    assert found.binding == ("day", "night")


def test_failures_reroute_and_a_cut_is_reported():
    graph = nx.Graph([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")])
    net = lossopt.from_graph(graph, {("a", "b"): 10, ("c", "d"): 4})
    with pytest.warns(LossoptWarning, match="disconnect"):
        found = plan(net, failures=True)
    assert dict(zip(net.link_names, found.capacity, strict=True)) == {
        "a-b": 18,
        "a-c": 18,
        "b-c": 18,
        "c-d": 10,
    }
    assert found.disconnected == {"c-d down": ("c-d",)}
    assert found.binding[net.link_names.index("b-c")] == "a-b down"


def test_a_routed_plan_is_checked_by_simulation():
    net = graphs.random_mesh(3, 12, routing=lossopt.LeastLoaded())
    found = plan(net, 0.1, reserve=[0, 1])
    assert (found.result.method, found.status) == ("simulate", "met")
    assert found.cost <= found.baseline_cost
    assert lossopt.simulate(found.network, calls=4e6, seed=9).loss.max() < 0.105


def test_the_frontier_falls_and_marks_what_is_out_of_reach():
    frame = lossopt.frontier(TWO, [0.001, 0.01, 0.1], maximum=25)
    assert frame["status"].tolist() == ["infeasible", "met", "met"]
    assert frame["cost"][1] > frame["cost"][2]


def test_headroom_is_where_the_first_target_breaks():
    assert lossopt.headroom(Network([[1]], [10], [4]), 0.02) == pytest.approx(
        5.08400463046 / 4, rel=1e-6
    )
    assert solve(TWO.scaled(lossopt.headroom(TWO, 0.05))).loss.max() == pytest.approx(
        0.05, rel=1e-5
    )


def test_a_plan_that_only_an_estimate_can_check_is_unconfirmed(monkeypatch):
    monkeypatch.setattr("lossopt.product_form.poisson_tables.MOST_ENTRIES", 10)
    net = graphs.full_mesh(6, 1, 80, 2)
    with pytest.warns(LossoptWarning) as warned:
        found = plan(net, 0.01)
    assert "too large to sample" in str(warned[-1].message)
    assert (found.status, found.meets_targets) == ("unconfirmed", False)


def test_the_floor_is_erlangs_table_on_separate_links():
    found = plan(Network(np.diag([1, 3]), None, [10, 20]), [0.01, 0.05], cost=[2, 1], module=[1, 4])
    assert found.lower_bound == found.cost == 2 * 18 + 80
    assert found.gap == 0


def test_the_floor_counts_the_variance_of_calls_of_several_sizes():
    # Y = N1 + 4 N2. The floor is the least C with E(Y - C)+ within 1% of the mean, 80 units.
    ones, fours = np.meshgrid(np.arange(120), np.arange(60))
    chance, y = stats.poisson.pmf(ones, 40) * stats.poisson.pmf(fours, 10), ones + 4 * fours
    least = next(c for c in range(200) if (chance * (y - c).clip(0)).sum() <= 0.8)
    assert plan(Network([[1, 4]], None, [40, 10]), 0.01).lower_bound == least > 90


def test_a_duplex_pair_gets_one_capacity_and_is_paid_for_once():
    net = Network(np.eye(3), None, [5, 12, 3], duplex=[(0, 1)])
    found = plan(net, cost={"link 1": 2}, installed={"link 0": 4})
    assert found.capacity.tolist() == [20, 20, 8]
    assert found.link_cost.tolist() == [2 * 16, 0, 8]
    with pytest.raises(ModelError, match="duplex pair"):
        plan(net, cost=[1, 2, 1])


def test_the_first_of_several_demand_files_is_not_planned_for_twice():
    found = plan(Network(np.eye(2), None, [9, 1]), scenarios={"monday": [9, 1], "friday": [1, 9]})
    assert list(found.results) == list(found.binding) == ["monday", "friday"]
    assert found.results["base"] is found.result


@functools.cache
def plans_in_units(money, size):
    net = Network(np.array([[1, 0, 2], [1, 1, 0], [0, 3, 1]]) * size, None, [6, 2, 3])
    terms = {"cost": np.array([2, 3, 1.5]) * money / size, "module": size, "setup_cost": money}
    return [
        plan(net, 0.05, **terms),
        plan(net, 0.05, **terms, constraints=f"link 2 >= link 1 + {5 * size}"),
        plan(net, budget=90 * money, **terms),
        plan(net, revenue=30 * money, **terms),
    ]


@pytest.mark.parametrize(("money", "size"), [(1e-9, 64_000), (3e9, 1e-3)])
def test_units_never_change_a_plan(money, size, quick_search):
    for usual, other in zip(plans_in_units(1, 1), plans_in_units(money, size), strict=True):
        np.testing.assert_allclose(other.capacity / size, usual.capacity)
        assert other.lower_bound / money == pytest.approx(usual.lower_bound)


def test_progress_never_runs_backwards():
    heard = {}
    with lossopt.progress(lambda task, done: heard.setdefault(task, []).append(done or 0)):
        plan(graphs.full_mesh(6, None, 20, 5), 0.02, scenarios=[1.1, 1.2])
    assert heard["Checking the plan"][-1] == 1
    assert all(shares == sorted(shares) for shares in heard.values())


def test_a_long_line_reaches_its_floor(quick_search):
    usage = np.hstack([np.eye(300), (np.eye(300) + np.eye(300, k=-1))[:, :-1]])
    found = plan(Network(usage, None, 2.0))
    assert (found.estimator, found.status, found.gap) == ("correlated", "met", 0)


def test_an_estimator_may_come_with_its_options():
    found = plan(TWO, 0.05, method=("erlang", {"solver": "substitution"}))
    assert (found.estimator, found.status) == ("erlang (solver=substitution)", "met")


def test_rerouting_moves_a_small_demand_off_a_link_of_its_own():
    net = lossopt.from_graph(nx.cycle_graph("abc"), {("a", "b"): 5, ("b", "c"): 4, ("a", "c"): 0.1})
    direct, found = (plan(net, setup_cost=5, reroute=choice) for choice in (False, True))
    assert (found.rerouted, found.cost_without_rerouting) == (("a-c",), direct.cost)
    assert found.cost < direct.cost
    assert found.network.usage.nnz == 4
    assert found.before is net
