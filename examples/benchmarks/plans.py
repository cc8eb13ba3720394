"""What plans save on the per-link rule, and what the search costs."""

import time

from measure import header, row, timed
from networks import BACKBONES, backbone, multirate, staffing

import lossopt


def main() -> None:
    networks = [
        *map(backbone, BACKBONES),
        multirate("polska"),
        multirate("geant"),
        staffing(38),
        staffing(110),
    ]
    lossopt.plan(networks[0])
    header("Network", "Per-link rule", "Plan", "Saving", "Floor", "Worst loss", "Search", "Check")
    for net in networks:
        plan, search, check = timed_plan(net)
        solves = search / timed(lambda plan=plan: lossopt.solve(plan.network, "correlated"), 10)[1]
        worst = lossopt.solve(plan.network, "insertion", tolerance=0.002, seed=99).loss.max()
        costs = (
            f"{plan.baseline_cost:,.0f}",
            f"{plan.cost:,.0f}",
            f"{1 - plan.cost / plan.baseline_cost:.1%}",
            f"{plan.lower_bound:,.0f}",
        )
        row(
            net.name.removesuffix(" sized"),
            *costs,
            f"{worst:.2%}",
            f"{search:.1f} s, or {solves:.0f} solves",
            f"{check:.1f} s",
        )


def timed_plan(net: lossopt.Network) -> tuple[lossopt.Plan, float, float]:
    """The plan, and the seconds of its search and of its check, told apart by their progress."""
    spent, since, checking = {False: 0.0, True: 0.0}, time.process_time(), False

    def listen(task: str, done: float | None = None) -> None:
        nonlocal since, checking
        spent[checking] += time.process_time() - since
        since = time.process_time()
        checking = task.startswith("Checking") or (checking and not task.startswith("Searching"))

    with lossopt.progress(listen):
        plan = lossopt.plan(net, target=0.01)
    listen("")
    return plan, spent[False], spent[True]
