"""Every option, in every mode, changes the answer or is refused."""

import collections
import functools
import inspect
import warnings

import networkx as nx
import numpy as np
import pytest

import lossopt
from lossopt import LossoptError, ModelError, Network, Profile, Sequential, plan
from lossopt.cli.commands.plan import command
from lossopt.planning import modes
from lossopt.planning.rounding import continuous_plan

pytestmark = pytest.mark.usefixtures("quick_search")

TRIANGLE = lossopt.from_graph(
    nx.cycle_graph("abc"), {("a", "b"): 5, ("b", "c"): 4, ("a", "c"): 0.1}
).replace(capacity=[12, 4, 10])
NETWORKS = {
    "triangle": TRIANGLE,
    "overflow": Network(
        np.eye(2), [3, 4], [0.5, 0.4], alternates=[[[1]], []], routing=Sequential()
    ),
    "week": Network([[1]], [6], [2], profile=Profile([2, 0.2], step=5)),
}


def hopeful(network):
    return lossopt.solve(network).loss / 2


# A value that bites, the network that it needs, and what it needs beside it.
Trial = collections.namedtuple("Trial", "value network beside", defaults=["triangle", {}])
OPTIONS = {
    "target": (0.003,),
    "mean_target": (0.001,),
    "max_diverted": (0.002, "overflow"),
    "every_period": (True, "week", {"mean_target": 0.0073, "maximum": 9}),
    "budget": (7,),
    "revenue": ([90, 1, 4],),
    "objective": ("profit", "triangle", {"revenue": 9, "budget": 27, "objective": "loss"}),
    "cost": ([2, 1, 3],),
    "module": (7,),
    "modules": ({6: 5},),
    "setup_cost": (2,),
    "installed": (3,),
    "minimum": (7,),
    "maximum": (6,),
    "frozen": (["a-b"],),
    "uniform": (True,),
    "constraints": ("a-c >= 8",),
    "scenarios": ({"winter": [2, 9, 3]},),
    "failures": (True,),
    "reroute": (True, "triangle", {"setup_cost": 2, "cost": [1, 3, 1]}),
    "reserve": ([2], "overflow"),
    "method": (hopeful, "triangle", {"tighten": False}),
    "tighten": (False, "triangle", {"method": hopeful, "mean_target": 0.0012}),
    "seed": (1, "week", {"method": ("simulate", {"calls": 3e4})}),
    "workers": (0,),  # heard if it is found wrong, since a right value must not change the answer
    "scheduler": ("nonsense://",),
}
MODES = {
    "the objective 'cost'": (plan, {"objective": "cost"}),
    "the objective 'loss'": (plan, {"objective": "loss", "budget": 26}),
    "the objective 'profit'": (plan, {"objective": "profit", "revenue": 30}),
    "a frontier": (functools.partial(lossopt.frontier, targets=[0.01]), {}),
    "headroom": (lossopt.headroom, {}),
    "the continuous program": (continuous_plan, {}),
}
_ANSWERS = {}


def answer(mode, network, options):
    key = mode, network, repr(options)
    if key not in _ANSWERS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                found = MODES[mode][0](NETWORKS[network], **options)
        except LossoptError as error:
            found = str(error)
        if isinstance(found, lossopt.Plan):
            found = found.capacity, found.cost, found.profit, found.estimate, found.result.loss
        _ANSWERS[key] = repr(found)
    return _ANSWERS[key]


def test_the_table_has_every_option_and_mode():
    assert set(OPTIONS) == set(modes.OPTIONS) == set(list(inspect.signature(plan).parameters)[1:])
    assert set(MODES) == set(modes.MODES)
    flags = {name.removeprefix("choose_") for name in inspect.signature(command).parameters}
    assert {name.removesuffix("s") for name in OPTIONS} <= {
        name.removesuffix("s") for name in flags
    }


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_changes_the_answer_or_is_refused(mode, option):
    value, network, beside = Trial(*OPTIONS[option])
    function, base = MODES[mode]
    if option not in modes.MODES[mode]:
        with pytest.raises(ModelError, match=f"takes no {option}"):
            function(NETWORKS[network], **base | {option: value})
        return
    if mode == "the continuous program":
        pytest.importorskip("cyipopt")
    if option == "seed" and mode in ("a frontier", "the continuous program"):
        value, network, beside = -1, "triangle", {}  # they show only a check, which here is summed
    base = base | {name: each for name, each in beside.items() if name in modes.MODES[mode]}
    assert answer(mode, network, base | {option: value}) != answer(mode, network, base)


def test_headroom_holds_for_scenarios_failures_and_a_mean_target():
    net = lossopt.from_graph(nx.cycle_graph("abc"), {("a", "b"): 5, ("b", "c"): 4})
    net = net.replace(capacity={"a-b": 12, "a-c": 10, "b-c": 10})
    assert lossopt.headroom(net) == pytest.approx(lossopt.load_for(10, 0.01) / 4)
    assert lossopt.headroom(net, failures=True) == pytest.approx(lossopt.load_for(10, 0.01) / 9)
    winter = net.replace(plan_inputs=lossopt.PlanInputs(scenarios={"winter": 2}))
    assert lossopt.headroom(winter) == pytest.approx(lossopt.load_for(10, 0.01) / 8)
    grown = net.scaled(lossopt.headroom(net, mean_target=0.02))
    assert lossopt.solve(grown).mean_loss == pytest.approx(0.02)


def test_the_continuous_program_names_the_limit_at_fault():
    pytest.importorskip("cyipopt")
    with pytest.raises(lossopt.InfeasibleError, match="Raise the limit of link 'a-b'"):
        continuous_plan(TRIANGLE, maximum={"a-b": 9})


def test_a_budget_only_caps_a_frontier():
    frame = lossopt.frontier(Network(np.eye(2), None, [5, 4]), ["10%", "1%"], budget=20)
    assert (frame["cost"][0], frame["status"].tolist()) == (15, ["met", "infeasible"])


def test_modules_leave_no_use_for_a_price_of_the_same_link():
    with pytest.raises(ModelError, match="no use for `cost`"):
        plan(TRIANGLE, cost=2, modules={6: 5})
    assert plan(TRIANGLE, cost={"a-b": 2}, modules={"b-c": {6: 5}}).cost == 2 * 11 + 2 + 10


@pytest.mark.parametrize(
    "options",
    [
        {"target": "2%", "installed": True, "scenarios": {"winter": 1.2}, "module": 2},
        {"budget": 500, "installed": True, "frozen": "ward-nurses"},
        {"mean_target": "3%", "target": "9%", "constraints": "medical-beds <= 31"},
    ],
)
def test_a_saved_plan_keeps_its_terms(options, tmp_path):
    found = plan(lossopt.read("hospital"), **options)
    lossopt.write(found.network, tmp_path / "saved.toml")
    again = plan(lossopt.read(tmp_path / "saved.toml"))
    assert (again.capacity.tolist(), again.cost) == (found.capacity.tolist(), found.cost)
    np.testing.assert_array_equal(again.target, found.target)
