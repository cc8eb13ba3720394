"""Each kind of table gives the same network however it is saved or typed."""

import io

import openpyxl
import pytest

from lossopt import ModelError, read

pytestmark = pytest.mark.filterwarnings("error::lossopt.LossoptWarning")

# For each kind: its header, a row of units, and its rows.
KINDS = {
    "wards": [
        "Ward,Beds,Admissions per day,Stay (days)",
        ",beds,per day,days",
        "Élm,18,4.5,4",
        "Oak,24,3,8",
    ],
    "requirements": [
        "Job,Load,Coders,Testers",
        ",Erlangs,each,each",
        "Élan,3.5,2,0.5",
        "Move,1,1,2",
        "Capacity,-,14,9",
    ],
    "links": ["From,To,Capacity,Length", ",,circuits,km", "Å,B,10,1.5", "B,C,8,2"],
    "matrix": ["From/to,Å,B,C", ",Erlangs,Erlangs,Erlangs", "Å,0,3,2.5", "B,4,0,1", "C,3,2,0"],
}


def joined(rows, between=",", end="\n"):
    return "".join(between.join(row) + end for row in rows)


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["Plan for next year"], [], *rows]:
        book.active.append([None, *(float(c) if c[:1].isdigit() else c or None for c in row)])
    book.save(file)
    return file.getvalue()


FORMS = {
    "utf-8 mark": lambda rows, _: joined(rows).encode("utf-8-sig"),
    "utf-16 tabs": lambda rows, _: joined(rows, "\t", "\r\n").encode("utf-16"),
    "semicolons": lambda rows, _: joined(rows, ";").replace(".", ","),
    "bars": lambda rows, _: joined([["", *row, ""] for row in rows], " | "),
    "aligned": lambda rows, _: joined([[cell.ljust(22) for cell in row] for row in rows], ""),
    "capitals": lambda rows, _: joined(rows).upper(),
    "empty rows": lambda rows, _: joined([["", *row] for row in rows], end="\n,,\n\n"),
    "title": lambda rows, _: "Demand and capacity, next year\nDraft 2\n\n" + joined(rows),
    "footnotes": lambda rows, _: joined(rows) + "\n* estimated\nSource: our records, 2024\n",
    "groups": lambda rows, _: "Details,Values,,\n" + joined(rows),
    "markdown": lambda rows, _: f"```\n{joined([rows[0], ['---'] * 4, *rows[1:]], '|')}```\n",
    "units": lambda rows, units: joined([rows[0], units, *rows[1:]]),
    "workbook": lambda rows, units: workbook([rows[0], units, *rows[1:]]),
}


def summary(net):
    names = [name.casefold() for name in net.link_names + net.route_names]
    arrays = net.usage.toarray(), net.capacity, net.load, net.holding
    return names, [array.tolist() for array in arrays], net.words


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_same_answer(saved, kind, form):
    def network(change):
        files = {}
        for name in ["links", "matrix"] if kind in ("links", "matrix") else [kind]:
            header, units, *body = (line.split(",") for line in KINDS[name])
            rows = [header, *body]
            files[name] = saved(change(rows, units) if name == kind else joined(rows), name)
        return read(next(iter(files.values())), demands=files.get("matrix"))

    assert summary(network(FORMS[form])) == summary(network(lambda rows, _: joined(rows)))


@pytest.mark.parametrize(
    "text",
    [
        "# three towns\n3\n3\n1 2 300\n2 3 450\n1 3 900\n",
        "3 3\n1\t2\t300\n2\t3\t450\n1\t3\t900\n",
        "1 2 300\n2  3  450,0   # the coast\n1 3 900\n",
        "1,2,300\n2,3,450\n1,3,900\n",
        "u v km\n1 2 300\n2 3 450\n1 3 900\n",
        "# source target length\n1 2 300\n2 3 450\n1 3 900\n",
        "1 2 {'weight': 300}\n2 3 {'weight': 450}\n1 3 {'weight': 900}\n",
    ],
)
@pytest.mark.parametrize("demands", ["1 3 2.5\n", "0 0 2.5\n0 0 0\n0 0 0\n"])
def test_edge_lists_and_demands_with_no_header(saved, text, demands):
    net = read(saved(text, "net.txt"), demands=saved(demands, "demands.txt"), capacity=9)
    assert net.link_names == ("1-2", "2-3", "1-3")
    assert net.usage.toarray().ravel().tolist() == [1, 1, 0]  # 750 is shorter than 900
    assert net.load == [2.5]


def test_a_bare_list_is_held_to_its_counts_and_takes_columns_by_number(saved):
    with pytest.raises(ModelError, match="cell A2: it says 3 links, and 2 follow"):
        read(saved("3\n3\n1 2 300\n2 3 450\n"))
    path = saved("a b 10 300\nb c 8 450\n")
    with pytest.raises(ModelError, match='--column "column 3=length"'):
        read(path)
    net = read(path, columns={"3": "capacity", "column 4": "length"}, traffic="uniform")
    assert net.capacity.tolist() == [10, 8]


@pytest.mark.parametrize(
    "text",
    [
        "  A B C\nA 0 0 2\nB 1 0 0\nC 0 0 0\n",
        ",,To,,\n,,A,B,C\nFrom,A,,,2\n,B,1,,\n",
        "Erlangs,A,B,C,Total\nA,-,0,2,2\nB,1,-,0,1\nTotal,1,0,2,3\n",
        "To\\From,A,B,C\nA,0,1,0\nB,0,0,0\nC,2,0,0\n",
        "C,B,A,\n2,0,0,A\n0,0,1,B\n",
    ],
)
def test_a_matrix_in_other_layouts(saved, text):
    net = read(saved("from,to\nA,B\nB,C\n"), demands=saved(text, "matrix.txt"))
    assert dict(zip(net.route_names, net.load, strict=True)) == {"A-C": 2, "B-A": 1}


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        ("from,to,Traffic (Mbit/s)\nA,B,300\n", "cell C1: .*differ in unit"),
        ("hour,from,to,load\n8,A,B,3\n9,A,B,4\n", "cell A1: 'hour' splits the demands"),
    ],
)
def test_demands_that_cannot_be_taken_as_they_stand(saved, demands, message):
    with pytest.raises(ModelError, match=message):
        read(saved("from,to,Capacity (Gbps)\nA,B,10\n"), demands=saved(demands, "demands.csv"))
