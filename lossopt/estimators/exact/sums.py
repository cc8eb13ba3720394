"""What each way of summing the product form gives."""

from typing import NamedTuple, Protocol

from lossopt.support.arrays import Floats


class Sums(NamedTuple):
    """The exact figures of one part.

    Attributes:
        offered: By route: the Erlangs that its arrivals bring, over its load.
        refused: By link: the Erlangs that find too little room on it.
        law: The chance of each number of units in use on the watched link, if there is one.
    """

    loss: Floats
    offered: Floats
    refused: Floats
    log_normaliser: float
    law: Floats


class Summation(Protocol):
    """One way to sum a part, chosen but not yet run."""

    @property
    def work(self) -> float:
        """The predicted multiplications."""

    def run(self) -> Sums: ...
