"""Numbers and names as people read them, in the terminal, in plots and in the report."""

import math
import re

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(text: str) -> str:
    """Spell out control characters, so that a name cannot steer a terminal or reorder a line."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_article(noun: str) -> str:
    """As in "a day" and "an hour"."""
    sounds_open = noun.startswith(("a", "e", "i", "o", "hour", "8", "11-", "18-"))
    return f"{'an' if sounds_open else 'a'} {noun}"


def percent(share: float) -> str:
    """A probability to three figures, with no false 0% or 100%."""
    if math.isnan(share):
        return ""
    if 0 < share < 1e-6:
        return f"{share:.1e}"
    if 0.9995 <= share < 1:
        return ">99.9%"
    return f"{share:.0%}" if share in (0, 1) else f"{100 * share:#.3g}".rstrip(".") + "%"


def figure(value: float) -> str:
    """A load, capacity or cost."""
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.5g}"


def rough(value: float) -> str:
    """An estimated amount, to three figures and with no exponent."""
    if 0 < value < 0.001:
        return "<0.001"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
