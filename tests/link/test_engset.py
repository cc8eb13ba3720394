import math

import pytest

from lossopt import ModelError, erlang_b, link


def by_substitution(load, servers, sources):
    """The calculators' own iteration, on the plain sum."""
    blocking = 0.0
    for _ in range(500):
        idle_load = load / (sources - load * (1 - blocking))
        terms = [math.comb(sources - 1, n) * idle_load**n for n in range(servers + 1)]
        blocking = (blocking + terms[-1] / sum(terms)) / 2
    return blocking


@pytest.mark.parametrize(
    ("load", "servers", "sources"), [(8, 5, 20), (0.01, 6, 9), (19.5, 19, 20), (30, 40, 200)]
)
def test_the_loss_and_its_inverses(load, servers, sources):
    blocking = by_substitution(load, servers, sources)
    assert link.engset_blocking(load, servers, sources) == pytest.approx(blocking, rel=1e-9, abs=0)
    assert link.engset_load_for(servers, blocking, sources) == pytest.approx(load, rel=1e-9)
    near = link.engset_servers_for(load, [blocking * 1.000001, blocking * 0.999999], sources)
    assert near.tolist() == [servers, servers + 1]


def test_the_ends_of_the_range():
    assert link.engset_blocking([0, 3, 3], [2, 0, 8], 8).tolist() == [0, 1, 0]
    assert link.engset_servers_for([0, 7.9], 1e-9, 8).tolist() == [0, 8]
    assert link.engset_blocking(10, 10, 10**9) == pytest.approx(erlang_b(10, 10), rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: link.engset_blocking(8, 3, 5), "below the sources"),
        (lambda: link.engset_blocking(2, 3.5, 5), "servers is 3.5; it must be whole"),
        (lambda: link.engset_load_for(5, 0.01, 5), "no call is ever lost"),
        (lambda: link.engset_load_for(5, 0.95, 20), "never lose so much"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ModelError, match=message):
        call()
