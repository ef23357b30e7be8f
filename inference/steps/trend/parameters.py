"""The parameters of a `SwitchingTrend` given its labels, with its states integrated out."""

from collections.abc import Callable, Hashable

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.collapsed import CompiledMetropolis
from inference.steps.trend.likelihood import cluster_likelihood, walk_inputs
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.kernels.trend.kalman import PARAMETERS
from models.kernels.trend.parameters import move_parameters
from models.kernels.walks import Walk


class TrendParameters(CompiledMetropolis):
    name = "trend_parameters"
    priority = -2
    moves = 24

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

    def compiled_walk(self, point: Point, position: np.ndarray, priors: np.ndarray, walk: Walk) -> None:
        columns = np.array([PARAMETERS.index(name) for name in self._names])
        move_parameters(
            *walk_inputs(self._child(point)), columns, position, priors, walk, self.moves, self.rng
        )
