"""More work for the series that large breaks explain about as well as persistent errors do.

A chain crosses between the two once in some hundred sweeps. Tuning finds such series by giving each large breaks, and
seeing how long they last. Those then go through many cycles a sweep, with all that tells the two stories apart.
"""

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.compiled import Records
from inference.steps.guests import Guests, with_records
from inference.steps.linear.factors import NORMAL_PRIORS
from models.graph.expression import Point
from models.graph.structure import Graph, arguments, family
from models.processes.armax import break_cycles
from models.processes.armax.ma_filter import System
from models.processes.armax.panel import LINEAR, ArmaxPanel
from models.processes.base import shape_of

_SCALES = ("break_variance", "variance")
_PROBED, _PROBE_CYCLES, _LASTING = range(90, 100), 20, 0.4
"""The sweeps of tuning at which large breaks are tried, for how long, and the share of that time which marks a series."""
_CYCLES_A_UNIT, _PROPOSALS = 4, 3


class TwoStories(Guests):
    def __init__(self, graph: Graph, rvs: dict[str, Variable]) -> None:
        super().__init__(graph.model, rvs)
        self._records = {name: Records(graph.model, [rv]) for name, rv in rvs.items()}
        self._linear = [name for name in LINEAR if name in rvs]

    @classmethod
    def of(cls, graph: Graph, series: Variable) -> "TwoStories | None":
        given = arguments(series)
        found = {
            name: rv
            for name, rv in with_records(graph, series, *_SCALES, *LINEAR, "weight").items()
            if np.prod(graph.shape(rv)) == np.prod(shape_of(given[name]))
            and (name in _SCALES or family(rv) in (("invgamma",) if name == "weight" else NORMAL_PRIORS))
        }
        return cls(graph, found) if found.keys() >= set(_SCALES) else None

    def moved(
        self, step: GibbsStep, point: Point, panel: ArmaxPanel, system: System, urns: np.ndarray
    ) -> Point:
        """The system's breaks move too, in place, with their rate integrated out."""
        with step.adapting("stories") as own:
            own["sweeps"] = own.get("sweeps", np.zeros(())) + step.tune
            probing, lasting = step.tune and own["sweeps"] in _PROBED, own.get("lasting", np.empty(0))
            marked: list[int] = np.flatnonzero((lasting > _LASTING) & (lasting.size == len(urns))).tolist()
            if not (probing or marked):
                return point
            whole = self._whole(point, panel, system, urns)
            if probing:
                found = np.array([_lasting(_one(whole, unit), step.rng) for unit in range(len(urns))])
                own["lasting"] = own.get("lasting", 0) + found / len(_PROBED)
                return point
        for unit in marked:
            share = (lasting[unit] - _LASTING) / (lasting[marked] - _LASTING).sum()
            cycles = round(_CYCLES_A_UNIT * len(urns) * share)
            break_cycles.cycle(_one(whole, unit), cycles, _PROPOSALS, step.rng)
        drawn, start = dict(zip(_SCALES, whole.scales.T, strict=True)) | {"weight": whole.weights[:, 0]}, 0
        for name in self._linear:
            part = slice(start, start := start + getattr(panel.given, name).shape[1])
            drawn[name] = whole.coefficients[:, 0, part]
        return self.write(
            point, {name: drawn[name].reshape(point[self.key(name)].shape).copy() for name in self.rvs}
        )

    def _whole(
        self, point: Point, panel: ArmaxPanel, system: System, urns: np.ndarray
    ) -> break_cycles.Series:
        """Every unit's series, along a first axis. Only the breaks are shared with the caller."""
        units = len(urns)
        read = {name: [each.reshape(units, -1) for each in own(point)] for name, own in self._records.items()}
        linear = [
            np.stack([value, prior["mean"], prior["precision"]], 1)
            for value, prior in (read[name] for name in self._linear)
        ]
        weights = np.empty((units, 3, 0))
        if "weight" in read:
            value, prior = read["weight"]
            weights = np.stack([value, -1 - prior["power"], prior["scale"]], axis=1)
        outcome = panel.residuals(tuple(name for name in LINEAR if name not in self._linear))
        return break_cycles.Series(
            system._replace(variance=system.variance.copy(), break_variance=system.break_variance.copy()),
            np.dstack([*map(panel.design, self._linear), outcome]),
            urns,
            np.hstack([read[name][0] for name in _SCALES]),
            np.hstack([read[name][1] for name in _SCALES]),
            np.concatenate([np.empty((units, 3, 0)), *linear], axis=2),
            weights,
        )


def _one(whole: break_cycles.Series, unit: int) -> break_cycles.Series:
    own = slice(unit, unit + 1)
    system = System(*(each[own] for each in whole.system))
    return break_cycles.Series(
        system, *(each[own] for each in whole[1:5]), *(each[unit] for each in whole[5:])
    )


def _lasting(series: break_cycles.Series, rng: np.random.Generator) -> float:
    """The share of a short chain's cycles in which large breaks last. It changes the series, but not its breaks."""
    system, prior = series.system, series.scale_priors[0, 0]
    spread = series.columns[0, system.first[0] : system.stop[0], -1].var()
    if not prior["lower"] < spread < prior["upper"]:
        return 0.0
    series = series._replace(system=system._replace(breaks=rng.random(system.breaks.shape) < 0.3))
    series.scales[0, 0] = spread
    break_cycles.cycle(series, 5, 0, rng)
    return float(np.mean(break_cycles.cycle(series, _PROBE_CYCLES, _PROPOSALS, rng) > spread / 10))
