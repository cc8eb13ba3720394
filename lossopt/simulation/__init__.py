"""Call-by-call simulation, under any routing and admission policy."""

from .replications import solve

__all__ = ["solve"]
