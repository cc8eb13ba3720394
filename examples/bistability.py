"""Alternate routing can have two stable states, and a reserve cures that."""

import warnings

import networkx as nx

import lossopt

warnings.simplefilter("ignore", lossopt.LossoptWarning)  # the table below says it
mesh = nx.complete_graph(12)

print("Erlangs  reserve  loss from empty  loss from full")
for load in (80, 90, 95, 100):
    for reserve in (0, 5):
        demands = dict.fromkeys(mesh.edges, load)
        net = lossopt.from_graph(mesh, demands, capacity=120, routing=lossopt.Sequential(reserve))
        result = lossopt.solve(net, "erlang")
        full = result.congested if result.bistable else result
        print(f"{load:7}  {reserve:7}  {result.mean_loss:15.2%}  {full.mean_loss:14.2%}")
