"""The few parameters of the distribution from which many personal variances or slopes are drawn."""

from collections.abc import Callable

import numpy as np
from pytensor.graph.basic import Variable
from scipy import special

from inference.steps.collapsed import ArgumentMetropolis
from models.graph.expression import Point
from models.graph.structure import Graph, family


class VarianceSpread(ArgumentMetropolis):
    name = "variance_spread"
    moves = 6

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        use = graph.only_use(rv)
        if use and family(use.child) == "inverse_chi_squared" and not rv.ndim and cls.can_walk(graph, rv):
            return "Metropolis on degrees of freedom and scale together"
        return None

    def likelihood(self, point: Point) -> Callable[..., np.ndarray]:
        given = vars(self._child(point))
        logs, inverses = np.log(given["value"]), 1 / given["value"]

        def terms(*moved: np.ndarray) -> np.ndarray:
            now = given | self.by_argument(moved)
            shape, rate = now["freedom"] / 2, now["freedom"] * now["scale"] / 2
            return shape * np.log(rate) - special.gammaln(shape) - shape * logs - rate * inverses

        return terms


class TruncatedSpread(ArgumentMetropolis):
    """A truncated normal's mean and scale have no conjugate prior, as they enter its normalising constant."""

    name = "truncated_spread"
    moves = 4

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        uses = graph.uses(rv)
        if (
            len(uses) == 1
            and family(uses[0].child) == "truncated_normal"
            and uses[0].argument in ("mean", "sd")
        ):
            return (
                "Metropolis on a truncated normal"
                if uses[0].direct and not rv.ndim and cls.can_walk(graph, rv)
                else None
            )
        return None

    def likelihood(self, point: Point) -> Callable[..., np.ndarray]:
        given = vars(self._child(point))

        def terms(*moved: np.ndarray) -> np.ndarray:
            now = given | self.by_argument(moved)
            low, high, value = ((now[name] - now["mean"]) / now["sd"] for name in ("lower", "upper", "value"))
            # Mirrored into the lower tail, where the normal's logarithm keeps its precision.
            low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
            mass = special.log_ndtr(high) + np.log1p(-np.exp(special.log_ndtr(low) - special.log_ndtr(high)))
            return -(value**2) / 2 - np.log(now["sd"]) - mass

        return terms
