"""The parameters of `ErrorComponents`, common or personal, with the states integrated out."""

from collections.abc import Callable

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.collapsed import ArgumentMetropolis
from models.distributions.error_components import panel_of
from models.graph.expression import Point
from models.graph.structure import Graph, family
from models.kernels.components.kalman import Components, log_likelihoods


class ComponentParameters(ArgumentMetropolis):
    name = "component_parameters"
    priority = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        use = graph.only_use(rv)
        if (
            use
            and family(use.child) == "error_components"
            and use.argument in Components._fields
            and "weight" not in use.argument
            and cls.can_walk(graph, rv)
        ):
            return "Metropolis with the states integrated out" + ", unit by unit" * rv.ndim
        return None

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        self.moves = 2 * len(rvs) + 2

    def likelihood(self, point: Point) -> Callable[..., np.ndarray]:
        given, values, first = panel_of(self._child(point))

        def by_unit(*moved: np.ndarray) -> np.ndarray:
            changes = {name: np.array(each, ndmin=1) for name, each in self.by_argument(moved).items()}
            return log_likelihoods(given._replace(**changes), values, first)

        return by_unit
