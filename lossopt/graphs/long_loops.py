"""Progress for the loops that visit each of up to millions of routes."""

from collections.abc import Collection, Iterator
from typing import TypeVar

from lossopt.support.progress import report

_Item = TypeVar("_Item")
_ITEMS_A_REPORT = 10_000  # a tenth of a second's work


def reported(task: str, items: Collection[_Item]) -> Iterator[_Item]:
    """The items, with a word of progress now and then."""
    for done, item in enumerate(items):
        if done and not done % _ITEMS_A_REPORT:
            report(task, done / len(items))
        yield item
