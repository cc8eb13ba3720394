"""Traffic between the nodes of a graph, in the shapes that users hold it."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from lossopt.errors import LossoptWarning, ModelError
from lossopt.support import checks
from lossopt.support.arrays import Amount
from lossopt.support.exports import public

# One size, sizes by the longest path that each reaches, or a function of the path's length.
CallSize: TypeAlias = Amount | Mapping[float, Amount] | Callable[[float], float]


@public("lossopt.graphs")
@dataclass(frozen=True, slots=True)
class Demand:
    """Calls between two nodes. It becomes one route of the network.

    Args:
        source: The node where calls start.
        target: The node where they end.
        load: Erlangs offered.
        size: Units that one call takes on each link of its path. Where a longer path needs more,
            as a lightpath does, give ``{longest length: units}`` or a function of the length.
            Each path that `from_graph` finds then gets its own size, and an alternate that is
            longer than every length in the mapping is left out. `plan` does not reroute such a
            demand.
        holding: The mean holding time.
        name: The route's name; "source-target" by default.
        path: The path to use in place of the shortest: a list of nodes, of edges such as
            ``(u, v)`` or ``(u, v, key)``, or of link names.
        alternates: The other paths that a routing policy may try, in order.
        alternate_sizes: The units that a call takes on each of `alternates`, in place of `size`.
        max_hops: The most links that a path may have, also as an alternate or after a failure.
        loss_target: The loss that `plan` may allow.
        revenue: What one call in progress earns in unit time.

    Examples:
        >>> import lossopt, networkx as nx
        >>> video = lossopt.graphs.Demand(0, 2, load=3, size=4, name="video")
        >>> lossopt.from_graph(nx.path_graph(3), [video], capacity=20).usage.toarray()
        array([[4.],
               [4.]])
    """

    source: Hashable
    target: Hashable
    load: float
    size: CallSize = 1
    holding: float = 1
    _: KW_ONLY
    name: str | None = None
    path: Sequence[Any] | None = None
    alternates: Sequence[Sequence[Any]] | None = None
    alternate_sizes: Sequence[Amount] | None = None
    max_hops: int | None = None
    loss_target: Amount | None = None
    revenue: float | None = None


_FIELDS = tuple(field.name for field in fields(Demand))
_SHAPES = "{(source, target): load}, a square array, or a list of (source, target, load) or Demand"
_ROW_LENGTHS = (3, 4, 5)  # source, target and load, and perhaps size and holding


def read_demands(demands: Any, nodes: Sequence[Hashable]) -> list[Demand]:
    """Read a mapping by pair or by source, a list, a square array, or a DataFrame."""
    if sparse.issparse(demands):
        demands = demands.toarray()
    if _is_matrix(demands, nodes):
        demands = _from_matrix(checks.floats(demands, "the matrix of demands"), nodes)
    elif hasattr(demands, "columns"):
        demands = _from_frame(demands)
    elif hasattr(demands, "to_dict"):
        demands = demands.to_dict()
    if isinstance(demands, str) or not isinstance(demands, Iterable):
        raise ModelError(f"demands is {demands!r:.60}; give {_SHAPES}")
    result = list(_from_mapping(demands) if isinstance(demands, Mapping) else map(_one, demands))
    if not result:
        raise ModelError("there are no demands")
    return result


def _is_matrix(demands: Any, nodes: Sequence[Hashable]) -> bool:
    """Whether these are loads in node order. A small square may also be a list of demands."""
    if isinstance(demands, list) and all(isinstance(row, list) for row in demands):
        rows = demands
    elif isinstance(demands, np.ndarray) and demands.ndim == 2:
        rows = demands.tolist()
    else:
        return False
    if not rows or any(len(row) != len(rows) for row in rows):
        return False
    could_be_list = len(rows) in _ROW_LENGTHS and all(
        row[0] != row[1] and row[0] in nodes and row[1] in nodes for row in rows
    )
    if not could_be_list:
        # Rows that start with names are a list with a fault in it, which gets its own message.
        return not any(isinstance(row[0], str | tuple) for row in rows)
    if len(rows) != len(nodes):
        return False
    if all(row[at] == 0 for at, row in enumerate(rows)):
        return True
    if isinstance(demands, np.ndarray):
        _warn(
            "the square array's diagonal is not 0, so its rows are read as (source, target, load); "
            "for a matrix of loads, set the diagonal to 0"
        )
    return False


def _from_matrix(loads: Any, nodes: Sequence[Hashable]) -> list[Demand]:
    if len(loads) != len(nodes):
        raise ModelError(
            f"the matrix of demands is {len(loads)} by {len(loads)}, "
            f"but the graph has {len(nodes)} nodes"
        )
    np.fill_diagonal(loads, np.nan_to_num(loads.diagonal()))
    if loads.diagonal().any():
        _warn("the matrix has traffic on its diagonal, which uses no link and is left out")
    pairs = np.argwhere(loads).tolist()
    return [Demand(nodes[u], nodes[v], float(loads[u, v])) for u, v in pairs if u != v]


def _warn(message: str) -> None:
    warnings.warn(message, LossoptWarning, stacklevel=5)


def _from_frame(frame: Any) -> Any:
    is_list = "source" in frame.columns
    rows = frame.to_dict("records") if is_list else frame.to_dict("index").values()
    # An empty cell is NaN, the one value that differs from itself.
    filled = [{key: value for key, value in row.items() if value == value} for row in rows]
    return filled if is_list else dict(zip(frame.index, filled, strict=True))


def _from_mapping(demands: Mapping[Any, Any]) -> Iterator[Demand]:
    for key, value in demands.items():
        is_pair = isinstance(key, tuple) and len(key) == 2
        if is_pair and isinstance(value, int | float):
            yield Demand(key[0], key[1], value)
        elif isinstance(value, Demand):
            yield value
        elif not isinstance(value, Mapping):
            if not is_pair:
                raise ModelError(f"the demand {key!r:.60} is not a pair of nodes; give {_SHAPES}")
            yield _one((*key, *value) if isinstance(value, tuple) else (*key, value))
        elif is_pair and any(field in _FIELDS for field in value):
            yield _one({"source": key[0], "target": key[1], **value})
        else:  # a row of a traffic matrix, whose diagonal is usually 0
            yield from (Demand(key, end, load) for end, load in value.items() if load or end != key)


def _one(item: Any) -> Demand:
    if isinstance(item, Demand):
        return item
    if isinstance(item, Mapping):
        for key in item:
            if key not in _FIELDS:
                raise ModelError(f"a demand has no {key!r}{checks.suggest(key, _FIELDS)}")
    try:
        if not isinstance(item, str):
            return Demand(**item) if isinstance(item, Mapping) else Demand(*item)
    except TypeError:
        pass
    raise ModelError(f"the demand {item!r:.80} needs a source, a target and a load")
