"""Optical RL-Gym's first-fit baseline, on the case that optical.py sends to standard input."""

import json
import sys
import time

import networkx as nx
from optical_rl_gym.envs.rwa_env import RWAEnv, shortest_available_path_first_fit
from optical_rl_gym.utils import Path

BATCHES = 20

case, calls = json.load(sys.stdin), int(sys.argv[1])
graph = nx.Graph(name="case", ksp={}, k_paths=max(map(len, case["paths"])))
for index, (a, b) in enumerate(case["links"]):
    graph.add_edge(a, b, index=index)
graph.graph["node_indices"] = list(graph)
for paths in case["paths"]:
    a, b = paths[0][0], paths[0][-1]
    candidates = [Path(k, nodes, len(nodes) - 1, len(nodes) - 1) for k, nodes in enumerate(paths)]
    graph.graph["ksp"][a, b] = graph.graph["ksp"][b, a] = candidates
env = RWAEnv(graph, load=case["erlangs"], num_spectrum_resources=case["channels"], seed=1)


def share_lost(count: int) -> float:
    accepted = env.services_accepted
    for _ in range(count):
        env.step(shortest_available_path_first_fit(env))
    return 1 - (env.services_accepted - accepted) / count


share_lost(calls // BATCHES)  # the warm-up
start = time.process_time()
losses = [share_lost(calls // BATCHES) for _ in range(BATCHES)]
print(json.dumps({"loss": losses, "speed": calls / (time.process_time() - start)}))
