"""What the terminal and the page say of a network and a result, in the model's own words."""

import textwrap

from lossopt.io.results import arrivals
from lossopt.model.network import Network
from lossopt.model.plan_inputs import BASE
from lossopt.model.result import Result
from lossopt.support.wording import figure, percent, rough, with_article

# A policy with a value for each link would fill the screen.
_LONGEST_POLICY = 90


def some(network: Network, kind: str, count: float) -> str:
    """As in "3 wards". `kind` is "call", "link", "route" or "time"."""
    words = network.words
    return f"{figure(count)} {words.singular(kind) if count == 1 else words.plural(kind)}"


def a(network: Network, kind: str) -> str:
    """As in "a patient" or "an hour"."""
    return with_article(network.words.singular(kind))


def which_load(scenario: str) -> str:
    return "at the base load" if scenario == BASE else f"in the scenario {scenario!r}"


def size_of(network: Network) -> str:
    """As in "5 wards, 8 pathways, 47 Erlangs, 9.5 patients a day"."""
    # In a list of wards each is both a link and a route, and is counted once.
    parts = [some(network, "link", network.n_links), some(network, "route", network.n_routes)]
    parts = [*dict.fromkeys(parts), f"{figure(network.mean_load.sum())} Erlangs"]
    if network.words.time is not None:
        rate = (network.mean_load / network.holding).sum()
        parts.append(f"{rough(rate)} {network.words.plural('call')} {a(network, 'time')}")
    return ", ".join(parts)


def features(network: Network) -> list[str]:
    """A line for each way in which the network departs from steady calls on fixed routes."""
    profile = network.profile
    lines = [
        f"Policy: {textwrap.shorten(str(policy), _LONGEST_POLICY, placeholder=' ...)')}"
        for policy in (network.routing, network.admission)
        if policy is not None
    ]
    if profile is not None:
        length = some(network, "time", profile.step)
        course = "which repeat" if profile.repeat else "once through"
        lines.append(f"Profile: {len(profile.names):,} periods of {length}, {course}")
    if bursts := network._features().get("bursts"):
        count = int((network.arrival_slope != 0).sum())
        lines.append(f"Arrivals: {bursts} on {some(network, 'route', count)}")
    if network.continuity is not None:
        lines.append(f"Channels: the same ones from end to end, by {network.continuity}")
    return lines


def losses(result: Result, *, by_method: bool = True) -> list[str]:
    """How much is lost, turned away and diverted in all."""
    network, rates = result.network, arrivals(result)
    calls = network.words.plural("call")
    share = f"{percent(result.mean_loss)} of the load"
    if network.continuity is not None:
        share = (
            f"{percent(result.call_loss)} of the {calls}, "
            f"{percent(result.bandwidth_loss)} of the bandwidth"
        )
    lines = [f"Lost: {share}" + (f", by {result.method}" if by_method else "")]
    if (fragmented := getattr(result, "fragmented_share", None)) is not None:
        lines.append(
            f"Of the lost {calls}, {percent(fragmented)} had enough idle slots, but not the same "
            "ones from end to end"
        )
    if network.words.time is not None:
        lines.append(
            f"Turned away: {rough(float(rates @ result.loss))} of {rough(rates.sum())} {calls} "
            f"{a(network, 'time')}"
        )
    if network.routing is not None and result.diverted is not None and rates.any():
        diverted = percent(rates @ result.diverted / rates.sum())
        lines.append(f"Diverted: {diverted} of the {calls} are served on an alternate")
    return lines
