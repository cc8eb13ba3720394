"""What a network may have beyond steady Poisson calls on fixed routes."""

from typing import Protocol

from lossopt.errors import ModelError

# Each feature, and what a method that does not take it assumes.
ASSUMPTIONS = {
    "routing": "fixed routing",
    "alternate units": "that a call takes the same units on every path",
    "admission": "that every call that fits is admitted",
    "bursts": "Poisson arrivals",
    "profile": "steady loads",
    "continuity": "that a call may take any free units of each link",
}


class HasFeatures(Protocol):
    def _features(self) -> dict[str, str]:
        """Each feature that is present, with words for it."""


def features_of(network: HasFeatures) -> frozenset[str]:
    """The keys of `ASSUMPTIONS` that this network breaks."""
    return frozenset(network._features())


def refusal(network: HasFeatures, what: str, feature: str, instead: str) -> ModelError:
    """The error for a feature that `what` does not take."""
    return ModelError(
        f"{what} assumes {ASSUMPTIONS[feature]}, and this network has "
        f"{network._features()[feature]}; use {instead}"
    )
