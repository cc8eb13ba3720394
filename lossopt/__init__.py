"""Loss probabilities and least-cost capacities for stochastic loss networks.

The public API is what `__all__` lists here and in the subpackages that it names. Names load on
first use, so that importing lossopt, and asking the command line for help, stay quick.
"""

from typing import TYPE_CHECKING

from ._lazy import lazy_names

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import admission as admission
    from . import graphs as graphs
    from . import link as link
    from . import programs as programs
    from . import report as report
    from ._compare import compare as compare
    from ._errors import ConvergenceError as ConvergenceError
    from ._errors import InfeasibleError as InfeasibleError
    from ._errors import LossoptError as LossoptError
    from ._errors import LossoptWarning as LossoptWarning
    from ._errors import ModelError as ModelError
    from ._errors import SolverError as SolverError
    from ._errors import TooLargeError as TooLargeError
    from ._io import bundled_models as bundled_models
    from ._io import read as read
    from ._io import write as write
    from ._methods.bounds import bounds as bounds
    from ._network import Network as Network
    from ._plan_inputs import PlanInputs as PlanInputs
    from ._planning import Plan as Plan
    from ._planning import frontier as frontier
    from ._planning import headroom as headroom
    from ._planning import plan as plan
    from ._planning import rounded_plan as rounded_plan
    from ._policies import LeastLoaded as LeastLoaded
    from ._policies import MostAvailable as MostAvailable
    from ._policies import Sequential as Sequential
    from ._policies import Sticky as Sticky
    from ._progress import progress as progress
    from ._result import Result as Result
    from ._routing import reduced_load as reduced_load
    from ._sensitivity import Sensitivity as Sensitivity
    from ._sensitivity import sensitivity as sensitivity
    from ._solve import methods as methods
    from ._solve import simulate as simulate
    from ._solve import solve as solve
    from ._sweep import sweep as sweep
    from ._topology import Topology as Topology
    from .graphs import from_graph as from_graph
    from .link import erlang_b as erlang_b
    from .link import erlang_c as erlang_c
    from .link import load_for as load_for
    from .link import offered_from_carried as offered_from_carried
    from .link import servers_for as servers_for
else:
    __all__, __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "_compare": "compare",
            "_errors": "ConvergenceError InfeasibleError LossoptError LossoptWarning "
            "ModelError SolverError TooLargeError",
            "_io": "bundled_models read write",
            "_methods.bounds": "bounds",
            "_network": "Network",
            "_plan_inputs": "PlanInputs",
            "_planning": "Plan frontier headroom plan rounded_plan",
            "_policies": "LeastLoaded MostAvailable Sequential Sticky",
            "_progress": "progress",
            "_result": "Result",
            "_routing": "reduced_load",
            "_sensitivity": "Sensitivity sensitivity",
            "_solve": "methods simulate solve",
            "_sweep": "sweep",
            "_topology": "Topology",
            "graphs": "from_graph",
            "link": "erlang_b erlang_c load_for offered_from_carried servers_for",
        },
        ("admission", "graphs", "link", "programs", "report"),
    )
