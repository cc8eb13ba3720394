"""A plan as sentences and tables of text, which the terminal and the page both show.

Where nobody gave a price, a plan's cost is only a count of units, and is called that.
"""

from collections.abc import Mapping

import numpy as np

from lossopt.io.results import changed_paths
from lossopt.planning import Plan
from lossopt.support.wording import counted, figure, percent, rough

from .sentences import some
from .tables import Columns, Table, cells, largest_first, turned_away, worst_period


def has_limits(plan: Plan) -> bool:
    return any(limit is not None for limit in (plan.target, plan.mean_target, plan.max_diverted))


def spending(plan: Plan) -> list[str]:
    """What the plan costs, against the per-link rule, the floor and the first paths."""
    units = "" if plan.priced else " units"
    line = f"{'Cost' if plan.priced else 'To buy'}: {figure(plan.cost)}{units}"
    if plan.budget is not None:
        line += f", of a budget of {figure(plan.budget)}"
    if plan.objective == "cost" and plan.baseline_cost > 0:
        line += f", against {figure(plan.baseline_cost)} by the per-link rule"
        line += f" ({_change(plan.cost, plan.baseline_cost)})"
    lines = [line]
    if plan.gap is not None and plan.lower_bound == 0 < plan.cost:
        lines.append("Floor: none above 0 is proved for this network")
    elif plan.gap is not None and plan.cost > 0:
        lines.append(
            f"Floor: {figure(plan.lower_bound)}{units}, a gap of {plan.gap:.1%}. It is proved that "
            f"no plan with these paths {'costs' if plan.priced else 'needs'} less"
        )
    if plan.solver_gap is not None:
        lines.append(
            f"Solver's gap: {plan.solver_gap:.2%} on the fitted model, which is only as good as "
            "the estimator"
        )
    if plan.rerouted or plan.cost_without_rerouting is not None:
        lines.append(_rerouting(plan, units))
    if plan.profit is not None:
        lines.append(f"Profit: {figure(plan.profit)}")
    if plan.lost_revenue is not None:
        lines.append(f"Lost revenue: {figure(plan.lost_revenue)}")
    if plan.constraints and not plan.constraint_costs:
        lines.append(f"Constraints: {len(plan.constraints):,} kept, and none of them binds")
    return lines


def _change(new: float, old: float) -> str:
    if new == old:
        return "the same"
    return f"{abs(new / old - 1):.1%} {'less' if new < old else 'more'}"


def _rerouting(plan: Plan, units: str) -> str:
    if not plan.rerouted:
        return "Rerouted: none, since no other paths were found to do better"
    network, first = plan.network, plan.cost_without_rerouting
    line = f"Rerouted: {len(plan.rerouted):,} of {some(network, 'route', network.n_routes)}"
    if first:
        line += f", against {figure(first)}{units} on the first paths ({_change(plan.cost, first)})"
    return line


def link_table(plan: Plan, *, only_bought: bool = False, largest: bool = False) -> Table:
    """The planned capacities, with a row for both directions of a duplex link.

    `largest` puts the largest purchases first.
    """
    network = plan.network
    columns: Columns = {}
    if only_bought and plan.before.capacity is not None:
        columns["today"] = cells(figure, plan.before.capacity)
    columns["planned" if columns else "capacity"] = cells(figure, plan.capacity)
    if (plan.added != plan.capacity).any():
        columns["added"] = cells(figure, plan.added)
    if plan.priced:
        columns["cost"] = cells(figure, plan.link_cost)
    if not only_bought:
        columns["per-link rule"] = cells(figure, plan.baseline_capacity)
    if any(set(bought) - {1} for bought in plan.modules):
        columns["modules"] = list(map(_modules, plan.modules))
    if len(plan.results) > 1:
        columns["bound by"] = [name or "" for name in plan.binding]
    names = list(network.link_names)
    shown = plan.added > 0 if only_bought else np.ones(network.n_links, np.bool_)
    for first, second in map(sorted, network.duplex or ()):
        names[first], shown[second] = f"{names[first]} and back", False
    order = largest_first(plan.link_cost) if largest else np.arange(network.n_links)
    nouns = network.words.singular("link"), network.words.plural("link")
    return Table(*nouns, names, columns, order[shown[order]])


def _modules(bought: Mapping[float, int]) -> str:
    return " + ".join(f"{count:,} x {figure(size)}" for size, count in bought.items())


def route_table(plan: Plan) -> Table:
    """Each route's greatest loss over the scenarios, those nearest their targets first."""
    network, result = plan.network, plan.result
    loss, stderr, where = plan.worst()
    several = len(plan.results) > 1
    columns: Columns = {
        "base load" if several else "load": cells(figure, network.load),
        "loss in worst period" if plan.every_period else "loss": cells(percent, loss),
    }
    if stderr.any():
        columns["stderr"] = cells(percent, stderr)
    if plan.target is not None:
        columns["target"] = cells(percent, plan.target)
    if several:
        columns["worst in"] = where
    else:
        columns |= {} if plan.every_period else worst_period(result)
        columns |= turned_away(result)
    if network.routing is not None and result.diverted is not None:
        worst = np.max([np.asarray(each.diverted) for each in plan.results.values()], axis=0)
        columns["diverted"] = cells(percent, worst)
    if plan.max_diverted is not None:
        limits = np.where(np.isinf(plan.max_diverted), np.nan, plan.max_diverted)
        columns["may be diverted"] = cells(percent, limits)
    order = largest_first(loss if plan.target is None else loss / plan.target)
    plural = network.words.plural("route")
    return Table(f"worst {plural}", plural, network.route_names, columns, order)


def constraint_table(plan: Plan) -> Table:
    """The constraints that bind, and how much better the plan would be without each."""
    gains = np.array(list(plan.constraint_costs.values()))
    if plan.objective == "loss" and plan.lost_revenue is None:
        columns = {"share of the load that it loses": cells(percent, gains)}
    elif plan.objective == "cost":
        columns = {"what it costs" if plan.priced else "units that it adds": cells(figure, gains)}
    else:
        lost = "profit" if plan.objective == "profit" else "revenue"
        columns = {f"{lost} that it loses": cells(figure, gains)}
    names = list(plan.constraint_costs)
    return Table("binding constraint", "constraints", names, dict(columns), largest_first(gains))


def path_table(plan: Plan) -> Table:
    """The routes whose path has changed, the largest first."""
    changes, words = changed_paths(plan), plan.network.words
    load = np.array([change["load"] for change in changes])
    columns: Columns = {"load": cells(rough, load)}
    for key, title in (("before", "first path"), ("after", "new path")):
        columns[title] = [_way(change[key], change[f"nodes_{key}"]) for change in changes]
    names = [change["name"] for change in changes]
    return Table(words.singular("route"), "changed paths", names, columns, largest_first(load))


def _way(links: list[str], nodes: list[str]) -> str:
    """By its nodes if it passes any. One link is named, since others may lie beside it."""
    is_walk = len(nodes) == len(links) + 1 > 2
    return f"via {', '.join(nodes[1:-1])}" if is_walk else ", ".join(links)


def how_checked(plan: Plan) -> str:
    cases = f" in {counted(len(plan.results), 'scenario')}" if len(plan.results) > 1 else ""
    return f"planned by {plan.estimator}, checked by {plan.result.method}{cases}"


def within_noise(plan: Plan) -> str:
    is_sampled = any(result.stderr is not None for result in plan.results.values())
    return " within sampling error" if plan.meets_targets and is_sampled else ""
