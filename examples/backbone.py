"""Plan a backbone so that it meets its target whichever one link fails."""

import networkx as nx

import lossopt

graph = nx.Graph()
spans = "north-west 300, west-south 450, south-east 380, east-north 410, west-east 520"
for span in spans.split(", "):
    ends, km = span.split()
    graph.add_edge(*ends.split("-"), length=int(km), cost=int(km) / 100)

demands = {
    ("north", "south"): 30,
    ("west", "east"): 45,
    ("north", "east"): 20,
    ("west", "south"): 25,
}
net = lossopt.from_graph(graph, demands, weight="length")

print("With every link up:", lossopt.plan(net, target="1%", module=10))
plan = lossopt.plan(net, target="1%", module=10, failures=True)
print("With any one down: ", plan)
print(plan.to_frame()[["capacity", "cost", "binding"]])
