"""Loss probabilities and least-cost capacities for stochastic loss networks.

The public API is what `__all__` lists here and in the subpackages that it names. Names load on
first use, so that importing lossopt, and asking the command line for help, stay quick.
"""

from typing import TYPE_CHECKING

from .support.exports import lazy_names
from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import admission as admission
    from . import graphs as graphs
    from . import link as link
    from . import programs as programs
    from . import report as report
    from .errors import ConvergenceError as ConvergenceError
    from .errors import InfeasibleError as InfeasibleError
    from .errors import LossoptError as LossoptError
    from .errors import LossoptWarning as LossoptWarning
    from .errors import ModelError as ModelError
    from .errors import SolverError as SolverError
    from .errors import TooLargeError as TooLargeError
    from .estimators.bounds import bounds as bounds
    from .graphs import from_graph as from_graph
    from .io import bundled_models as bundled_models
    from .io import read as read
    from .io import write as write
    from .link import erlang_b as erlang_b
    from .link import erlang_c as erlang_c
    from .link import load_for as load_for
    from .link import offered_from_carried as offered_from_carried
    from .link import servers_for as servers_for
    from .model.network import Network as Network
    from .model.plan_inputs import PlanInputs as PlanInputs
    from .model.policies import LeastLoaded as LeastLoaded
    from .model.policies import MostAvailable as MostAvailable
    from .model.policies import Relocation as Relocation
    from .model.policies import RoutingPolicy as RoutingPolicy
    from .model.policies import Sequential as Sequential
    from .model.policies import Sticky as Sticky
    from .model.profile import Profile as Profile
    from .model.result import Result as Result
    from .model.topology import Topology as Topology
    from .model.words import Words as Words
    from .planning import Plan as Plan
    from .planning import frontier as frontier
    from .planning import headroom as headroom
    from .planning import plan as plan
    from .planning import rounded_plan as rounded_plan
    from .routing import reduced_load as reduced_load
    from .scoring.beds import benchmark_networks as benchmark_networks
    from .scoring.scores import Scores as Scores
    from .scoring.scores import score as score
    from .simulation.estimates import SimulationResult as SimulationResult
    from .solving.comparison import compare as compare
    from .solving.derivatives import Sensitivity as Sensitivity
    from .solving.derivatives import sensitivity as sensitivity
    from .solving.methods import methods as methods
    from .solving.methods import simulate as simulate
    from .solving.methods import solve as solve
    from .solving.own_methods import register_method as register_method
    from .support.progress import progress as progress
    from .sweeps import sweep as sweep
else:
    __all__, __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "solving.comparison": "compare",
            "errors": "ConvergenceError InfeasibleError LossoptError LossoptWarning "
            "ModelError SolverError TooLargeError",
            "io": "bundled_models read write",
            "estimators.bounds": "bounds",
            "model.network": "Network",
            "model.plan_inputs": "PlanInputs",
            "planning": "Plan frontier headroom plan rounded_plan",
            "model.policies": "LeastLoaded MostAvailable Relocation RoutingPolicy "
            "Sequential Sticky",
            "support.progress": "progress",
            "model.profile": "Profile",
            "model.words": "Words",
            "model.result": "Result",
            "routing": "reduced_load",
            "solving.derivatives": "Sensitivity sensitivity",
            "solving.methods": "methods simulate solve",
            "solving.own_methods": "register_method",
            "simulation.estimates": "SimulationResult",
            "scoring.scores": "Scores score",
            "scoring.beds": "benchmark_networks",
            "sweeps": "sweep",
            "model.topology": "Topology",
            "graphs": "from_graph",
            "link": "erlang_b erlang_c load_for offered_from_carried servers_for",
        },
        ("admission", "graphs", "link", "programs", "report"),
    )
