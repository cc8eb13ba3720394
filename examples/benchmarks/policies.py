"""The reduced-load approximation beside simulation, under routing policies."""

import networkx as nx
from measure import error, header, row

import lossopt
from lossopt import LeastLoaded, MostAvailable, Sequential, Sticky, graphs


def main() -> None:
    policies = (Sequential, LeastLoaded, MostAvailable, Sticky)
    six = lossopt.read("six-node")
    polska = lossopt.read("topohub:sndlib/polska", capacity=40)
    networks = {
        "Six nodes, load 1.2": six.scaled(1.2),
        "Six nodes, load 1.5": six.scaled(1.5),
        "polska, three paths that overlap, light": polska.scaled(0.018),
        "polska, three paths that overlap, heavy": polska.scaled(0.03),
    }
    header("Mean loss: approximation / simulation", *(policy.__name__ for policy in policies))
    for name, net in networks.items():
        routed = [graphs.with_routing(net, policy(reserve=3)) for policy in policies]
        pairs = ((lossopt.solve(n, "erlang"), lossopt.simulate(n, calls=2e7)) for n in routed)
        row(name, *(f"{a.mean_loss:.2%} / {b.mean_loss:.2%}" for a, b in pairs))

    header("Five nodes, calls of 1 and 5 units", "Error", "With `gersht_lee=True`")
    mesh = nx.complete_graph(5)
    for reserve in (5, 15):
        for holding in (0.1, 10):
            classes = ((25, 1, 1), (4, 5, holding))
            demands = [(*pair, *each) for pair in mesh.edges for each in classes]
            net = lossopt.from_graph(mesh, demands, capacity=50, routing=LeastLoaded(reserve))
            truth = lossopt.simulate(net, calls=2e7).loss
            errors = (
                error(lossopt.solve(net, "erlang", gersht_lee=on).loss, truth)
                for on in (False, True)
            )
            row(
                f"Reserve {reserve}, large calls hold {holding:g} times as long",
                *map("{:.1%}".format, errors),
            )
