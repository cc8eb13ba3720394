"""Traffic between the nodes of a graph, in the shapes that users hold it."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from lossopt.errors import ModelError
from lossopt.support import checks


@dataclass(frozen=True, slots=True)
class Demand:
    """Calls between two nodes. It becomes one route of the network.

    Args:
        source: The node where calls start.
        target: The node where they end.
        load: Erlangs offered.
        size: Units that one call takes on each link of its path.
        holding: The mean holding time.
        name: The route's name; "source-target" by default.
        path: The path to use in place of the shortest: a list of nodes, of edges such as
            ``(u, v)`` or ``(u, v, key)``, or of link names.
        alternates: The other paths that a routing policy may try, in order.
        loss_target: The loss that `plan` may allow.
        revenue: What one call in progress earns in unit time.
    """

    source: Hashable
    target: Hashable
    load: float
    size: float | str = 1
    holding: float = 1
    _: KW_ONLY
    name: str | None = None
    path: Sequence[Any] | None = None
    alternates: Sequence[Sequence[Any]] | None = None
    loss_target: float | str | None = None
    revenue: float | None = None


_FIELDS = tuple(field.name for field in fields(Demand))
_SHAPES = "{(source, target): load}, or a list of (source, target, load) or of Demand"


def read_demands(demands: Any) -> list[Demand]:
    """Read a mapping by pair, a mapping of mappings, a list, or a DataFrame of either form."""
    if hasattr(demands, "columns"):
        demands = _from_frame(demands)
    elif hasattr(demands, "to_dict"):
        demands = demands.to_dict()
    if isinstance(demands, str) or not isinstance(demands, Iterable):
        raise ModelError(f"demands is {demands!r:.60}; give {_SHAPES}")
    result = list(_from_mapping(demands) if isinstance(demands, Mapping) else map(_one, demands))
    if not result:
        raise ModelError("there are no demands")
    return result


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
