"""What the terminal and the page say of a network and a result, in the model's own words."""

import textwrap

from lossopt.io.results import arrivals
from lossopt.model.network import Network
from lossopt.model.plan_inputs import BASE
from lossopt.model.policies import Relocation, RoutingPolicy, Sequential
from lossopt.model.result import Result
from lossopt.support.wording import figure, percent, rough, with_article

# A policy with a value for each link would fill the screen.
_LONGEST_POLICY = 100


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
    lines = [] if network.routing is None else [_routing(network, network.routing)]
    if network.admission is not None:
        lines.append(f"Policy: {network.admission}")
    lines = [textwrap.shorten(line, _LONGEST_POLICY, placeholder=" ...") for line in lines]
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


def _routing(network: Network, policy: RoutingPolicy) -> str:
    """Overflow between named links in words, and any other policy as it is typed."""
    is_overflow = type(policy) in (Sequential, Relocation) and network.topology is None
    if not is_overflow or policy.reserve or not any(network.alternates or ()):
        return f"Policy: {policy}"
    names, parts = network.route_names, []
    drawn = policy._by_route(names) if isinstance(policy, Relocation) else [None] * len(names)
    for name, paths, shares in zip(names, network.alternates or (), drawn, strict=True):
        places = [" + ".join(network.link_names[j] for j in path) for path in paths]
        places = places[: policy.max_alternates]
        if shares is not None:
            pairs = zip(places, shares, strict=False)
            places = [" or ".join(f"{place} ({100 * share:.3g}%)" for place, share in pairs)]
        if any(places):
            parts.append(f"{name} to {', then '.join(places)}")
    return f"Overflow: {'; '.join(parts) or 'none'}"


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
