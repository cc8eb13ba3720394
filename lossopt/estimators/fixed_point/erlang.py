"""Kelly's Erlang fixed point: links block independently, each by Erlang's formula."""

from dataclasses import dataclass

import numpy as np

from lossopt.errors import ConvergenceError
from lossopt.link.erlang import exponent
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.product_form.kelly_newton import exponents
from lossopt.product_form.kelly_units import KellyUnits, kelly_units
from lossopt.support import checks
from lossopt.support.arrays import Floats, sum_by

_MOST_SUBSTITUTIONS = 10_000
_LARGEST_EXPONENT = 300.0  # so that no flow overflows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BracketedResult(Result):
    """The fixed point, between the last even and odd iterates of substitution.

    Attributes:
        lower: Each route's loss at the lower iterate. It bounds the fixed point, not the truth.
        upper: The same at the higher iterate.
    """

    lower: Floats
    upper: Floats

    def _columns(self) -> dict[str, Floats]:
        return super()._columns() | {"lower": self.lower, "upper": self.upper}


def solve(network: Network, solver: str = "newton") -> Result:
    """Kelly's Erlang fixed point: each unit of each link is refused independently.

    With A the usage, C the capacities and B Erlang's formula, link j blocks
    E_j = B(sum_r A_jr load_r prod_i (1 - E_i)^A_ir / (1 - E_j), C_j), and route r loses
    1 - prod_j (1 - E_j)^A_jr. It is poor where calls differ in size; `knapsack` is not.

    Args:
        network: A network with fixed routing.
        solver: "newton"; "ipopt", which minimises Kelly's convex function through Pyomo; or
            "substitution", the classical iteration, which adds `lower` and `upper` to the result.

    Raises:
        ConvergenceError: The solver does not reach the fixed point.
    """
    checks.choice(solver, "solver", ("newton", "ipopt", "substitution"))
    units = kelly_units(network)
    if solver == "substitution":
        return _substitute(network, units)
    if solver == "ipopt":
        from lossopt.programs.erlang import ipopt_exponents

        y, steps = ipopt_exponents(network)
    else:
        y, steps = newton_exponents(units, network.load)
    return Result(
        network=network,
        method="erlang",
        loss=_loss(units, y),
        link_blocking=_blocking(units, y),
        iterations=steps,
    )


def newton_exponents(units: KellyUnits, load: Floats) -> tuple[Floats, int]:
    """y = -log(1 - E) for each link, and the steps taken."""
    usage = units.usage
    starts, links = usage.indptr.astype(np.int64), usage.indices.astype(np.int64)
    y, steps = exponents(starts, links, usage.data, units.capacity, load * units.fits)
    y[usage @ (load * units.fits) == 0] = 0.0
    return y, steps


def _loss(units: KellyUnits, y: Floats) -> Floats:
    usage = units.usage
    total = np.add.reduceat(usage.data * y[usage.indices], usage.indptr[:-1])
    return np.where(units.fits, -np.expm1(-total), 1.0)


def _blocking(units: KellyUnits, y: Floats) -> Floats:
    return np.where(units.capacity > 0, -np.expm1(-y), 1.0)


def _substitute(network: Network, units: KellyUnits) -> BracketedResult:
    """Repeated substitution from E = 0. Its map reverses order, so the iterates close in.

    They can settle on two points and swing for ever. The loss is then Newton's, with a note.
    """
    entries, load = units.usage.tocoo(), network.load * units.fits
    is_open = units.capacity > 0

    def substitute(y: Floats) -> Floats:
        thinning = np.minimum(y[entries.row] - (units.usage.T @ y)[entries.col], _LARGEST_EXPONENT)
        flow = entries.data * load[entries.col] * np.exp(thinning)
        offered = sum_by(entries.row, flow, len(y))
        return np.where(is_open, exponent(offered, units.capacity), 0.0)

    low = np.zeros(network.n_links)
    high = substitute(low)
    for pairs in range(1, _MOST_SUBSTITUTIONS // 2 + 1):  # noqa: B007
        before, low = high, substitute(high)
        high = substitute(low)
        if np.allclose(high, before, rtol=1e-13, atol=0):
            break
    notes: tuple[str, ...] = ()
    y = (low + high) / 2
    if not np.allclose(low, high, rtol=1e-9, atol=0):
        y, _ = newton_exponents(units, network.load)
        notes = (
            "Substitution does not settle on this network: it swings between `lower` and `upper`. "
            "The loss is the fixed point between them, found by Newton's method.",
        )
        if (y < low * (1 - 1e-9)).any() or (y > high * (1 + 1e-9)).any():
            raise ConvergenceError("substitution gives no bracket here; use solver='newton'")
    return BracketedResult(
        network=network,
        method="erlang",
        loss=_loss(units, y),
        lower=_loss(units, np.minimum(low, y)),
        upper=_loss(units, np.maximum(high, y)),
        link_blocking=_blocking(units, y),
        iterations=2 * pairs + 1,
        notes=notes,
    )
