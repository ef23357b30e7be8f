"""The regimes of an ARX panel by forward filtering and backward sampling."""

import numpy as np
from pytensor.graph.basic import Constant, Variable

from inference.steps.armax.base import armax_argument
from inference.steps.base import GibbsStep
from models.distributions.regime_paths import unit_chains
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, arguments, family
from models.kernels import markov
from models.kernels.armax.panel import ArmaxPanel


class ArmaxRegimes(GibbsStep):
    name = "armax_regimes"
    latent = True

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) != "regime_paths" or armax_argument(graph, rv) != "regimes":
            return None
        series = arguments(graph.uses(rv)[0].child)
        steady = isinstance(series["break_variance"], Constant) and not series["break_variance"].data.any()
        return "FFBS: no MA terms or breaks" if steady and not series["ma_partial"].type.shape[1] else None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own, self._series = Reader(graph.model, rv), Reader(graph.model, graph.uses(rv)[0].child)

    def update(self, point: Point) -> Point:
        own, panel = self._own(point), ArmaxPanel(self._series(point)).fill_gaps(self.rng)
        errors = panel.residuals(("ar", "effect"))[..., None] - panel.given.intercept[:, None]
        table = -0.5 * errors**2 * (panel.given.modelled / panel.variance)[..., None]
        chains, paths = unit_chains(own.transition, own.period.size), np.empty(own.value.shape, "int16")
        filtered, _ = markov.forward_filter(chains, table.reshape(paths.size, -1))
        markov.backward_sample(chains, filtered, paths.reshape(-1), self.rng)
        return self.write(point, paths)

    def log_conditional(self, point: Point) -> float:
        own = self._own(point)
        prior = markov.path_logp(unit_chains(own.transition, own.period.size), own.value.flatten())
        return float(prior + ArmaxPanel(self._series(point)).log_likelihood().sum())
