"""Overflow, bursts, profiles and logs."""

import datetime
import heapq

import numpy as np
import pytest

from lossopt import LossoptWarning, ModelError, Profile, Relocation, Sequential, read, solve
from lossopt.io.tables.dates import WEEKDAYS

pytestmark = pytest.mark.filterwarnings(
    "error::lossopt.LossoptWarning", "ignore:.*log .*(rough|too short|too low)"
)

TWO = "Ward,Beds,Arrivals per day,Stay (days),Overflow to\nElm,8,1.5,4,{}\nOak,10,1,8,{}\n".format
ONE = "Ward,Beds,Admissions per day,Stay (days)\nElm,28,5,4\n"
WEEK = [1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6]


@pytest.mark.parametrize("cell", ["Oak 60%", "oak (60 %)", "60% to Oak", "Oak: 0.6", '"Oak=0,6"'])
def test_overflow_with_shares(saved, cell):
    net = read(saved(TWO(cell, "Elm 25%")))
    assert net.alternates == (((1,),), ((0,),))
    assert net.routing == Relocation([[0.6], [0.25]])


@pytest.mark.parametrize(
    "cell", ["6; 5 East", '"6,5 East"', "6 then 5 East", "6 > 5 east", "1. 6 2. 5 East ward"]
)
def test_overflow_in_order_to_wards_with_no_arrivals(saved, cell):
    net = read(saved(f"Ward,Beds,Load,If full\n5,8,6,{cell}\n5 East,4,,none\n6,9,,\n"))
    assert (net.route_names, net.alternates) == (("5",), (((2,), (1,)),))
    assert net.routing == Sequential()


def test_in_a_requirements_table_a_host_replaces_its_like(saved):
    text = "Patient,Load,Elm beds,Oak beds,Nurses,Overflow to\na,6,1,,0.2,{}\nb,8,,1,0.5,\n".format
    for cell, units in {"Oak beds": (0.2, 1), "Oak beds x2": (0.2, 2), "b": (0.5, 1)}.items():
        net = read(saved(text(cell)))
        taken = dict(zip(net.alternates[0][0], net.alternate_units[0][0], strict=True))
        assert (taken[2], taken[1]) == units
        assert 0 not in taken
    unclear = text("Oak").replace("Oak beds", "Oak")
    with pytest.raises(ModelError, match=r"cell F2.*'Oak instead of Elm beds'"):
        read(saved(unclear))
    assert read(saved(unclear.replace(",Oak\n", ",Oak instead of Elm beds\n"))).alternates[0]


def test_peakedness_and_sources(saved):
    net = read(saved("Group,Lines,Erlangs,Sources,Peakedness\nA,5,4,20,\nB,9,4,,2.5\n"))
    assert net.arrival_slope == pytest.approx([1 - 1 / 0.8, 1 - 1 / 2.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO("Oak 120%", ""), "E2: the shares of 'Elm' that overflow add up to 120%"),
        (TWO("Oka", ""), "E2: 'Elm' overflows to 'Oka'.*did you mean 'Oak'"),
        (TWO("", "Oak"), "E3: 'Oak' overflows to itself"),
        (TWO("Oak; Oak", ""), "E2: 'Elm' names 'Oak' twice"),
        (TWO("Oak", "").replace("Overflow to", "Overflow from"), "E1: .*names who comes"),
        (TWO("60%", ""), "E2: .*a share for each place"),
        ("Group,Lines,Erlangs,Sources\nA,5,4,3\n", "D2: the 3 sources of 'A' cannot offer 4"),
        ("Group,Lines,Erlangs,Peakedness\nA,5,4,0\n", "D2: the peakedness of 'A' is 0"),
    ],
)
def test_a_bad_ward_names_its_cell(saved, text, message):
    with pytest.raises(ModelError, match=f"cell {message}"):
        read(saved(text))


def days(heading, values, names=WEEKDAYS):
    return f"Day,{heading}\n" + "".join(f"{d},{v}\n" for d, v in zip(names, values, strict=False))


@pytest.mark.parametrize(
    "text",
    [
        days("Factor", WEEK),
        days("Elm", WEEK),
        days("Index", [100 * factor for factor in WEEK]),
        days("Change", [f"{factor - 1:+.0%}" for factor in WEEK]),
        days("Ward,Admissions", [f"Elm,{5 * factor}" for factor in WEEK]),
        days("Elm", [5 * factor for factor in WEEK]),
        days("Admissions per week", [35 * factor for factor in WEEK]),
        days("Share of the week", [f"{100 * factor / 7}%" for factor in WEEK]),
        days("Factor", WEEK[::-1], WEEKDAYS[::-1]),
        f"Ward,{','.join(WEEKDAYS)}\nElm,{','.join(map(str, WEEK))}\n",
    ],
)
def test_a_week_as_factors_rates_or_shares(saved, text):
    net = read(saved(ONE), profile=saved(text, "week.csv"))
    assert net.load == pytest.approx([20])
    assert net.profile.factors == pytest.approx(WEEK)
    assert (net.profile.step, net.profile.repeat, net.profile.names) == (1, True, WEEKDAYS)


def test_a_ward_list_with_a_column_for_each_day(saved):
    net = read(
        saved("Ward,Beds,LOS (hours),Mo,Tu,We,Th,Fr,Sa,Su\nElm,28,96,6.5,6,5.5,5.5,5.5,3,3\n")
    )
    assert net.load == pytest.approx([20])
    assert net.profile.factors == pytest.approx(WEEK)
    assert net.holding / net.profile.step == pytest.approx([4])


@pytest.mark.parametrize("names", [["Week 1", "Week 2"], ["27/01/2025", "03/02/2025"]])
def test_a_surge_runs_once(saved, names):
    net = read(saved(ONE), profile=saved(days("Admissions", [35, 70], names), "surge.csv"))
    assert net.profile == Profile([1, 2], step=7, repeat=False, names=names)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (days("Factor", [1, -1, 1, 1, 1, 1, 1]), "cell B3: .*'Tuesday' is -1"),
        (days("Factor", [1, "", 1, 1, 1, 1, 1]), "cell B3: .*is empty"),
        (days("Factor", [0] * 7), "cell B1: .*all 0"),
        (days("Factor", [""] * 7), "cell B2: .*is empty"),
        (days("Factor", WEEK[:5]), "cell A6: the periods lack Saturday"),
        (days("Elk", WEEK), "cell B1: 'Elk' is no ward.*did you mean 'Elm'"),
        (days("Occupancy", WEEK), "cell B1: 'Occupancy' is no ward"),
        (days("Elm", [2.5] * 7), "cell B1: 'Elm' may be arrivals, or factors"),
        (days("Factor", WEEK, ["08:00", "09:00", "11:00"]), "cell A4: '11:00' does not follow"),
    ],
)
def test_a_bad_profile_names_its_cell(saved, text, message):
    with pytest.raises(ModelError, match=f"week.csv.*{message}"):
        read(saved(ONE), profile=saved(text, "week.csv"))


def simulated_log(beds, weeks):
    """A ward with 5 arrivals a day in the pattern of WEEK, and stays of 4 days."""
    rng, start = np.random.default_rng(1), datetime.datetime(2001, 1, 1)  # a Monday
    counts = rng.poisson(5 * np.tile(WEEK, weeks))
    arrivals = np.sort(np.repeat(np.arange(7 * weeks), counts) + rng.random(counts.sum()))
    leaving, lines = [], ["Ward,Admitted,Discharged"]
    for arrival, stay in zip(arrivals, rng.exponential(4, len(arrivals)), strict=True):
        while leaving and leaving[0] < arrival:
            heapq.heappop(leaving)
        if len(leaving) < beds:
            heapq.heappush(leaving, arrival + stay)
            times = (start + datetime.timedelta(days=day) for day in (arrival, arrival + stay))
            lines.append("Elm," + ",".join(f"{time:%d/%m/%Y %H:%M}" for time in times))
    offered = np.bincount(arrivals.astype(int) % 7) / weeks
    return "\n".join(lines), offered, 1 - (len(lines) - 1) / len(arrivals)


def test_a_log_gives_back_the_arrivals_that_it_lacks(saved):
    text, offered, refused = simulated_log(beds=20, weeks=150)
    assert refused > 0.15
    with pytest.warns(LossoptWarning, match="lacks those who were refused, so .*% was added"):
        net = read(saved("Ward,Beds\nElm,20\n"), profile=saved(text, "log.csv"))
    rates = net.load / net.holding * net.profile.factors.ravel()
    assert net.holding == pytest.approx([4], rel=0.03)
    assert rates.mean() == pytest.approx(offered.mean(), rel=0.03)
    assert rates == pytest.approx(offered, rel=0.08)
    assert solve(net, "knapsack").loss == pytest.approx([refused], abs=0.03)


@pytest.mark.parametrize(
    ("headings", "first", "second"),
    [
        ("In,Out", "2024-03-04 12:00,2024-03-06 12:00", "2024-03-13T12:00Z,2024-03-17T12:00Z"),
        ("Admitted,Discharged", "4/3/24,6/3/24", "13/3/24,17/3/24"),
        ("Admitted,Discharged", "3/4/2024 2:00 PM,3/6/2024 2pm", "3/13/2024,3/17/2024"),
        ("Arrival,Departure", "04.03.2024,06-Mar-24", '"Wed 13th March 2024","March 17, 2024"'),
        ("Admission date,Discharge date", "45355,45357", "20240313,20240317"),
        (
            "Start date,Start time,End date,End time",
            "2024/3/4,23:00,2024/3/6,23:00",
            "2024/3/13,1:00,2024/3/17,1:00",
        ),
        ("Date,Length of stay (hours)", "2024-03-04,48", "2024-03-13,96"),
    ],
)
def test_dates_as_people_type_them(saved, headings, first, second):
    net = read(saved(f"Ward,{headings}\nElm,{first}\nElm,{second}\n"))
    assert net.holding == pytest.approx([3])
    # A Monday and a Wednesday, of which ten days from that Monday have two each.
    assert net.profile.factors.ravel() == pytest.approx([3.5, 0, 3.5, 0, 0, 0, 0])
    assert net.load == pytest.approx([3 / 7])


def test_those_still_in_count_their_time_and_listed_refusals_need_no_correction(saved):
    rows = "2024-03-04,2024-03-06,\n2024-03-05,,\n2024-03-06,,refused\n2024-03-07,2024-03-08,\n"
    net = read(saved(f"Admitted,Discharged,Outcome\n{rows}"), capacity=5)
    assert net.holding == pytest.approx([(2 + 3 + 1) / 2])
    assert net.load / net.holding == pytest.approx([1])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2024-03-04,2024-03-03", "cell C2: the departure, 03 Mar 2024 00:00, is before"),
        ("1/2/24,5/2/24\nElm,3/2/24,9/2/24", "cell B2: day and month could be swapped.*dd/mm"),
        ("13/2/24,15/2/24\nElm,2/16/24,2/19/24", "cell B3: .*day and month are swapped"),
        ("2024-03-04,2024-03-05\nElm,2024-02-30,", "cell B3: .*which is no date"),
        ("2024-03-04,2024-03-05\nElk,2024-03-05,", "cell A3: 'Elk' is no ward"),
    ],
)
def test_a_bad_log_names_its_cell(saved, rows, message):
    log = saved(f"Ward,Admitted,Discharged\nElm,{rows}\n", "log.csv")
    with pytest.raises(ModelError, match=f"log.csv.*{message}"):
        read(saved("Ward,Beds\nElm,20\n"), profile=log)
    if "dd/mm" in message:
        assert read(log, columns={"Admitted": "arrival dd/mm"}).holding == [5]


def test_rows_that_are_periods_warn_if_stays_outlast_them(saved):
    text = "Day,Beds,Admissions,Stay (days)\n" + "".join(f"{day},28,5,4\n" for day in WEEKDAYS)
    with pytest.warns(LossoptWarning, match="give the arrivals as a profile"):
        assert read(saved(text)).load.tolist() == [20] * 7


def test_a_day_of_calls_is_counted_by_the_hour(saved):
    hours = "Hour,Calls\n" + "".join(
        f"{hour:02}:00,{60 + 60 * (hour >= 12)}\n" for hour in range(24)
    )
    net = read(saved("Queue,Agents,AHT (s)\nSales,9,180\n"), profile=saved(hours, "day.csv"))
    assert (net.words.time, net.profile.step, net.profile.repeat) == ("hour", 1, True)
    assert [net.load[0], net.holding[0]] == pytest.approx([4.5, 0.05])


def test_the_hospital_template_is_the_bundled_hospital(tmp_path, cli):
    cli("template", "hospital", "-o", tmp_path / "hospital.xlsx")
    net, bundled = read(tmp_path / "hospital.xlsx"), read("hospital-week")
    assert net.plan_inputs.max_diverted == pytest.approx([0.1] * 3)
    assert net.replace(name=bundled.name) == bundled


def test_overflow_as_a_matrix_of_shares(saved):
    net = read(saved("Ward,Beds,Load,To Elm,To Oak\nElm,8,6,,60%\nOak,10,8,25%,0\n"))
    assert (net.alternates, net.routing) == ((((1,),), ((0,),)), Relocation([[0.6], [0.25]]))


@pytest.mark.parametrize(
    ("odd", "rate", "message"),
    [
        ("2023-10-01,2024-01-09,", 1, "cell A2: the log is full only from 01 Jan"),
        ("2014-01-03,2014-01-05,", 1, "cell A2: the log is full only from 01 Jan"),
        ("2024-01-02,,", 29 / 28, "cell A2: 1 arrival with no departure"),
        ("2024-01-02,,Cancelled", 1, ""),
    ],
)
def test_an_odd_row_does_not_skew_a_log(saved, odd, rate, message):
    rows = "".join(f"2024-01-{day:02},2024-01-{day + 2:02},\n" for day in range(1, 29))
    with pytest.warns(LossoptWarning) as warned:
        net = read(saved(f"Admitted,Discharged,Status\n{odd}\n{rows}"))
    assert any(message in str(each.message) for each in warned)
    assert [net.holding[0], net.load[0]] == pytest.approx([2, 2 * rate])
