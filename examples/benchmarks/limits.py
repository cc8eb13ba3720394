"""Each limit in docs/limits.md, tried just below and just above, within 4 GB. Linux only.

`python limits.py WORD` tries only the limits whose names hold that word.
"""

import contextlib
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from growth import line
from measure import header, row
from networks import random_routes
from scipy import sparse

import lossopt
from lossopt import Network, Profile, Sequential, admission, graphs, link, programs, solve

MEMORY = 4_000_000_000
# CPU seconds. Work that reports after the first is stopped, and work that passes the second fails.
WATCHED, LONGEST = 4, 60

Work = Callable[[], Any]


def by(method: str, network: Network, **options: Any) -> Work:
    return partial(solve, network, method, **options)


def thirty_sizes(links: int) -> Network:
    """A line on which every route has calls of 1 to 30 units."""
    return Network(sparse.hstack([line(links).usage * size for size in range(1, 31)]), 400, 0.2)


def one_link(capacity: float, sizes: Any = (1,), **more: Any) -> Network:
    """At critical load, shared evenly."""
    return Network([sizes], [capacity], capacity / np.sum(sizes), **more)


def two_links(capacity: float, **more: Any) -> Network:
    return Network([[1, 0, 1], [0, 1, 1]], capacity, capacity / 2, **more)


def wards(beds: float) -> Network:
    overflow = {"alternates": [[[1]], [[0]]], "routing": Sequential()}
    return Network(np.eye(2), beds, beds, holding=[4, 8], **overflow)


def long_routes(entries: float) -> Network:
    """Routes over 20 links in a row, of 1,000."""
    routes = int(entries) // 20
    links = np.random.default_rng(0).integers(980, size=(routes, 1)) + np.arange(20)
    usage = sparse.csc_array((np.ones(links.size), links.ravel(), 20 * np.arange(routes + 1)))
    return Network(usage, 100, 5000 / routes)


def reading(suffix: str, text: str, **options: Any) -> Work:
    path = Path(f"model{suffix}")
    path.write_text(text)
    return partial(lossopt.read, path, **options)


def padded_model(size: float) -> Work:
    lossopt.write(lossopt.read("hospital"), "model.toml")
    comment = "#" + "-" * 998 + "\n"
    return reading(".toml", Path("model.toml").read_text() + comment * int(size // 1000))


def padded_workbook(size: float) -> Work:
    import pandas as pd

    pd.DataFrame({"ward": ["Oak"], "beds": [9], "load": [7]}).to_excel("wards.xlsx", index=False)
    with zipfile.ZipFile("wards.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/media/image1.bmp", bytes(int(size)))
    return partial(lossopt.read, "wards.xlsx")


def wide_table(cells: float) -> Work:
    """A requirements table of 1,000 columns, nearly all empty."""
    head = "project,load," + ",".join(f"skill {j}" for j in range(998))
    rows = (
        f"p{r},1{',' * (r % 998 + 1)}1{',' * (997 - r % 998)}" for r in range(int(cells) // 1000)
    )
    return reading(".csv", "\n".join([head, *rows]))


def nested_graph(depth: int) -> Work:
    edge = "node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ]"
    nest = "a [ " * (depth - 1) + "] " * (depth - 1)
    return reading(".gml", f"graph [ {edge} {nest} ]", traffic="uniform")


def star(nodes: int) -> Work:
    text = "\n".join(nx.generate_gml(nx.star_graph(nodes - 1)))
    return reading(".gml", text, traffic="uniform")


# The limit, the work at a size, and the sizes below and above.
LIMITS: list[tuple[str, Callable[[Any], Work], float, float]] = [
    ("`exact`, work", lambda n: by("exact", graphs.full_mesh(4, n, n / 5, n / 5)), 22, 23),
    ("`exact`, chain with overflow", lambda n: by("exact", wards(n)), 50, 52),
    ("Optimal admission", lambda n: partial(admission.optimize, one_link(n, [1, 2, 3])), 412, 413),
    (
        "The best partition",
        lambda n: partial(admission.optimize, one_link(n), kind="partition"),
        99e4,
        101e4,
    ),
    ("`correlated`, dense", lambda n: by("correlated", random_routes(n, 50 * n)), 5000, 5500),
    ("`correlated`, sparse", lambda n: by("correlated", line(n)), 30_000, 30_001),
    ("`knapsack`, steps", lambda n: by("knapsack", one_link(2**20, range(1, n + 1))), 1900, 1920),
    ("`knapsack`, peaked", lambda n: by("knapsack", one_link(n, peakedness=2)), 5e7, 5.1e7),
    ("`knapsack`, sources", lambda n: by("knapsack", one_link(n, sources=2 * n)), 25_000, 26_000),
    ("`erlang_b`", lambda n: partial(lossopt.erlang_b, n, n), 1e15, 1.2e15),
    ("`servers_for`", lambda n: partial(lossopt.servers_for, n, 0.01), 0.9e13, 1.1e13),
    (
        "`kaufman_roberts`",
        lambda n: partial(link.kaufman_roberts, [n / 3] * 2, [1, 2], n),
        5e7,
        5.1e7,
    ),
    (
        "`class_limits`",
        lambda n: partial(link.class_limits, [n / 2] * 2, [1, 1], n, n),
        70_000,
        71_000,
    ),
    ("`erlang` with routing", lambda n: by("erlang", wards(n)), 4.9e6, 5.1e6),
    ("`overflow`, refusals", lambda n: by("overflow", Network(np.ones((n, 1)), 9, 1)), 1413, 1414),
    ("`overflow`", lambda n: by("overflow", wards(n)), 3.3e6, 3.4e6),
    ("`birman`", lambda n: by("birman", two_links(n, continuity="random")), 11_000, 11_300),
    ("`random-field`", lambda n: by("random-field", two_links(n)), 40_000, 60_000),
    ("`insertion`", lambda n: by("insertion", two_links(n)), 1.99e10, 2.01e10),
    ("`gibbs`", lambda n: by("gibbs", two_links(n)), 3.9e7, 4.1e7),
    ("`limit`", lambda n: by("limit", long_routes(n)), 1e7, 1.01e7),
    ("CVXPY programs", lambda n: by("limit", long_routes(n), solver="cvxpy"), 2e5, 2.01e5),
    ("`integer_mode`", lambda n: partial(programs.integer_mode, one_link(n)), 99e4, 101e4),
    ("`slice`", lambda n: by("slice", random_routes(50, n)), 700, 800),
    ("`slice-mass`", lambda n: by("slice-mass", random_routes(100, n)), 4100, 4200),
    (
        "`contour`, sample",
        lambda n: by("contour", Network([[1, 1]], 10, 5), samples=n),
        1.04e6,
        1.05e6,
    ),
    (
        "`contour`, contours",
        lambda n: by("contour", Network([[1, 1]], 20_000, 20_000), contours=n),
        500,
        501,
    ),
    ("`contour`, routes", lambda n: by("contour", one_link(100, [1] * n)), 40, 41),
    ("`contour`, calls", lambda n: by("contour", Network([[1, 1]], n, n)), 20_000, 20_001),
    ("`simulate`, calls in progress", lambda n: by("simulate", one_link(n)), 4.5e6, 5.5e6),
    (
        "`simulate`, a cycle",
        lambda n: by("simulate", one_link(5, profile=Profile([1, 2], step=n))),
        8e6,
        9e6,
    ),
    (
        "`simulate`, slots",
        lambda n: by("simulate", one_link(n, continuity="first-fit")),
        65_536,
        65_537,
    ),
    (
        "`sensitivity`, sizes",
        lambda n: partial(lossopt.sensitivity, thirty_sizes(n)),
        500,
        501,
    ),
    ("`sensitivity`, links", lambda n: partial(lossopt.sensitivity, line(n)), 5000, 5001),
    (
        "`loss_by_load`",
        lambda n: partial(getattr, lossopt.sensitivity(random_routes(300, n)), "loss_by_load"),
        14_100,
        14_200,
    ),
    (
        "`plan`, modules",
        lambda n: partial(lossopt.plan, one_link(n), 0.01, modules=[(1, 1), (3, 2)]),
        9e4,
        4e5,
    ),
    (
        "`sweep`",
        lambda n: partial(
            lossopt.sweep,
            one_link(9, [1] * 1000),
            loads=np.linspace(1, 2, n),
            methods="erlang",
            per_route=True,
            workers=1,
        ),
        20_000,
        20_001,
    ),
    ("Generators", lambda n: partial(graphs.full_mesh, n, 10), 158, 159),
    ("A file", padded_model, 1.99e8, 2.01e8),
    ("A workbook", padded_workbook, 4.99e8, 5.01e8),
    ("A table", wide_table, 1.99e7, 2.01e7),
    ("Nesting", nested_graph, 99, 101),
    ("Uniform traffic", star, 2000, 2001),
]


class Watched(BaseException):
    """The work has been seen to go on."""


def attempt(make: Callable[[Any], Work], size: float, answer: Any) -> None:
    """In a process of its own."""
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    work = make(size)
    start = last = time.process_time()
    resource.setrlimit(resource.RLIMIT_CPU, (int(start) + LONGEST,) * 2)
    silence = 0.0

    def listen(task: str, done: float | None) -> None:
        nonlocal last, silence
        silence, last = max(silence, time.process_time() - last), time.process_time()
        if last - start > WATCHED:
            raise Watched

    try:
        with lossopt.progress(listen):
            work()
        outcome = f"ends in {time.process_time() - start:.1f} s"
    except Watched:
        outcome = f"reports at least every {silence:.1f} s"
    except (lossopt.TooLargeError, lossopt.ModelError) as error:
        outcome = f"{type(error).__name__} in {time.process_time() - start:.1f} s"
        print(f"    {size:g}: {error}", file=sys.stderr)
    except (MemoryError, lossopt.LossoptError) as error:
        outcome = f"FAILS: {error!r}"
    answer.send(f"{outcome}, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")


def tried(make: Callable[[Any], Work], size: float) -> str:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=attempt, args=(make, size, theirs))
    process.start()
    process.join()
    return ours.recv() if ours.poll() else f"FAILS: it died, or said nothing for {LONGEST} s"


def main(*words: str) -> None:
    solve(lossopt.read("two-routes"), "erlang")  # so that each process starts with Numba loaded
    header("Limit", "Just below", "Just above")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, make, below, above in LIMITS:
            if not words or any(word in name for word in words):
                row(name, tried(make, below), tried(make, above))


if __name__ == "__main__":
    main(*sys.argv[1:])
