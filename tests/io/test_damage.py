import random

import pandas as pd
import pytest

from lossopt import ModelError, Network, read, write
from tests.reference import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")
TABLES = {
    "jobs.csv": "job,load,target,a,b\nx,3.5,1%,2,1/2\ny,1,2%,,1\ncapacity,,,14,5\ncost,,,1,2\n",
    "links.csv": "source,target,capacity,length\nA,B,10,1\nB,C,8,1\nA,C,6,5\n",
}
FILES = ["ring.txt", "ring.xml", "islands.gml", "islands.graphml", "loop.n2p", "model-v1.toml"]
FILES += ["model-v1-wider.toml"]
JUNK = [b"", b"-", b"0", b"1e999", b"nan", b'"', b"[", b")", b"<", b"\0", b"\xff", b"\n", b"/0"]


def damaged(data, rng):
    at = rng.randrange(len(data))
    lines, words = data.split(b"\n"), data.split(b" ")
    lines.insert(rng.randrange(len(lines)), lines.pop(rng.randrange(len(lines))))
    words[rng.randrange(len(words))] = rng.choice(words + JUNK)
    spliced = data[:at] + rng.choice(JUNK) + data[at + rng.randrange(4) :]
    return rng.choice([data[:at], spliced, spliced, b"\n".join(lines), b" ".join(words)])


@pytest.mark.parametrize("name", [*FILES, *TABLES, "model.json", "jobs.xlsx"])
def test_a_damaged_file_gives_a_network_or_a_model_error(saved, name):
    path = saved(TABLES.get(name, TABLES["jobs.csv"]), name)
    if name in FILES:
        saved((FIXTURES / name).read_bytes(), name)
    elif name == "model.json":
        write(read(FIXTURES / "model-v1.toml"), path)
    elif name == "jobs.xlsx":
        pd.read_csv(path).to_excel(path, index=False)
    assert isinstance(read(path), Network)
    data, rng, refused = path.read_bytes(), random.Random(0), 0
    for _ in range(150):
        try:
            assert isinstance(read(saved(damaged(data, rng), name)), Network)
        except ModelError as error:
            assert name in str(error)
            refused += 1
    assert refused > 20


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.json", "[" * 5000),
        ("a.toml", "format = " + "[" * 5000),
        ("a.gml", "graph [ " * 5000),
        ("a.xml", "<a>" * 5000),
    ],
    ids=lambda value: value[:6],
)
def test_deep_nesting_is_refused(saved, name, content):
    with pytest.raises(ModelError, match="nests deeper"):
        read(saved(content, name))


def test_entities_are_never_expanded(saved):
    other = saved("Reef", "other.txt")
    for entity in ('"Reef"', f'SYSTEM "{other.as_uri()}"'):
        text = f"<!DOCTYPE graphml [<!ENTITY e {entity}>]><graphml><graph>&e;</graph></graphml>"
        with pytest.raises(ModelError, match="never expands"):
            read(saved(text, "a.graphml"))


def test_a_huge_file_is_refused_unread(saved):
    path = saved("")
    with pytest.raises(ModelError, match="empty"):
        read(path)
    with path.open("wb") as file:
        file.truncate(201_000_000)
    with pytest.raises(ModelError, match="limit of 200 MB"):
        read(path)
