import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lossopt import LossoptWarning, ModelError, read, solve

ROWS = [
    ["job", "load", "coders", "admins", "testers"],
    ["shop", "3.5", "2", "0.5", "1"],
    ["move", "1.2", "1", "1.5", ""],
    ["review", "2.25", "", "0.25", "2"],
    ["help", "4", "0.5", "", "0.5"],
    ["capacity", "", "14", "5", "9"],
]
LOSSES = [0.295922, 0.286650, 0.454821, 0.116236]


def text(rows=ROWS, between=",", end="\n"):
    return "".join(between.join(row) + end for row in rows)


CLEAN = text()
FORMS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": text(between="\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "carriage returns": text(end="\r"),
    "no last newline": CLEAN.rstrip(),
    "decimal commas": text(between=";").replace(".", ","),
    "quoted decimal commas": text([[f'"{cell}"' for cell in r] for r in ROWS]).replace(".", ","),
    "stated separator": "sep=;\n" + text(between=";"),
    "fractions": CLEAN.replace("2.25", "2 1/4").replace("0.5", "1/2").replace("0.25", "¼"),
    "percent signs": CLEAN.replace("0.5", "50%").replace("0.25", "25 %"),
    "capitals": CLEAN.upper(),
    "spaces": text(between=" ,\u00a0 "),
    "aligning tabs": text(between=",\t"),
    "empty rows and columns": text([["", *r[:2], "", *r[2:], ""] for r in ROWS], end="\n,,\n\n"),
    "title": "Staffing, next year\n\n" + CLEAN,
    "capacity first": text([ROWS[0], ROWS[-1], *ROWS[1:-1]]),
    "load last": text([[r[0], *r[2:], r[1]] for r in ROWS]),
    "dashes": text([[cell or "-" for cell in row] for row in ROWS]),
    "units and totals": CLEAN.replace("load", "Load (Erl)") + "Total,10.95,3.5,2.25,3.5\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_reference_losses(saved, form):
    assert solve(read(saved(FORMS[form]))).loss == pytest.approx(LOSSES, abs=1e-6)


@pytest.mark.parametrize("name", ["café", "магазин", "店舗", "متجر", "a, b"])
def test_names_in_any_script_are_kept(saved, name):
    assert read(saved(CLEAN.replace("shop", f'"{name}"'))).route_names[0] == name


@pytest.mark.parametrize(
    ("name", "page"), [("café", "cp1252"), ("sprzedaż mała", "cp1250"), ("магазин", "cp1251")]
)
def test_a_code_page_is_guessed_with_a_warning(saved, name, page):
    path = saved(CLEAN.replace("shop", name).encode(page))
    with pytest.warns(LossoptWarning, match=page):
        assert read(path).route_names[0] == name
    assert read(path, encoding=page).route_names[0] == name


@pytest.mark.parametrize("cell", ['"1,400.5"', '"1.400,5"', "1 400.5", "1'400.5"])
def test_thousands_separators(saved, cell):
    assert read(saved(f"job,load,pool\na,2,1\ncapacity,,{cell}\n")).capacity == [1400.5]


def test_an_ambiguous_number_is_settled_by_its_neighbours_or_refused(saved):
    table = "job;load;pool\na;{};1\ncapacity;;1.400\n".format
    assert read(saved(table("2,5"))).capacity == [1400]
    assert read(saved(table("2.5"))).capacity == [1.4]
    with pytest.raises(ModelError, match=r"cell C3.*could be 1.400 or 1400"):
        read(saved(table("2")))
    assert read(saved(table("2")), decimal=",").capacity == [1400]


def test_targets_costs_and_rates(saved):
    net = read(saved("job,rate,holding,Target %,pool\na,3,2,5,1\nb,1,4,0.5,2\ncost,,,,$70\n"))
    assert net.capacity is None
    assert net.load.tolist() == [6, 4]
    assert net.plan_inputs.target.tolist() == [0.05, 0.005]
    assert net.plan_inputs.cost == [70]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3.5", "many", "cell B2.*'many', which is not a number"),
        ("3.5", "-3.5", "cell B2.*-3.5"),
        ("3.5", "nan", "cell B2"),
        ("3.5", "", "cell B2.*no load"),
        ("3.5", "3,5", "cell F2.*no heading"),
        ("move", "shop", "cell A3.*repeated"),
        ("admins", "coders", "cell D1.*repeated"),
        (",14,", ",,", "cell C6.*no capacity"),
        ("4,0.5,,0.5", "4,,,", "'help' uses no resource"),
        ("shop", '"shop', "line 2.*not closed"),
        ("load", "lod", "no row is a header"),
    ],
)
def test_a_fault_names_its_file_and_cell(saved, old, new, message):
    with pytest.raises(ModelError, match=f"table.csv.*{message}"):
        read(saved(CLEAN.replace(old, new)))


@pytest.mark.parametrize("index_col", [None, 0])
def test_a_frame_reads_as_its_file(saved, index_col):
    path = saved(CLEAN)
    assert read(pd.read_csv(path, index_col=index_col)) == read(path).replace(name="")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active["A1"] = "A cover sheet"
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    book.save(path)
    return path


def test_a_workbook_is_searched_for_its_table(tmp_path):
    path = workbook(tmp_path / "book.xlsx", plan=[["A title"], [], *ROWS])
    assert solve(read(path)).loss == pytest.approx(LOSSES, abs=1e-6)
    workbook(path, first=ROWS, second=[*ROWS[:2], ROWS[-1]])
    with pytest.raises(ModelError, match="each hold a model"):
        read(path)
    assert read(path, sheet="second").route_names == ("shop",)


def test_a_formula_with_no_value_is_not_taken_for_an_empty_cell(tmp_path):
    rows = [ROWS[0], ["shop", "3.5", "2", "=C2/4", "1"], ROWS[-1]]
    with pytest.raises(ModelError, match=r"cell D2.*no saved value"):
        read(workbook(tmp_path / "book.xlsx", plan=rows))


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("lossopt.io.tables.workbooks.MOST_UNPACKED_BYTES", 10**6)
    path = workbook(tmp_path / "book.xlsx", plan=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2 * 10**6))
    with pytest.raises(ModelError, match="unpacks to more than the limit"):
        read(path)


LINKS = "Source,Target,Capacity,Cost,Length\nA,B,10,2,1\nB,C,8,3,1\nA,C,6,4,5\n"


@pytest.mark.parametrize(
    "demands",
    [
        "source,target,load\nA,C,4.5\nB,A,2\n",
        "Busy hour\nFrom;To;Erlangs\n a ;c;4,5\nB;A;2\nTotal;;6,5\n",
        ",A,B,C\nA,,0,4.5\nB,2,-,\nC,,,0\n",
        "to,C,A\nA,4.5,\nB,,2\n",
    ],
)
def test_an_edge_list_with_listed_or_square_demands(saved, demands):
    net = read(saved(LINKS), demands=saved(demands, "demands.csv"))
    assert net.route_names == ("A-C", "B-A")
    assert net.usage.toarray().tolist() == [[1, 1], [1, 0], [0, 0]]
    assert np.array_equal([net.capacity, net.plan_inputs.cost], [[10, 8, 6], [2, 3, 4]])
    assert net.load.tolist() == [4.5, 2]


def test_links_and_demands_on_two_sheets(tmp_path):
    links = [line.split(",") for line in LINKS.split()]
    path = workbook(tmp_path / "net.xlsx", a=links, b=[["from", "to", "load"], ["A", "C", "3"]])
    assert read(path).load == [3]


def test_a_demand_at_an_unknown_node_names_its_cell(saved):
    with pytest.raises(ModelError, match=r"demands.csv, line 2, cell B2: unknown node 'D'"):
        read(saved(LINKS), demands=saved("source,target,load\nA,D,1\n", "demands.csv"))
