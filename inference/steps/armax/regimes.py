"""The regimes of an ARX panel by forward filtering and backward sampling."""

from pytensor.graph.basic import Constant, Variable

from inference.steps.armax.base import armax_argument
from inference.steps.base import GibbsStep
from models.distributions.markov_chain import transitions_of
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, arguments, family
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
        paths = transitions_of(own).ffbs(table.reshape(own.value.size, -1), self.rng)
        return self.write(point, paths.reshape(own.value.shape))

    def log_conditional(self, point: Point) -> float:
        own = self._own(point)
        prior = transitions_of(own).logp(own.value.flatten())
        return float(prior + ArmaxPanel(self._series(point)).log_likelihood().sum())
