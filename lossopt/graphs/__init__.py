"""Networks from NetworkX graphs and from generators, and the graphs of a network."""

from .build import from_graph
from .demands import Demand
from .generators import full_mesh, kelly_scale, line, random_mesh, random_test_bed, ring, star, tree
from .reroute import with_routing
from .views import factor_graph, link_graph, to_graph

__all__ = [
    "Demand",
    "factor_graph",
    "from_graph",
    "full_mesh",
    "kelly_scale",
    "line",
    "link_graph",
    "random_mesh",
    "random_test_bed",
    "ring",
    "star",
    "to_graph",
    "tree",
    "with_routing",
]
