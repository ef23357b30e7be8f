"""The coefficients of an ARMAX panel: MA terms with the linear ones integrated out, then those as one block."""

from collections.abc import Hashable

import numpy as np
from pytensor.graph.basic import Variable

from inference.expression import Point
from inference.graph import Graph, Reader, family
from inference.steps.base import GibbsStep
from inference.steps.conjugate_normal import NORMAL_PRIORS, normal_moments
from models.kernels.armax import LINEAR, ArmaxPanel, Regressions
from models.kernels.ma_filter import from_partials
from models.kernels.metropolis import random_walk


def armax_argument(graph: Graph, rv: Variable) -> str | None:
    """The argument of an `Armax` that the variable is, if that is its one use."""
    use = graph.only_use(rv)
    return use.argument if use and family(use.child) == "armax" else None


class ArmaxCoefficients(GibbsStep):
    name = "armax_coefficients"
    priority = 2
    moves = 4
    """Proposals for each unit's MA terms in a sweep."""

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) not in NORMAL_PRIORS or not graph.unconstrained(rv):
            return None
        if (argument := armax_argument(graph, rv)) == "ma_partial":
            return "Metropolis with the linear coefficients integrated out"
        return "one normal block behind the MA filter" if argument in LINEAR else None

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._series = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._priors = {graph.uses(rv)[0].argument: Reader(graph.model, rv) for rv in rvs}

    def update(self, point: Point) -> Point:
        panel = ArmaxPanel(self._series(point)).fill_gaps(self.rng)
        units, linear = len(panel.values), [name for name in LINEAR if name in self._priors]
        priors = {name: normal_moments(read(point)) for name, read in self._priors.items()}
        mean, precision = (
            np.hstack([np.empty((units, 0)), *(priors[name][part].reshape(units, -1) for name in linear)])
            for part in (0, 1)
        )
        outcome = panel.residuals(tuple(name for name in LINEAR if name not in linear))
        columns = np.concatenate([*map(panel.design, linear), outcome[..., None]], axis=2)
        columns[..., -1] -= (columns[..., :-1] @ mean[..., None])[..., 0]

        def regressions(partial: np.ndarray) -> Regressions:
            return Regressions(panel.system._replace(ma=from_partials(partial)), columns, precision)

        def target(partial: np.ndarray) -> np.ndarray:
            centre, tightness = priors["ma_partial"]
            return regressions(partial).log_evidence - 0.5 * (tightness * (partial - centre) ** 2).sum(axis=1)

        partial = np.array(panel.given.ma_partial, order="C")
        if "ma_partial" in priors:
            partial = random_walk(target, partial, self.moves, self.adaptation, self.tune, self.rng)
        coefficients, drawn = mean + regressions(partial).coefficients(self.rng), {"ma_partial": partial}
        for name in linear:
            own, coefficients = np.hsplit(coefficients, [priors[name][0].size // units])
            drawn[name] = own.reshape(priors[name][0].shape)
        return self.write(point, *(drawn[name] for name in self._priors))

    def log_conditional(self, point: Point) -> float:
        total = ArmaxPanel(self._series(point)).log_likelihood().sum()
        for read in self._priors.values():
            mean, precision = normal_moments(own := read(point))
            total -= 0.5 * np.sum(precision * (own.value - mean) ** 2)
        return float(total)
