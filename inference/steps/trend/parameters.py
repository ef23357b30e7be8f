"""The parameters of a `SwitchingTrend` given its labels, with its states integrated out."""

from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.metropolis import CompiledMetropolis
from inference.steps.records import has_record
from models.graph.structure import Graph, family
from models.mcmc.metropolis import Walk
from models.processes.trend.distribution import statistics_of
from models.processes.trend.kalman import PARAMETERS
from models.processes.trend.parameters import move_parameters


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
            and rv.ndim <= 1
            and has_record(graph, rv)
        ):
            return "parameter of a switching trend: Metropolis with the states integrated out"
        return None

    def move(self, given: SimpleNamespace, position: np.ndarray, priors: np.ndarray, walk: Walk) -> None:
        columns = np.array([PARAMETERS.index(name) for name in self._arguments])
        move_parameters(statistics_of(given), columns, priors, position, walk, self.moves, self.rng)
