"""The questions that a call asks of links as it looks for a path, and the chance of each ending.

A *gate* is the question "has this link fewer than so many idle units?", and is *shut* if it has. A
call asks the gates of its first path in turn. The first that is shut sends it on to an alternate,
and so on, until it ends on a path or lost. Answers that follow from earlier ones are not asked
again, so a link that several paths share counts once.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from lossopt.errors import TooLargeError
from lossopt.model.paths import Paths, Shares
from lossopt.support.arrays import Floats, sum_by

LOST = -1
MOST_ANSWERS = 1_000_000
# Within an odds ratio, chances are kept above this, so that their squares stay in range.
_LEAST_CHANCE = 1e-100
MOST_LOG_ODDS = -np.log(_LEAST_CHANCE)


class Gate(NamedTuple):
    link: int
    need: int


class Answer(NamedTuple):
    """What a question found. Both it and its gate are given by their places in the tree."""

    question: int
    gate: int
    shut: bool


History = tuple[Answer, ...]


class Question(NamedTuple):
    route: int
    gate: int
    answers: History


class Ending(NamedTuple):
    """One way to end on a path, or `LOST`: these answers, and a draw of this chance."""

    route: int
    path: int
    chance: float
    answers: History


class Tree:
    """The gates, questions and endings of all routes. Gates are in the order of their links."""

    def __init__(self, paths: Paths, shares: Shares) -> None:
        by_entry = list(map(Gate, paths.link.tolist(), paths.need.tolist()))
        self.gates = sorted(set(by_entry))
        place = {gate: g for g, gate in enumerate(self.gates)}
        self.gate_of_entry = [place[gate] for gate in by_entry]
        self.questions: list[Question] = []
        self.endings: list[Ending] = []
        self._n_answers = 0
        bounds = itertools.pairwise(paths.entries_at.tolist())
        self._gates_of_path = [self.gate_of_entry[start:stop] for start, stop in bounds]
        for route, (first, stop) in enumerate(itertools.pairwise(paths.paths_at.tolist())):
            missed = self._try(route, first, 1.0, [()])
            if shares.draws[route]:
                for path in range(first + 1, stop):
                    chance = float(shares.chance[path])
                    self._lose(route, chance, self._try(route, path, chance, missed))
                self._lose(route, shares.undrawn(range(first, stop)), missed)
            else:
                for path in range(first + 1, stop):
                    missed = self._try(route, path, 1.0, missed)
                self._lose(route, 1.0, missed)

    def _try(self, route: int, path: int, chance: float, histories: list[History]) -> list[History]:
        """Try a path after each history, and give the histories in which it fails."""
        failed, gates = [], self._gates_of_path[path]
        for answers in histories:
            if any(self._follows(answers, gate, shut=True) for gate in gates):
                failed.append(answers)
                continue
            for gate in gates:
                if not self._follows(answers, gate, shut=False):
                    asked = len(self.questions)
                    self.questions.append(Question(route, gate, answers))
                    failed.append((*answers, Answer(asked, gate, shut=True)))
                    answers = (*answers, Answer(asked, gate, shut=False))
                    self._n_answers += len(answers)
            self.endings.append(Ending(route, path, chance, answers))
            if self._n_answers > MOST_ANSWERS:
                raise TooLargeError(
                    "'overflow' follows each way in which a call can be refused, and this network "
                    "has too many; use 'erlang' or 'simulate'"
                )
        return failed

    def _lose(self, route: int, chance: float, histories: list[History]) -> None:
        self.endings += [Ending(route, LOST, chance, answers) for answers in histories]

    def _follows(self, answers: History, gate: int, shut: bool) -> bool:
        """Whether the answers show that the gate is shut, or that it is open."""
        link, need = self.gates[gate]
        for answer in answers:
            known = self.gates[answer.gate]
            is_telling = known.need <= need if shut else known.need >= need
            if known.link == link and answer.shut == shut and is_telling:
                return True
        return False


class Chances:
    """The chance of each answer in a tree, from the gates' own and the odds ratios of pairs.

    Each earlier answer shifts a gate's log odds as it would if it were the only one.

    Attributes:
        pairs: The place of each pair of gates that one call asks, the lower gate first.
    """

    def __init__(self, tree: Tree) -> None:
        self._gate = np.array([question.gate for question in tree.questions])
        self._draw = np.array([ending.chance for ending in tree.endings])
        self._asked, self._ended = _Answers(tree.questions), _Answers(tree.endings)
        gates = zip(self._asked.gate.tolist(), self._gate[self._asked.owner].tolist(), strict=True)
        self.pairs: dict[tuple[int, int], int] = {}
        places = [self.pairs.setdefault((min(two), max(two)), len(self.pairs)) for two in gates]
        self._pair = np.array(places, np.int64)
        # Of two gates of one link, one is never shut without the other.
        self._nested = np.array([tree.gates[a].link == tree.gates[b].link for a, b in self.pairs])

    def update(self, shut: Floats, is_open: Floats, log_ratios: Floats) -> None:
        """Take the chances that each gate is shut and open, and each pair's log odds ratio."""
        asked = self._asked
        log_ratio = np.where(self._nested, MOST_LOG_ODDS, log_ratios)[self._pair]
        log_ratio = np.clip(log_ratio, -MOST_LOG_ODDS, MOST_LOG_ODDS)
        both = np.maximum([shut, is_open], _LEAST_CHANCE)
        shift = _shift_if_open(both[:, asked.gate], both[:, self._gate[asked.owner]], log_ratio)
        with np.errstate(divide="ignore"):
            own = np.log(shut) - np.log(is_open)
        shifts = sum_by(asked.owner, shift + asked.shut * log_ratio, len(self._gate))
        self._log_odds = own[self._gate] + shifts

    def of_endings(self) -> Floats:
        """The share of its route's calls that has each ending."""
        return self._draw * self._ended.chance(self._log_odds)

    def of_questions(self) -> tuple[Floats, Floats]:
        """The chance of the answers before each question, and that its gate is then shut."""
        return self._asked.chance(self._log_odds), np.exp(log_expit(self._log_odds))


class _Answers:
    """The answers of many questions or endings, laid end to end."""

    def __init__(self, owners: Sequence[Question | Ending]) -> None:
        rows = [(k, *answer) for k, owner in enumerate(owners) for answer in owner.answers]
        self.owner, self.question, self.gate, self.shut = np.array(rows, np.int64).reshape(-1, 4).T
        self._count = len(owners)

    def chance(self, log_odds: Floats) -> Floats:
        logs = log_expit(np.where(self.shut, 1, -1) * log_odds[self.question])
        return np.exp(sum_by(self.owner, logs, self._count))


def _shift_if_open(known: Floats, asked: Floats, log_ratio: Floats) -> Floats:
    """The log of the factor w on the asked gate's odds, given that the known one is open.

    The rows of each are the chances of shut and open: a and a' for the known gate, b and b' for
    the asked. With the odds ratio o, the two cases average to b if

        o b w^2 + (o (a - b) + a' - b) w - b' = 0.
    """
    (a, a_open), (b, b_open), o = known, asked, np.exp(log_ratio)
    # Near 1, the differences have more digits when taken between the chances of being open.
    middle = o * np.where(a + b < 1, a - b, b_open - a_open)
    middle += np.where(b < 0.5, a_open - b, b_open - a)
    both_roots = np.abs(middle) + np.sqrt(middle**2 + 4 * o * b * b_open)
    return np.log(np.where(middle > 0, 2 * b_open / both_roots, both_roots / (2 * o * b)))
