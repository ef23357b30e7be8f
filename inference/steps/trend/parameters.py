"""The parameters of a `SwitchingTrend` given its labels, with its states integrated out."""

from collections.abc import Callable, Hashable

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.collapsed import CollapsedMetropolis
from inference.steps.trend.likelihood import cluster_likelihood
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.kernels.trend.kalman import PARAMETERS


class TrendParameters(CollapsedMetropolis):
    name = "trend_parameters"
    priority = -2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        use = graph.only_use(rv)
        if (
            use
            and family(use.child) == "switching_trend"
            and use.argument in PARAMETERS
            and cls.can_walk(graph, rv)
        ):
            return "parameter of a switching trend: Metropolis with the states integrated out"
        return None

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child, all(rv.type.broadcastable)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        self._child = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._names = [graph.uses(rv)[0].argument for rv in rvs]

    def likelihood(self, point: Point) -> Callable[..., np.ndarray]:
        return cluster_likelihood(self._child(point), self._names)
