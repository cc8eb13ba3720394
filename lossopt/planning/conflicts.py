"""Find a smallest set of constraints that cannot hold together."""

import itertools
from collections.abc import Callable, Sequence

# Sets smaller than one from which nothing can be spared are tried in turn, up to this many.
_MOST_TRIES = 200


def smallest_conflict(
    names: Sequence[str], can_hold: Callable[[Sequence[str]], bool], most_tries: int = _MOST_TRIES
) -> list[str]:
    """All of `names` together cannot hold. None of the answer can be spared, and it is a smallest
    such set unless there are more than `most_tries` smaller ones to try."""
    kept, chunk = list(names), len(names)
    while chunk:  # drop whole runs first, so that a few culprits among hundreds are found quickly
        chunk = (chunk + 1) // 2
        at = 0
        while at < len(kept):
            fewer = kept[:at] + kept[at + chunk :]
            if can_hold(fewer):
                at += chunk
            else:
                kept = fewer
        if chunk == 1:
            break
    smaller = itertools.chain.from_iterable(
        itertools.combinations(names, size) for size in range(1, len(kept))
    )
    unknown = (group for group in smaller if not set(group) <= set(kept))
    tried = itertools.islice(unknown, most_tries)
    return list(next((group for group in tried if not can_hold(group)), kept))
