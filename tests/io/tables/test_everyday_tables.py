"""Model-made tables, as a hospital analyst, a call-centre planner and a project office keep them.

Each expected load was worked out from the table's own numbers, as a person would read them.
"""

# ruff: noqa: E501
import datetime

import openpyxl
import pytest

from lossopt import read

pytestmark = pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")

BED_RETURN = """\
St Elsewhere General - bed modelling return 2024/25,,,,,,
Prepared by: Information Services,,,,,,

Division,Ward name,Funded beds,Spells per annum,Avg LOS (days),Occupied bed days,Occupancy %
Medicine,Ward 3A (Respiratory),28,"1,460",6.2,"9,052",88.6%
Medicine,Ward 4 - Stroke*,20,511,11.5,"5,877",80.5%
Surgery,Ward 7,24,"2,190",3.1,"6,789",77.5%
Trust total,,72,"4,161",5.2,"21,718",82.6%

* includes 4 hyper-acute beds
Source: patient administration system, extracted 2 April
"""
NEONATAL = """\
Level of care;Cots;Babies admitted / week;Typical stay;Acceptable risk of refusal
Intensive care;6;3,5;9 days;1 %
High dependency;8;7;1 week;2 %
Special care;14;10,5;8 days;5 %
"""
ASSESSMENT = """\
Area\tTrolleys\tAttendances\tTime in area
\t\tper hour\tminutes
Resus\t5\t0.8\t150
Majors\t22\t4.5\t240
"""
PATHWAYS = """\
Patient pathway,Referrals per week,Length of stay (days),Ward bed,HDU bed,Nurse WTE,Tolerable refusal rate
Total hip replacement,14,3,1,,0.2,5%
Bowel resection,3.5,8,1,0.25,0.3,2%
What we have,,,14,2,4,
"""
QUEUES = """\
Queue,Calls offered (busy hour),Talk time (mm:ss),Wrap-up (mm:ss),Agents rostered,Service level
Sales,120,03:30,00:30,12,80%
Billing,90,05:00,01:00,13,80%
All queues,210,,,25,
"""
SIP = """\
Site,SIP channels,BHT (CCS),Target GoS
Leeds,30,720,P.01
Derby,15,306,P.02
"""
INTERVALS = """\
Interval,Forecast volume,AHT (sec),Scheduled
08:00-08:30,40,270,9
08:30-09:00,60,300,14
09:00-09:30,75,288,16
"""
PORTFOLIO = """\
#,Engagement type,Sponsor,Wins per quarter,Avg. length (months),Architect,Senior dev,QA,Fee per engagement (£k)
1,Discovery,Sales,6,1,1,0.5,,40
2,Build,Delivery,2,6,0.5,3,1,600
,Bench strength,,,,6,18,6,
,Annual cost (£k),,,,120,95,60,
"""
SQUADS = """\
Capacity plan,,
,Data,Platform
Headcount,9,14
Requests per month,6,4
Average duration (weeks),4,10
"""
THEATRES = """\
Case mix,Electives per week,Post-op nights,ICU bed,Ward bed,Refusal rate we can accept
CABG,7,5,0.3,0.7,5%
Valve,3.5,8,0.4,0.6,5%
Beds we run,,,5,9,
"""
SIZES = """\
Project size,How many per year,How long (months),People needed
Small,24,1,2
Large,3,8,6
People available,,,24
"""
TABLES = {
    "theatres": (THEATRES, [5, 9], [5, 4]),
    "sizes": (SIZES, [24], [2, 2]),
    "bed return": (BED_RETURN, [28, 20, 24], [24.8, 16.1, 18.6]),
    "neonatal": (NEONATAL, [6, 8, 14], [4.5, 7, 12]),
    "assessment": (ASSESSMENT, [5, 22], [2, 18]),
    "pathways": (PATHWAYS, [14, 2, 4], [6, 4]),
    "queues": (QUEUES, [12, 13], [8, 9]),
    "sip": (SIP, [30, 15], [20, 8.5]),
    "intervals": (INTERVALS, [9, 14, 16], [6, 10, 12]),
    "portfolio": (PORTFOLIO, [6, 18, 6], [2, 4]),
    "squads": (SQUADS, [9, 14], [6 * 28 * 12 / 365, 4 * 70 * 12 / 365]),
}
TARGETS = {
    "theatres": [0.05, 0.05],
    "neonatal": [0.01, 0.02, 0.05],
    "pathways": [0.05, 0.02],
    "sip": [0.01, 0.02],
}


@pytest.mark.parametrize("name", TABLES)
def test_an_everyday_table(saved, name):
    text, capacity, load = TABLES[name]
    net = read(saved(text))
    assert net.capacity.tolist() == capacity
    assert net.load == pytest.approx(load)
    if name in TARGETS:
        assert net.plan_inputs.target == pytest.approx(TARGETS[name])


def test_a_workbook_with_a_header_of_two_merged_rows(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (
        ["Contact centre: peak-hour sizing"],
        ["Skill group", "Seats", "Demand", None, "Blocking objective"],
        [None, None, "Calls / hr", "Avg call length", None],
        ["Claims", 16, 150, datetime.time(0, 4, 0), 0.02],
        ["Renewals", 9, 100, datetime.time(0, 3, 36), None],
        ["Total", "=SUM(B4:B5)", "=SUM(C4:C5)"],
    ):
        sheet.append(row)
    for cells in ("A1:E1", "A2:A3", "B2:B3", "C2:D2", "E2:E3", "E4:E5"):
        sheet.merge_cells(cells)
    sheet["D4"].number_format = sheet["D5"].number_format = "mm:ss"
    sheet["E4"].number_format = "0%"
    book.save(tmp_path / "centre.xlsx")
    net = read(tmp_path / "centre.xlsx")
    assert net.capacity.tolist() == [16, 9]
    assert net.load == pytest.approx([10, 6])
    assert net.plan_inputs.target == pytest.approx([0.02, 0.02])
