"""The sentences at the top of a page."""

import numpy as np

from lossopt.model.plan_inputs import BASE
from lossopt.planning import Plan
from lossopt.support import checks
from lossopt.support.wording import counted, figure, percent

from . import plan_text
from .sentences import some, which_load
from .study import Study

# Past this many, links and routes are counted and not named.
_MOST_NAMED = 5


def verdict(found: Study) -> list[str]:
    """The answer first, and then what lies behind it."""
    plan = found.plan
    if plan is None:
        no_plan = [f"There is no plan: {found.obstacle.rstrip('.')}."] if found.obstacle else []
        return [*_today(found), *no_plan]
    if not found.about_plan:
        outcome = [f"Then {_outcome(found, plan)}."] if _changes(plan) else _unless_met(found, plan)
        return [*_today(found), " ".join([_remedy(plan), *outcome])]
    first = f"With this plan, {_outcome(found, plan)}."
    if not found.today:
        return [first, f"The network has no capacities yet. {_remedy(plan)}"]
    return [first, _remedy(plan), " ".join(_today(found))]


def is_good(found: Study) -> bool:
    """Whether what the page is about needs no more attention."""
    plan = found.plan
    if plan is None:
        return not (found.misses_today or found.obstacle)
    if found.about_plan:
        return plan.meets_targets
    return plan.meets_targets and not (found.misses_today or _needs_more(plan))


def _needs_more(plan: Plan) -> bool:
    """Whether any link gets more than it has today."""
    return plan.before.capacity is None or bool((plan.capacity > plan.before.capacity).any())


def _changes(plan: Plan) -> bool:
    return bool(plan.added.any() or plan.rerouted)


def _unless_met(found: Study, plan: Plan) -> list[str]:
    return [] if plan.meets_targets else [f"But {_outcome(found, plan)}."]


def _aim(found: Study, plural: bool = False) -> str:
    target = found.terms.target
    if np.ptp(target) == 0:
        return f"the target of {percent(target[0])}"
    return "their targets" if plural else "its target"


def _today(found: Study) -> list[str]:
    name = found.hardest(found.today)
    result, terms = found.today[name], found.terms
    network, several = result.network, len(found.today) > 1
    when = f" today, {which_load(name)}" if several else " today"
    if terms.target is None:
        aim = (
            ""
            if terms.mean_target is None
            else f", against a target of {percent(terms.mean_target)}"
        )
        return [f"{percent(result.mean_loss)} of the load is lost{when}{aim}."]
    loss, misses = found.loss(result), found.misses(result)
    worst = np.argsort(-loss / terms.target, kind="stable")
    period = " in its worst period" if terms.every_period else ""
    about = f"The worst, {network.route_names[worst[0]]!r}, loses {percent(loss[worst[0]])}{period}"
    if not found.misses_today:
        doubt = ", within sampling error" if (loss > terms.target).any() else ""
        first = f"Every {network.words.singular('route')} meets {_aim(found)} today"
        first += f"{_loads(found)}{doubt}"
        if found.obstacle or (found.plan and not found.about_plan and _needs_more(found.plan)):
            first += ", but the other terms ask for more"
        return [f"{first}.", f"{about} {which_load(name)}." if several else f"{about}."]
    if not misses.any():  # the greatest ratio is in doubt, and another scenario's miss is not
        misses = loss > terms.target
    count = int(misses.sum())
    verb = "misses" if count == 1 else "miss"
    names = checks.listing((network.route_names[r] for r in worst if misses[r]), _MOST_NAMED)
    return [
        f"{count:,} of {some(network, 'route', network.n_routes)} {verb} "
        f"{_aim(found, count > 1)}{when}.",
        f"Over target: {names}. {about}.",
    ]


def _loads(found: Study) -> str:
    names = [name for name in found.terms.scenarios or () if name != BASE]
    if not names:
        return ""
    others = counted(len(names), "scenario")
    if len(names) <= _MOST_NAMED:
        others = f"the scenario{'s' * (len(names) > 1)} {checks.listing(names)}"
    return f", at the base load and in {others}"


def _outcome(found: Study, plan: Plan) -> str:
    """What the plan achieves, as a clause."""
    words = plan.network.words
    if not plan_text.has_limits(plan):
        lost = f"{percent(plan.result.mean_loss)} of the load is lost"
        lost += " at the base load" if len(plan.results) > 1 else ""
        return lost if plan.profit is None else f"the profit is {figure(plan.profit)}, and {lost}"
    if plan.status == "missed":
        return "some targets are missed"
    if plan.status != "met":
        return "no target is seen to be missed, though not all could be confirmed"
    met = []
    if plan.target is not None:
        met.append(f"every {words.singular('route')} meets {_aim(found)}")
    if plan.mean_target is not None:
        met.append(f"at most {percent(plan.mean_target)} of the load is lost")
    if plan.max_diverted is not None:
        met.append(f"no more {words.plural('call')} are diverted than allowed")
    clause = " and ".join(met) + (" in every period" if plan.every_period else "")
    clause += plan_text.within_noise(plan) + _loads(found)
    if found.terms.failures:
        cut = ", but for those that it cuts off" if plan.disconnected else ""
        clause += f", even if any one {words.singular('link')} fails{cut}"
    return clause


def _remedy(plan: Plan) -> str:
    network, bought = plan.network, plan_text.link_table(plan, only_bought=True, largest=True)
    moved = f"Reroute {some(network, 'route', len(plan.rerouted))}. " if plan.rerouted else ""
    if not bought.shown:
        return f"{moved}Nothing needs to be bought."
    keeps = (plan.added < plan.capacity).any()
    verb, to = ("Add", "to") if keeps else ("Provide", "for")
    what = f"{_units(plan)} {to} {some(network, 'link', len(bought.shown))}"
    if len(bought.shown) <= _MOST_NAMED:
        what = ", ".join(f"{figure(plan.added[j])} {to} {bought.names[j]!r}" for j in bought.shown)
    price = f", at a cost of {figure(plan.cost)}" if plan.priced else ""
    afresh = ""
    if not keeps and plan.before.capacity is not None and plan.before.capacity.any():
        afresh = " Today's capacities are not counted towards that."
    return f"{moved}{verb} {what}{price}.{afresh}"


def _units(plan: Plan) -> str:
    """The units bought, with those of a duplex link counted once."""
    twice = sum(plan.added[max(pair)] for pair in plan.network.duplex or ())
    return f"{figure(plan.added.sum() - twice)} units"
