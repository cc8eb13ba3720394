"""One case of a sweep, from its settings to its cells."""

import warnings
from dataclasses import dataclass
from typing import Any

from lossopt.errors import LossoptError, is_interrupt
from lossopt.model.network import Network
from lossopt.solving.methods import solve
from lossopt.support.arrays import Floats
from lossopt.support.progress import progress

TASKS = ("solve", "plan", "simulate")


@dataclass(frozen=True)
class Job:
    """What all cases share. A scenario is loads by route, and a link that is down or -1."""

    network: Network
    task: str
    scenarios: dict[str, tuple[Floats, int]]
    options: dict[str, Any]
    per_route: bool

    def columns(self) -> dict[str, type]:
        """The columns of an answer, with their types. `error` comes last."""
        plan = {"cost": float, "baseline_cost": float, "status": str} if self.task == "plan" else {}
        if self.per_route:
            own = {"route": str, "load": float, "loss": float, "stderr": float}
        else:
            own = {
                "mean_loss": float,
                "worst_loss": float,
                "worst_route": str,
                "worst_stderr": float,
            }
        return {"ran": str, **plan, **own, "note": str, "error": str}

    def __call__(self, settings: dict[str, Any]) -> list[list[Any]]:
        try:
            with warnings.catch_warnings(), progress(None):
                warnings.simplefilter("ignore")  # the notes hold what they say
                return self._rows(dict(settings))
        except Exception as error:  # one case must not end a long sweep, whatever its fault
            if is_interrupt(error):
                raise KeyboardInterrupt from None
            kind = "" if isinstance(error, LossoptError) else f"{type(error).__name__}: "
            return [[None] * (len(self.columns()) - 1) + [_one_line(f"{kind}{error}")]]

    def _rows(self, settings: dict[str, Any]) -> list[list[Any]]:
        load, failed = self.scenarios[settings.pop("scenario")]
        network = self.network if load is self.network.load else self.network.replace(load=load)
        network = network.scaled(settings.pop("load_factor"), settings.pop("capacity_factor"))
        notes: list[str] = []
        if failed >= 0:
            from lossopt.graphs.reroute import without_link

            # A disconnected route keeps its load here, so that it counts as lost.
            moved, cut = without_link(network, failed)
            network = moved.replace(load=network.load)
            notes += [f"{cut.sum()} routes are disconnected."] if cut.any() else []
        extra: list[Any] = []
        if self.task == "plan":
            from lossopt.planning import plan

            settings["scenarios"] = self.options.get("scenarios", {})
            found = plan(network, **self.options | settings)
            result, extra = found.result, [found.cost, found.baseline_cost, found.status]
            notes += found.notes
        else:
            result = solve(network, **self.options | settings)
        names, loss = list(map(_one_line, network.route_names)), result.loss.tolist()
        stderr = [None] * len(loss) if result.stderr is None else result.stderr.tolist()
        worst = int(result.loss.argmax())
        own: Any = [(result.mean_loss, loss[worst], names[worst], stderr[worst])]
        if self.per_route:
            own = zip(names, network.load.tolist(), loss, stderr, strict=True)
        note = _one_line(" ".join([*notes, *result.notes])) or None
        return [[result.method, *extra, *cells, note, None] for cells in own]


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())
