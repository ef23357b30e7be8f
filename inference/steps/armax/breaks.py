"""The breaks of an ARMAX panel's intercept, their size and their rate. The new intercepts are integrated out."""

import numpy as np
from pytensor.graph.basic import Variable
from scipy import special

from inference.steps.armax.base import armax_argument
from inference.steps.armax.two_stories import TwoStories
from inference.steps.base import GibbsStep
from inference.steps.guests import Guests, Host, sole_argument
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, Writer, arguments, family
from models.processes.armax.ma_breaks import draw_breaks
from models.processes.armax.panel import ArmaxPanel

_SCANS = 3


class ArmaxBreaks(GibbsStep, Host):
    name = "armax_breaks"
    priority = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) == "bernoulli" and armax_argument(graph, rv) == "breaks":
            return "breaks through the MA filter, with the intercepts integrated out"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own, self._series = Reader(graph.model, rv), Reader(graph.model, graph.uses(rv)[0].child)

    def invite(self, graph: Graph) -> None:
        breaks = graph.model.values_to_rvs[self.vars[0]]
        rate = sole_argument(graph, breaks, "p")
        if rate is None or family(rate) != "beta" or not graph.unconstrained(rate):
            return
        if graph.shape(rate) == graph.shape(breaks)[:1] and arguments(breaks)["p"].type.shape[-1] == 1:
            self._rate, self._write_rate = Reader(graph.model, rate), Writer(graph.model, rate)
            self._stories = TwoStories.of(graph, graph.uses(breaks)[0].child)
            self.guests = Guests(graph.model, {"p": rate} | (self._stories.rvs if self._stories else {}))

    def update(self, point: Point) -> Point:
        own, panel, rng = self._own(point), ArmaxPanel(self._series(point)).fill_gaps(self.rng), self.rng
        system, residuals = panel.system, panel.residuals()
        if not self.guests:
            thresholds = rng.logistic(size=own.value.shape) - special.logit(own.p.astype(float))
            return self.write(point, draw_breaks(system, residuals, thresholds, np.empty((0, 2))))
        prior, urns = self._rate(point), np.empty((len(residuals), 2))
        urns[:, 0], urns[:, 1] = prior.alpha, prior.beta
        for noise in rng.logistic(size=(_SCANS, *residuals.shape)):
            system = system._replace(breaks=draw_breaks(system, residuals, noise, urns))
        if self._stories:
            point = self._stories.moved(self, point, panel, system, urns)
        inside = panel.given.modelled & (np.arange(residuals.shape[1]) > system.first[:, None])
        count = (system.breaks & inside).sum(axis=1)
        rate = np.clip(
            rng.beta(urns[:, 0] + count, urns[:, 1] + inside.sum(axis=1) - count), 1e-300, 1 - 1e-16
        )
        breaks = np.where(inside, system.breaks, rng.random(inside.shape) < rate[:, None])
        return self.write(self._write_rate(point, rate), breaks)

    def log_conditional(self, point: Point) -> float:
        own = self._own(point)
        prior = np.log(np.where(own.value, own.p, 1 - own.p.astype(float))).sum()
        return float(prior + ArmaxPanel(self._series(point)).log_likelihood().sum())
