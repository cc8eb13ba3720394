"""The keys of the model file, format 1, and the shape of each value."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StrictBool,
    ValidationError,
    model_validator,
)

from lossopt.errors import ModelError
from lossopt.model.policies import (
    AdmissionPolicy,
    CompleteSharing,
    Partition,
    Reservation,
    Thresholds,
)
from lossopt.support import checks

FORMAT = 1
IN_ORDER = "in order"  # in place of the shares of a route that tries all its alternates
ADMISSION_POLICIES: dict[str, type[AdmissionPolicy]] = {
    "complete-sharing": CompleteSharing,
    "thresholds": Thresholds,
    "partition": Partition,
    "reservation": Reservation,
}

# Words that people reach for, which spelling alone would not lead to the right key.
_SYNONYMS = {"source": "from", "destination": "to", "links": "uses", "path": "uses"}
_SHAPES = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list",
    "string_type": "text in quotes",
}


class BadEntry(ModelError):
    """A fault at the entry that `keys` lead to."""

    def __init__(self, message: str, *keys: str | int) -> None:
        super().__init__(message)
        self.keys = keys


def _amount(value: Any, *, positive: bool = False) -> float:
    if isinstance(value, bool):
        raise ModelError(f"it is {str(value).lower()}, which is not a number")
    return checks.amount(value, "it", positive=positive)


def _target(value: Any) -> float:
    share = _amount(value)
    if not 0 < share < 1:
        raise ModelError(f'it is {share:g}; it must lie between 0 and 1, as in 0.01 or "1%"')
    return share


def _amounts(value: Any) -> Any:
    """One amount, a list of them, or a table of them by name."""
    if isinstance(value, list):
        return [_amount(item) for item in value]
    if not isinstance(value, dict):
        return _amount(value)
    amounts = {}
    for name, item in value.items():
        try:
            amounts[name] = _amount(item)
        except ModelError as error:
            raise BadEntry(str(error), name) from None
    return amounts


def _name(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _listed(fill: Any) -> Callable[[Any], Any]:
    """Let a list of names stand for a table that gives each of them `fill`."""

    def expand(value: Any) -> Any:
        names = _one_or_more(value)
        if not isinstance(names, list) or not all(isinstance(_name(n), str) for n in names):
            return value
        return dict.fromkeys(checks.unique_names(names, "listed", len(names)), fill)

    return expand


def _alternate(value: Any) -> list[str] | dict[str, float]:
    if isinstance(value, dict):
        return _amounts(value)
    if not isinstance(value, list) or not all(isinstance(_name(link), str) for link in value):
        raise ModelError(
            f"it is {value!r:.60}; it must be a list of links, or a table of their units"
        )
    return [_name(link) for link in value]


def _duplex(value: Any) -> bool | list[list[str]]:
    if isinstance(value, bool):
        return value
    if isinstance(value, list) and all(isinstance(p, list) and len(p) == 2 for p in value):
        return [[str(link) for link in pair] for pair in value]
    raise ModelError('give true, or pairs of links, as in [["a-b", "b-a"]]')


def _factors(value: Any) -> Any:
    """A factor for each period, a row of them by route, or each route's factors by its name."""
    if isinstance(value, dict) and all(isinstance(row, list) for row in value.values()):
        return {route: _amounts(row) for route, row in value.items()}
    if not isinstance(value, list):
        raise ModelError("give a list with a factor for each period, or such lists by route name")
    return [_amounts(row) if isinstance(row, list) else _amount(row) for row in value]


def _shares(value: Any) -> Any:
    def of_route(row: Any) -> Any:
        return None if row == IN_ORDER else row

    if isinstance(value, dict):
        return {route: of_route(row) for route, row in value.items()}
    return [of_route(row) for row in value] if isinstance(value, list) else value


def _bare_capacity(value: Any) -> Any:
    return value if isinstance(value, dict) else {"capacity": value}


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _position(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list) or len(value) not in (0, 2):
        raise ModelError("give [x, y], or [] for a node with no position")
    return tuple(checks.number(item, "a coordinate") for item in value)


def _module(value: Any) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise ModelError("give [size, price] pairs, as in [[30, 1], [120, 3]]")
    return _amount(value[0], positive=True), _amount(value[1])


Amount = Annotated[float, PlainValidator(lambda value: _amount(value))]
Positive = Annotated[float, PlainValidator(lambda value: _amount(value, positive=True))]
Amounts = Annotated[Any, PlainValidator(_amounts)]
Target = Annotated[float, PlainValidator(_target)]
Name = Annotated[str, BeforeValidator(_name)]
Position = Annotated[tuple[float, ...], PlainValidator(_position)]


class _Table(BaseModel):
    model_config = ConfigDict(defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, entries: Any) -> Any:
        if not isinstance(entries, dict):
            return entries
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in entries:
            if key not in known:
                meant = _SYNONYMS[key] if _SYNONYMS.get(key) in known else key
                raise BadEntry(f"unknown key {key!r}{checks.suggest(meant, known)}", key)
        return entries


class _Ends(_Table):
    origin: Name | None = Field(None, alias="from")
    to: Name | None = None

    @model_validator(mode="after")
    def _both_ends(self) -> Self:
        if (self.origin is None) != (self.to is None):
            raise ModelError("give both `from` and `to`, or neither")
        return self


class _LinkTerms(_Table):
    cost: Amount | None = None
    module: Positive | None = None
    modules: list[Annotated[tuple[float, float], PlainValidator(_module)]] | None = None
    setup_cost: Amount | None = None
    installed: Amount | None = None
    minimum: Amount | None = None
    maximum: Amount | None = None
    frozen: StrictBool | None = None


class _RouteTerms(_Table):
    target: Target | None = None
    max_diverted: Amount | None = None
    revenue: Amount | None = None


class PlanTable(_LinkTerms, _RouteTerms):
    """Terms for every link and route that does not state its own, and for the plan as a whole."""

    mean_target: Target | None = None
    budget: Amount | None = None
    objective: str | None = None
    failures: StrictBool | None = None
    every_period: StrictBool | None = None
    uniform: StrictBool | None = None
    constraints: Annotated[list[str], BeforeValidator(_one_or_more)] | None = None


class Link(_Ends, _LinkTerms):
    capacity: Amount | None = None
    length: Amount | None = None
    one_way: StrictBool = False


class Route(_Ends, _RouteTerms):
    load: Amount | None = None
    rate: Amount | None = None
    holding: Positive = 1.0
    uses: Annotated[dict[str, Amount], BeforeValidator(_listed(1))] | None = None
    size: Positive = 1.0
    alternates: list[Annotated[Any, PlainValidator(_alternate)]] | None = None
    max_hops: Annotated[int, PlainValidator(lambda v: checks.count(_amount(v), "it"))] | None = None
    pinned: StrictBool | None = None
    peakedness: Positive | None = None
    sources: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.load is None) == (self.rate is None):
            raise ModelError("give either `load`, or `rate` with `holding`")
        if self.rate is not None and "holding" not in self.model_fields_set:
            raise ModelError("`rate` needs `holding`, the mean holding time in the same unit")
        if self.uses is None and self.origin is None:
            raise ModelError("give the links that it `uses`, or its ends as `from` and `to`")
        if self.uses is not None and not any(self.uses.values()):
            raise ModelError("the route uses no link")
        return self

    @property
    def offered(self) -> float:
        return (self.load or 0.0) if self.rate is None else self.rate * self.holding


class Routing(_Table):
    policy: str
    reserve: Amounts = 0
    max_alternates: Amount | None = None
    candidates: Amount | None = None
    shares: Annotated[Any, PlainValidator(_shares)] = None


class Admission(_Table):
    policy: str
    units: Amounts = None
    calls: Amounts = None


class ProfileTable(_Table):
    factors: Annotated[Any, PlainValidator(_factors)]
    step: Positive = 1.0
    repeat: StrictBool = True
    names: list[Name] | None = None


class WordsTable(_Table):
    call: str | None = None
    link: str | None = None
    route: str | None = None
    time: str | None = None


class ModelFile(_Table):
    format: int
    name: Name = ""
    directed: StrictBool = False
    duplex: Annotated[Any, PlainValidator(_duplex)] = False
    continuity: str | None = None
    words: WordsTable = Field(default_factory=WordsTable)
    profile: ProfileTable | None = None
    nodes: Annotated[dict[str, Position], BeforeValidator(_listed([]))] | None = None
    links: Annotated[
        dict[str, Annotated[Link, BeforeValidator(_bare_capacity)]], BeforeValidator(_listed({}))
    ]
    routes: dict[str, Route] = {}
    routing: Routing | None = None
    admission: Admission | None = None
    plan: PlanTable = Field(default_factory=PlanTable)
    scenarios: dict[str, Amounts] = {}


def validate(document: Any) -> ModelFile:
    """Check a parsed file, and raise `BadEntry` at its first fault."""
    if not isinstance(document, dict) or "format" not in document:
        misspelt = isinstance(document, dict) and {"links", "routes"} & set(document)
        raise BadEntry(
            f"the key `format` is missing; put `format = {FORMAT}` first"
            if misspelt
            else "this is not a lossopt model, which has the keys `format`, `links` and `routes`"
        )
    if _name(document["format"]) != str(FORMAT):
        raise BadEntry(
            f"it is {document['format']!r:.20}, and this version of lossopt reads format {FORMAT}",
            "format",
        )
    try:
        return ModelFile.model_validate(document)
    except ValidationError as errors:
        first = errors.errors()[0]
    cause = first.get("ctx", {}).get("error")
    if first["type"] == "missing":
        raise BadEntry(f"the key `{first['loc'][-1]}` is missing", *first["loc"][:-1])
    shape = _SHAPES.get(first["type"])
    message = f"it is {first['input']!r:.60}; it must be {shape}" if shape else first["msg"]
    raise BadEntry(str(cause or message), *first["loc"], *getattr(cause, "keys", ()))
