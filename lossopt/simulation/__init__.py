"""Call-by-call simulation, under any policy, profile and kind of arrival."""

from .estimates import SimulationResult
from .replications import solve

__all__ = ["SimulationResult", "solve"]
