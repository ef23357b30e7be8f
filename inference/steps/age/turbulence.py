"""Each period's shock variance, given the drifts of the time indices."""

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.processes.age.distribution import dynamics_of, index_changes
from models.processes.age.dynamics import draw_drift, filter_drift


class Turbulence(GibbsStep):
    """Draws the drifts by FFBS, then the variances from their inverse gamma conditional, and drops the drifts."""

    name = "turbulence"
    priority = 1

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        use = graph.only_use(rv)
        if (
            family(rv) == "invgamma"
            and graph.unconstrained(rv)
            and use
            and use.role == ("age_trend", "turbulence")
        ):
            return "inverse gamma prior, conjugate given the time indices' drifts, drawn by FFBS"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own, self._trend = Reader(graph.model, rv), Reader(graph.model, graph.uses(rv)[0].child)

    def update(self, point: Point) -> Point:
        own, trend = self._own(point), self._trend(point)
        changes, dynamics = index_changes(trend), dynamics_of(trend)
        shocks = changes - draw_drift(changes, dynamics, self.rng)
        squares = (shocks**2 / (trend.step * trend.shock_sd[..., None, None] ** 2)).sum(axis=(1, 2))
        shape = np.broadcast_to(own.shape + shocks[0, ..., 0].size / 2, squares.shape)
        return self.write(point, (own.scale + squares / 2) / self.rng.standard_gamma(shape))

    def log_conditional(self, point: Point) -> float:
        own, trend = self._own(point), self._trend(point)
        prior = -(own.shape + 1) * np.log(own.value) - own.scale / own.value
        return float(prior.sum() + filter_drift(index_changes(trend), dynamics_of(trend))[2].sum())
