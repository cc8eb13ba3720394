"""What headings, cells and rows are taken for, and what is refused as doubtful."""

import datetime
import json
import re
import shlex

import openpyxl
import pandas as pd
import pytest

from lossopt import LossoptWarning, ModelError, Words, plan, read, solve
from lossopt.io.tables.templates import SECOND_FILES, TEMPLATES

pytestmark = pytest.mark.filterwarnings("error::lossopt.LossoptWarning", "ignore:.*Open beds")

WARDS = "Ward,Beds,Admissions per day,Mean length of stay (days)\nElm,18,4.5,4\nOak,24,3,8\n"


def book(path, rows, formats=None, merged=()):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cell, form in (formats or {}).items():
        workbook.active[cell].number_format = form
    for cells in merged:
        workbook.active.merge_cells(cells)
    workbook.save(path)
    return path


@pytest.mark.parametrize("text", [WARDS, "ward,capacity,rate,holding\nElm,18,4.5,4\nOak,24,3,8\n"])
def test_each_row_of_a_ward_list_has_its_own_beds(saved, text):
    assert plan(read(saved(text)), "2%").capacity.tolist() == [26, 33]


def test_a_tables_own_words_become_the_networks(saved):
    assert read(saved(WARDS)).words == Words("patient", "ward", "ward", "day")
    table = "Project,Starts per year,Duration (months),Testers\nAudit,6,2,1\n"
    assert read(saved(table)).words == Words("project", "resource", "project type", "year")
    assert read(saved("route,load,left\nfirst,2,1\n")).words == Words()


def test_a_stay_in_hours_is_not_multiplied_by_arrivals_a_day(saved):
    net = read(saved("patient,Rate (per day),Holding (hours),beds\nday,4,48,1\ncapacity,,,12\n"))
    assert (net.load, net.holding) == ([8], [2])
    assert plan(net, "2%").capacity == [14]


@pytest.mark.parametrize(
    ("headings", "cells", "load"),
    [
        ("Calls per hour,AHT (s)", "120,180", 6),
        ("Calls/30 min,Avg handle time (mm:ss)", "60,3:00", 6),
        ("Calls in the busy hour,Mean duration [h]", "120,0.05", 6),
        ("Arrivals / day,Stay / h", "2,72", 6),
        ("Calls per staff per hour,AHT (min)", "10,4", 6),
        ("Subscribers,Traffic per subscriber (mErl)", "240,25", 6),
        ("Admissions per year ('000),Stay (days)", "0.73,3", 6),
        ("Emergency admissions/day,Elective admissions/day,LOS", "1.5,0.5,3", 6),
        ("Emergencies/day,Electives/day,Total admissions/day,LOS", "1.5,0.5,2,3", 6),
        ("Admissions per day,Refused per day,LOS", "1.5,0.5,3", 6),
        ("Incoming Erlangs,Outgoing Erlangs", "4,2", 6),
        ("Calls per hour,Talk time (s),Hold time (s),ACW (s)", "120,130,20,30", 6),
        ("Time between arrivals (hours),Service rate (per day)", "8,0.5", 6),
        ("Bed days per year", "2190", 6),
        ("Busy hour minutes", "360", 6),
        ("Calls per day,Opening hours,AHT", "960,8,3m 0s", 6),
        ("Volume,Interval (min),AHT (ms)", "60,30,180000", 6),
        ("Arrivals per day,1/μ (days)", "2,3", 6),
        ("BHCA,Call duration (min)", "120,3", 6),
        ("Calls per half hour,Mean call time", "60,0:03:00", 6),
        ("Annual admissions,ALOS (days)", "730,3", 6),
        ("Referrals a week,Days in hospital", "14,3", 6),
        ("AdmissionsPerDay,mean_stay_hours", "2,72", 6),
        ("Arrivals,Stay", "14 per week,72 h", 6),
        ("Patients per day,Stay,Unit", "2,72,hours", 6),
        ("Hires per quarter,Duration in months", "9,2", 6),
        ("Admissions per day,Admissions per year,LOS", "2,730,3", 6),
        ("Arrivals per day,Stay (days),Load", "2.1,3,6", 6.3),
        ("Calls per hour,Holding time,Erlangs", "120,180,6", 6),
        ("Busy hour traffic (CCS)", "216", 6),
        ("Arrivals per day,Stay (days)", "2*,3\u00b9", 6),
    ],
)
def test_units_are_converted(saved, headings, cells, load):
    net = read(saved(f"Team,Staff,{headings}\nRed,9,{cells}\n"))
    assert (net.capacity, net.load) == ([9], pytest.approx([load]))


def test_a_maximum_loss_is_the_target_and_no_resource(saved):
    net = read(saved("job,load,developer,tester,Max loss\nshop,3.5,2,1,5%\nreview,2,,2,10%\n"))
    assert net.link_names == ("developer", "tester")
    assert plan(net).capacity.tolist() == [14, 15]


def test_a_row_of_units_a_helper_column_and_a_footnote(saved):
    text = (
        "Pathway,Arrivals per day,Mean stay,Load,Beds,Nurses\n,patients,days,Erlangs,each,each\n"
        "acute,3,4,12,1,0.2\nplanned,2,3,6,1,0.25\nAvailable,,,,22,5\n\nNote: adults only\n"
    )
    assert solve(read(saved(text))).loss == pytest.approx([0.065285, 0.066439], abs=1e-6)


def test_a_merged_cell_holds_for_its_whole_range(tmp_path):
    rows = [
        ["job", "load", "coder", "tester"],
        ["a", 3, 1, 2],
        ["b", 2, 2],
        ["capacity", None, 10, 12],
    ]
    net = read(book(tmp_path / "a.xlsx", [["Next year"], *rows], merged=["A1:D1", "D3:D4"]))
    assert solve(net).loss == pytest.approx([0.187823, 0.205643], abs=1e-6)


@pytest.mark.parametrize(("value", "form"), [(0.5, '0.0"%"'), (0.5, "0.0\\%"), (0.005, "0.0%")])
def test_a_percentage_reads_as_it_is_shown(tmp_path, value, form):
    rows = [["job", "load", "target (%)", "coder"], ["shop", 10, value, 1]]
    assert plan(read(book(tmp_path / "a.xlsx", rows, {"C2": form}))).capacity == [19]


def test_times_and_units_in_display_formats(tmp_path):
    rows = [
        ["Queue", "Agents", "Calls per hour", "AHT (mm:ss)"],
        ["typed as 3:20", 9, 90, datetime.time(3, 20)],
        ["typed in full", 9, 90, datetime.time(0, 3, 20)],
        ["with a unit", 9, 90, 200],
    ]
    formats = {"D2": "h:mm", "D3": "mm:ss", "D4": '0" s"'}
    assert read(book(tmp_path / "a.xlsx", rows, formats)).load == pytest.approx([5, 5, 5])


def test_a_frame_may_hold_durations():
    stays = pd.to_timedelta(["4D", "192h"])
    frame = pd.DataFrame({"Beds": [18, 24], "Admissions per day": [4.5, 3], "Stay": stays})
    assert read(frame.set_axis(["Elm", "Oak"])).load == pytest.approx([18, 24])


def test_a_hidden_row_is_read_with_a_warning(tmp_path):
    path = book(tmp_path / "a.xlsx", [["Ward", "Beds", "Load"], ["Elm", 9, 5], ["Oak", 9, 5]])
    workbook = openpyxl.load_workbook(path)
    workbook.active.row_dimensions[3].hidden = True
    workbook.save(path)
    with pytest.warns(LossoptWarning, match="line 3 is hidden"):
        assert read(path).n_links == 2


def test_a_total_is_told_from_a_route_by_its_numbers(saved):
    text = "Pathway,Load,Bed\nKnee,2,1\nSpine,3,1\nTotal hip,4,1\nAll pathways,9,\nBeds,,12\n"
    assert read(saved(text)).route_names == ("Knee", "Spine", "Total hip")


def test_a_column_that_sums_the_resources_is_none_itself(saved):
    net = read(saved("job,load,coders,testers,Total staff\nshop,2,1,2,3\nmove,1,2,,2\n"))
    assert net.link_names == ("coders", "testers")


def test_a_ward_may_have_a_row_for_each_kind_of_patient(saved):
    net = read(saved("Ward,Type,Beds,Load\nElm,urgent,18,9\n,planned,,3\nOak,frail,24,20\n"))
    assert net.route_names == ("urgent", "planned", "frail")
    assert net.usage.toarray().tolist() == [[1, 1, 0], [0, 0, 1]]
    assert net.capacity.tolist() == [18, 24]


def test_a_target_may_stand_above_the_table(saved):
    assert read(saved(f"Loss target: 2%\n{WARDS}")).plan_inputs.target.tolist() == [0.02, 0.02]


def test_revenue_per_call_is_spread_over_the_call(saved):
    text = "Project,Starts per year,Duration (months),Revenue per project,Staff\nAudit,6,3,50,1\n"
    assert read(saved(text)).plan_inputs.revenue == [200]


@pytest.mark.parametrize(
    ("text", "cell", "load", "links"),
    [
        ("Ward,Beds,Admissions,LOS\nElm,9,2,3\n", "C1", 6, ("Elm",)),
        ("Queue,Agents,Calls per hour,AHT\nSales,9,120,180\n", "D1", 6, ("Sales",)),
        ("Queue,Agents,Calls per hour,Duration\nSales,9,120,3:00\n", "D2", 6, ("Sales",)),
        ("job,load,coder,Utilisation\nshop,6,1,0.8\n", "D1", 6, ("coder",)),
        ("job,load,coder,Turnaround\n,,,days\nshop,6,1,3\n", "D1", 6, ("coder",)),
        ("job,load,coder,Max wait\nshop,6,1,3\n", "D1", 6, ("coder",)),
        ("Ward,Max beds,Load\nElm,9,6\n", "B1", 6, ("Elm",)),
        ("Ward,Beds,Demand,Stay (days)\nElm,9,6,3\n", "C1", 6, ("Elm",)),
        ("Ward,Pods,Erlangs\nElm,2,6\n", "B1", 6, ("Elm",)),
        ("Ward,Beds,Admissions per nurse per day,LOS\nElm,9,2,3\n", "C1", 6, ("Elm",)),
        ("Queue,Agents,Calls per hour,Total talk time (min)\nSales,9,120,3\n", "D1", 6, ("Sales",)),
        ("Ward,Pods,Load\nElm,9,6\n", "B1", 6, ("Elm",)),
        ("Ward,Open beds,Funded beds,Load\nElm,9,10,6\n", "C1", 6, ("Elm",)),
        ("Job,Staff,Jobs per day,Duration (days)\nshop,9,2,3\n", "B1", 6, ("shop",)),
    ],
)
def test_a_doubt_names_its_cell_and_a_flag_that_settles_it(saved, cli, text, cell, load, links):
    with pytest.raises(ModelError, match=f"cell {cell}: .*--column") as raised:
        read(saved(text))
    flag = shlex.split(re.search(r'--column "[^"]*"', str(raised.value))[0])
    answer = json.loads(cli("check", saved(text), *flag, "--json").out)
    assert [route["load"] for route in answer["routes"]] == pytest.approx([load])
    assert tuple(link["name"] for link in answer["links"]) == links


def test_a_capacity_makes_any_column_a_resource(saved):
    net = read(saved("job,load,Lab time,Calls,Sources\nshop,2,1,1,1\ncapacity,,5,6,7\n"))
    assert net.link_names == ("Lab time", "Calls", "Sources")


def test_an_unused_column_is_named(saved):
    with pytest.warns(LossoptWarning, match="cell D1: the column 'Occupancy' is not used"):
        read(saved("Ward,Beds,Load,Occupancy\nElm,9,6,0.7\n"))


def test_columns_give_meanings_in_any_language(saved):
    path = saved("Station;Betten;Aufnahmen;Dauer\nNord;18;4,5;96\n")
    columns = {"betten": "capacity", "Aufnahmen": "arrivals per day", "Dauer": "stay in hours"}
    assert read(path, columns=columns).load == [18]
    with pytest.raises(ModelError, match=r"no table has a column 'Bettn'.*did you mean 'Betten'"):
        read(path, columns=columns | {"Bettn": "ignore"})
    with pytest.raises(ModelError, match=r"unknown meaning 'capasity'.*did you mean 'capacity'"):
        read(path, columns={"Betten": "capasity"})


def test_commands_show_the_reading_and_check_shows_it_all(saved, cli):
    path = saved(WARDS)
    run = cli("loss", path, "--json")
    assert "'Beds' as capacity" in run.err
    assert json.loads(run.out)["links"][0]["capacity"] == 18
    shown = cli("check", path).out
    assert re.search(r"column D +Mean length of stay \(days\) +holding time in days", shown)
    assert re.search(r"Oak +3 +8 +24", shown)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("kind", sorted(TEMPLATES.keys() - {"log", "week", "demands"}))
def test_a_template_reads_as_it_stands_and_is_never_overwritten(tmp_path, cli, kind, suffix):
    path, more = tmp_path / f"a.{suffix}", []
    assert cli("template", kind, "-o", path).status == 0
    if suffix == "csv" and kind in SECOND_FILES:
        second, flag = SECOND_FILES[kind]
        more = [flag, tmp_path / "b.csv"]
        cli("template", second, "-o", more[1])
    run = cli("check", path, *more, "--json")
    assert (run.status, run.err) == (0, "")
    assert all(link["capacity"] > 0.9 * link["offered"] for link in json.loads(run.out)["links"])
    assert cli("template", kind, "-o", path).status == 2


def test_a_unit_may_stand_in_a_title_or_a_footnote(saved):
    table = "Ward,Beds,Admissions per day,Stay\nElm,9,2,72\n"
    for text in (f"Beds (length of stay in hours)\n{table}", f"{table}Note: stays are in hours\n"):
        assert read(saved(text)).load == [6]


def test_words_of_other_tables_stay_resources_beside_a_load(saved):
    net = read(saved("project,load,Source,Index,Share,Code\na,3,1,2,1,1\n"))
    assert net.link_names == ("Source", "Index", "Share", "Code")
    assert read(saved("route,load,source,sink\na,3,1,1\ncapacity,,9,9\n")).n_links == 2
    with pytest.warns(LossoptWarning, match="taken as what each call needs"):
        assert read(saved("service,load,bandwidth\nvoice,20,64\nvideo,2,384\n")).n_links == 1


def test_a_few_units_beside_a_larger_load_stay_what_a_call_takes(saved):
    with pytest.warns(LossoptWarning, match="taken as what each call needs"):
        assert read(saved("department,load,rooms\na,3,1\nb,2,2\n")).link_names == ("rooms",)


def test_two_streams_with_their_own_stays_need_a_row_each(saved):
    headings = "Emergencies per day,Emergency stay (days),Electives per day,Elective stay (days)"
    with pytest.raises(ModelError, match=r"cell F1: .*give each a row"):
        read(saved(f"Ward,Beds,{headings}\nElm,18,3,5,1.5,2\n"))


def test_a_total_that_is_not_called_one(saved):
    assert read(saved(f"{WARDS}Hospital,42,7.5,5.6\n")).n_links == 2
    with pytest.warns(LossoptWarning, match="'St Anne' sums the rows above"):
        assert read(saved(f"{WARDS}St Anne,42,7.5,5.6\n")).n_links == 3


def test_carried_traffic_is_raised_to_what_was_offered(saved):
    with pytest.warns(LossoptWarning, match="carried traffic lacks"):
        net = read(saved("Trunk group,Trunks,Carried traffic (Erl)\nA,15,9.635\n"))
    assert net.load == pytest.approx([10], rel=1e-3)


def test_capacities_on_a_sheet_of_their_own(tmp_path):
    path = book(tmp_path / "a.xlsx", [["Ward", "Load"], ["Elm", 5], ["Oak", 7]])
    workbook = openpyxl.load_workbook(path)
    sheet = workbook.create_sheet("Beds")
    for row in (["Ward", "Beds"], ["Oak", 24], ["Elm", 18]):
        sheet.append(row)
    workbook.save(path)
    assert read(path).capacity.tolist() == [18, 24]
