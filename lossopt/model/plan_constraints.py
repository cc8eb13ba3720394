"""Linear constraints on capacities, read from text. The text is parsed, never evaluated.

constraint = sum, then one or two of: ("<=" | ">=" | "==") sum
sum        = product, then any of: ("+" | "-") product
product    = factor, then any of: ("*" | "/") factor; after a number the "*" may be left out
factor     = number | link | ("+" | "-") factor | "(" sum ")"
"""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from lossopt.errors import ModelError
from lossopt.support import checks

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?")
_SIGN = re.compile(r"<=|>=|==|[-+*/()<>=≤≥]")
_QUOTED = re.compile(r"""(["'`])(.*?)\1""")
_WORD = re.compile(r"[^\s+*/()<>=≤≥]+")
_JOINER = re.compile(r"[,;&]|and\b")
_NOT_LINEAR = "is not linear: a capacity may only be multiplied by a number"
_SPELLINGS = {"≤": "<=", "≥": ">=", "=": "=="}
_COMPARISONS = ("<=", ">=", "==")
_EXAMPLE = "as in 'left + 2 * right <= 40'"

# A weight for each link's name, and under None the constant term.
_Sum: TypeAlias = dict[str | None, float]


@dataclass(frozen=True)
class LinearConstraint:
    """low <= the sum of weight times capacity <= high, with weights by link name."""

    weights: Mapping[str, float]
    low: float
    high: float


class _Token(NamedTuple):
    kind: str  # "number", "link", "end", or the sign itself
    text: str


def parse_constraint(text: object, links: Sequence[str]) -> LinearConstraint:
    """Read text such as "icu + surgical <= 40".

    The longest link name that fits is taken, so names may hold spaces and hyphens. One that looks
    like a number needs quotes.
    """
    if not isinstance(text, str):
        raise ModelError(f"a constraint in a model is text, {_EXAMPLE}, not {text!r:.60}")
    try:
        return _parsed(text, tuple(links))
    except ModelError as error:
        raise ModelError(f"the constraint {text!r:.200} {error}") from None
    except RecursionError:
        raise ModelError(f"the constraint {text!r:.60} is nested too deeply") from None


@functools.lru_cache(256)  # every copy of a network checks its constraints again
def _parsed(text: str, links: tuple[str, ...]) -> LinearConstraint:
    return _Parser(_tokens(text, links)).constraint()


def _tokens(text: str, links: Sequence[str]) -> list[_Token]:
    names = sorted((name for name in links if name and name in text), key=len, reverse=True)
    any_name = "|".join(map(re.escape, names)) or "(?!)"
    whole_name = re.compile(rf"(?:{any_name})(?![\w.])")
    tokens: list[_Token] = []
    at = word_start = 0
    while at < len(text):
        name, number = whole_name.match(text, at), _NUMBER.match(text, at)
        if text[at].isspace():
            at = word_start = at + 1
        elif name and not (number and number.end() >= name.end()):
            tokens.append(_Token("link", name[0]))
            at = name.end()
        elif number:
            tokens.append(_Token("number", number[0]))
            at = number.end()
        elif sign := _SIGN.match(text, at):
            tokens.append(_Token(_SPELLINGS.get(sign[0], sign[0]), sign[0]))
            at = sign.end()
            if sign[0] != "-":  # a hyphen may lie within a misspelt name
                word_start = at
        elif (quoted := _QUOTED.match(text, at)) and quoted[2] in links:
            tokens.append(_Token("link", quoted[2]))
            at = quoted.end()
        elif text[at] == "^":
            raise ModelError(_NOT_LINEAR)
        elif tokens and _JOINER.match(text, at):
            raise ModelError(
                f"has {_JOINER.findall(text, at)[0]!r}; give one constraint at a time, and write "
                "numbers without commas"
            )
        else:
            word = quoted[2] if quoted else _WORD.findall(text, word_start)[0]
            raise ModelError(f"names an unknown link {word!r}{checks.suggest(word, links)}")
    return [*tokens, _Token("end", "")]


class _Parser:
    def __init__(self, tokens: list[_Token]) -> None:
        self._left = tokens[::-1]

    def constraint(self) -> LinearConstraint:
        sides, signs = [self._sum()], []
        while self._next in _COMPARISONS:
            signs.append(self._left.pop().kind)
            sides.append(self._sum())
        if self._next in ("<", ">"):
            raise ModelError(f"has {self._next!r}; a bound includes its end, so use {self._next}=")
        if self._next != "end":
            raise self._unexpected()
        if not signs:
            raise ModelError(f"needs <=, >= or ==, {_EXAMPLE}")
        if len(signs) == 1:
            body = _combined(sides[0], sides[1], -1)
            low = -math.inf if signs[0] == "<=" else 0.0
            high = math.inf if signs[0] == ">=" else 0.0
        elif signs in (["<=", "<="], [">=", ">="]) and _is_number(sides[0] | sides[2]):
            first, body, last = sides if signs[0] == "<=" else sides[::-1]
            low, high = first[None], last[None]
        else:
            raise ModelError("makes several comparisons; give each as a constraint of its own")
        if not all(math.isfinite(value) for side in sides for value in side.values()):
            raise ModelError("has a number that is too large")
        weights = {name: weight for name, weight in body.items() if name is not None and weight}
        if not weights:
            raise ModelError("depends on no link; put a name that looks like a number in quotes")
        return LinearConstraint(weights, low - body[None], high - body[None])

    @property
    def _next(self) -> str:
        return self._left[-1].kind

    def _sum(self) -> _Sum:
        total = self._product()
        while self._next in ("+", "-"):
            sign = 1 if self._left.pop().kind == "+" else -1
            total = _combined(total, self._product(), sign)
        return total

    def _product(self) -> _Sum:
        product = self._factor()
        while self._next in ("*", "/") or (_is_number(product) and self._next in ("link", "(")):
            divides = self._next == "/"
            if self._next in ("*", "/"):
                self._left.pop()
            factor = self._factor()
            if _is_number(factor):
                if divides and not factor[None]:
                    raise ModelError("divides by 0")
                product = _combined({}, product, 1 / factor[None] if divides else factor[None])
            elif _is_number(product) and not divides:
                product = _combined({}, factor, product[None])
            else:
                raise ModelError(_NOT_LINEAR)
        return product

    def _factor(self) -> _Sum:
        if self._next not in ("number", "link", "+", "-", "("):
            raise self._unexpected()
        kind, text = self._left.pop()
        if kind == "number":
            return {None: checks.number(text, "has a term that")}
        if kind == "link":
            return {None: 0.0, text: 1.0}
        if kind != "(":
            return _combined({}, self._factor(), 1 if kind == "+" else -1)
        inner = self._sum()
        if self._next != ")":
            raise self._unexpected()
        self._left.pop()
        return inner

    def _unexpected(self) -> ModelError:
        kind, text = self._left[-1]
        fault = "ends too soon" if kind == "end" else f"has an unexpected {text!r}"
        return ModelError(f"{fault}; write it {_EXAMPLE}")


def _is_number(terms: _Sum) -> bool:
    return set(terms) == {None}


def _combined(first: _Sum, second: _Sum, factor: float) -> _Sum:
    """first + factor * second"""
    return {name: first.get(name, 0.0) + factor * second.get(name, 0.0) for name in first | second}
