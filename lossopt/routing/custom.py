"""The reduced-load approximation for a routing scheme that the caller describes."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lossopt.errors import ModelError
from lossopt.model.network import Network, capacity_of, require_product_form
from lossopt.support import checks
from lossopt.support.arrays import Floats, PerItem

from .fixed_point import RoutedResult
from .iteration import substitute
from .links import Links

# One link's set-up rates by idle circuits: for calls of one circuit, or by the size of the call.
LinkRates: TypeAlias = ArrayLike | Mapping[int, ArrayLike]
SetupRates: TypeAlias = Callable[[Sequence[Floats]], tuple[Sequence[LinkRates], PerItem]]


def reduced_load(
    network: Network, setup_rates: SetupRates, *, start: str = "empty"
) -> RoutedResult:
    """Solve the reduced-load approximation for a routing scheme of your own.

    This is Chung, Kashper and Ross's fixed point, with your equation 4, or 15 for calls of several
    sizes. With i circuits busy on a link of C, its law follows their equation 16:

        i p(i) = sum over sizes b of b * alpha[b][C - i + b] * p(i - b)

    Args:
        network: Gives the whole capacities, and the routes that the losses belong to.
        setup_rates: Takes each link's law of idle circuits, and returns ``(alpha, loss)``.
            ``alpha[j][m]`` is the Erlangs set up on link j when m of its circuits are idle, for
            m = 0 to its capacity, and `loss` is each route's loss. For calls of several sizes,
            ``alpha[j]`` maps each size to such an array, with the same sizes in every round.
            A rate for which there is no room counts as 0.
        start: "empty", or "full" for links at twice their capacity in load.

    Returns:
        The losses at the fixed point, with each link's law, occupancy and blocking.

    Raises:
        ModelError: A capacity is not whole, the network's arrivals are not steady and Poisson, or
            `setup_rates` returns something else than the above.
        ConvergenceError: The iteration did not settle.

    Examples:
        One link with calls of 1 and 3 circuits, where the small ones must leave 2 idle:

        >>> import lossopt, numpy as np
        >>> net = lossopt.Network([[1, 3]], [10], [4, 1])
        >>> def setup_rates(idle):
        ...     m = np.arange(11)
        ...     return [{1: 4.0 * (m >= 3), 3: 1.0 * (m >= 3)}], [idle[0][:3].sum()] * 2
        >>> lossopt.reduced_load(net, setup_rates).loss.round(4)
        array([0.2169, 0.2169])
    """
    checks.choice(start, "start", ("empty", "full"))
    given, names = capacity_of(network), network.link_names
    capacity = np.array(
        [
            checks.count(c, f"the capacity of link {name!r}", least=0)
            for c, name in zip(given, names, strict=True)
        ]
    )
    require_product_form(network, "reduced_load", ("routing", "admission", "alternate units"))

    def ask(idle: Sequence[Floats]) -> tuple[dict[tuple[int, int], Floats], Floats]:
        alpha, loss = setup_rates(idle)
        rows = _rows(alpha, idle, names)
        return rows, checks.per_item(loss, "loss", "route", network.route_names)

    # The sizes on each link are learnt by asking about the empty network.
    classes = list(ask([np.eye(1, c + 1, c)[0] for c in capacity])[0])
    link, size = np.array(classes).T
    links = Links(capacity, link, size, int(size.max()))

    def renew(rates: Floats) -> Floats:
        rows, _ = ask(links.idle(links.laws(rates)))
        if changed := sorted(rows.keys() ^ set(classes)):
            j, units = changed[0]
            raise ModelError(
                f"link {names[j]!r} has set-up rates for size {units} in some rounds only; "
                "give every size each time, with zeros where no call is set up"
            )
        return np.concatenate(list(rows.values()))

    full = links.spread(2 * links.lengths / (size * np.bincount(link)[link]))
    weight = links.spread(size / np.sqrt(links.lengths))
    rates, rounds = substitute(renew, full if start == "full" else 0 * full, weight, True)
    laws = links.laws(rates)
    idle = links.idle(laws)
    return RoutedResult(
        network=network,
        method="erlang",
        loss=ask(idle)[1],
        idle=idle,
        link_blocking=links.blocking(laws),
        _occupancy=np.array([law[::-1] @ np.arange(len(law)) for law in idle]),
        iterations=rounds,
    )


def _rows(
    alpha: Sequence[LinkRates], idle: Sequence[Floats], names: Sequence[str]
) -> dict[tuple[int, int], Floats]:
    """Checked rates by (link, size), in ascending order."""
    if len(alpha) != len(names):
        raise ModelError(f"the set-up rates are for {len(alpha)} links, not {len(names)}")
    rows = {}
    for j, (given, law, name) in enumerate(zip(alpha, idle, names, strict=True)):
        by_size = given if isinstance(given, Mapping) else {1: given}
        for size, rates in (by_size or {1: np.zeros(len(law))}).items():
            row = checks.floats(rates, "a set-up rate")
            if row.shape != law.shape or not (np.isfinite(row) & (row >= 0)).all():
                raise ModelError(f"link {name!r} needs {len(law)} finite set-up rates, 0 or more")
            rows[j, checks.count(size, f"a size of call on link {name!r}")] = row
    return dict(sorted(rows.items()))
