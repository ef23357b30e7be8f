"""The few parameters of the distribution from which many personal variances or slopes are drawn."""

from collections.abc import Callable, Hashable

import numpy as np
from pytensor.graph.basic import Variable
from scipy import special

from inference.expression import Point
from inference.graph import Graph, Reader, family
from inference.steps.collapsed import CollapsedMetropolis


class VarianceSpread(CollapsedMetropolis):
    name = "variance_spread"
    moves = 6

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        use = graph.only_use(rv)
        if use and family(use.child) == "inverse_chi_squared" and not rv.ndim and cls.can_walk(graph, rv):
            return "Metropolis on degrees of freedom and scale together"
        return None

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        self._variances = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._arguments = [graph.uses(rv)[0].argument for rv in rvs]

    def likelihood(self, point: Point) -> Callable[..., np.ndarray]:
        given = vars(self._variances(point))
        logs, inverses = np.log(given["value"]), 1 / given["value"]

        def terms(*moved: np.ndarray) -> np.ndarray:
            now = given | dict(zip(self._arguments, moved, strict=True))
            shape, rate = now["freedom"] / 2, now["freedom"] * now["scale"] / 2
            return shape * np.log(rate) - special.gammaln(shape) - shape * logs - rate * inverses

        return terms


class TruncatedSpread(CollapsedMetropolis):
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

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        self._child = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._arguments = [graph.uses(rv)[0].argument for rv in rvs]

    def likelihood(self, point: Point) -> Callable[..., np.ndarray]:
        given = vars(self._child(point))

        def terms(*moved: np.ndarray) -> np.ndarray:
            now = given | dict(zip(self._arguments, moved, strict=True))
            low, high, value = ((now[name] - now["mean"]) / now["sd"] for name in ("lower", "upper", "value"))
            # Mirrored into the lower tail, where the normal's logarithm keeps its precision.
            low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
            mass = special.log_ndtr(high) + np.log1p(-np.exp(special.log_ndtr(low) - special.log_ndtr(high)))
            return -(value**2) / 2 - np.log(now["sd"]) - mass

        return terms
