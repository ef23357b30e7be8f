"""The breaks of an ARMAX panel's intercept. The new intercepts are integrated out."""

import numpy as np
from pytensor.graph.basic import Variable
from scipy import special

from inference.steps.base import GibbsStep
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.processes.armax.ma_breaks import draw_breaks
from models.processes.armax.panel import ArmaxPanel


class ArmaxBreaks(GibbsStep):
    name = "armax_breaks"
    priority = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) == "bernoulli" and graph.argument_of(rv, "armax") == "breaks":
            return "breaks through the MA filter, with the intercepts integrated out"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own, self._series = Reader(graph.model, rv), Reader(graph.model, graph.uses(rv)[0].child)

    def update(self, point: Point) -> Point:
        own, panel = self._own(point), ArmaxPanel(self._series(point)).fill_gaps(self.rng)
        thresholds = self.rng.logistic(size=own.value.shape) - special.logit(own.p.astype(float))
        return self.write(point, draw_breaks(panel.system, panel.residuals(), thresholds))

    def log_conditional(self, point: Point) -> float:
        own = self._own(point)
        prior = np.log(np.where(own.value, own.p, 1 - own.p.astype(float))).sum()
        return float(prior + ArmaxPanel(self._series(point)).log_likelihood().sum())
