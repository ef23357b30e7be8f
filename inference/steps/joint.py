"""The variables of other steps that a step updates jointly with its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from inference.steps.records import Records, has_record
from models.graph.expression import Point
from models.graph.structure import Graph, Writer, arguments, unwrap
from models.mcmc.scalar_priors import PRIOR


class JointVariables:
    """Variables by the name of the argument that each is."""

    def __init__(self, model: pm.Model, rvs: Mapping[str, Variable]) -> None:
        self.rvs = dict(rvs)
        self._writers = {name: Writer(model, rv) for name, rv in rvs.items()}

    def key(self, name: str) -> str:
        """The variable's key in a point."""
        return self._writers[name].name

    def write(self, point: Point, values: Mapping[str, Any]) -> Point:
        for name, writer in self._writers.items():
            point = writer(point, values[name])
        return point


class JointVector(JointVariables):
    """The jointly updated variables as one vector, with priors that Numba can evaluate."""

    def __init__(self, model: pm.Model, rvs: Mapping[str, Variable]) -> None:
        super().__init__(model, rvs)
        self._records = [Records(model, [rv]) for rv in rvs.values()]

    def read(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The values and their priors, each as (element, 1)."""
        values, priors = zip(*(read(point) for read in self._records), strict=True)
        # The priors are joined as plain numbers, since NumPy is slow with records.
        return np.concatenate(values), np.concatenate([each.view(float) for each in priors]).view(PRIOR)

    def split(self, point: Point, flat: np.ndarray) -> dict[str, np.ndarray]:
        found, start = {}, 0
        for name, writer in self._writers.items():
            like = point[writer.name]
            found[name], start = flat[start : start + like.size].reshape(like.shape), start + like.size
        return found


def sole_argument(graph: Graph, child: Variable, name: str) -> Variable | None:
    """The free variable that is this argument of the child, and has no other use."""
    rv = unwrap(arguments(child)[name])
    return rv if rv in graph.model.free_RVs and graph.only_use(rv) else None


def with_records(graph: Graph, child: Variable, *names: str) -> dict[str, Variable]:
    """Those of these arguments that are a `sole_argument` with a prior that kernels know."""
    found = {name: sole_argument(graph, child, name) for name in names}
    return {name: rv for name, rv in found.items() if rv is not None and has_record(graph, rv)}
