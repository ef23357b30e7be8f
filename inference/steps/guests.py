"""Joint moves that reach beyond a step's own variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from inference.steps.compiled import Records, has_record
from models.graph.expression import Point
from models.graph.structure import Graph, Writer, arguments, unwrap
from models.mcmc.scalar_priors import PRIOR


class Host:
    """A step that moves other steps' variables together with its own, if it is part of a whole plan.

    Those guests keep their steps. One that is made by hand has none, and changes only what it was given.
    """

    guests: "Guests | None" = None

    def invite(self, graph: Graph) -> None:
        """Set ``guests``, if the graph has any that suit."""
        raise NotImplementedError


class Guests:
    """Variables by the name of the argument that each is."""

    def __init__(self, model: pm.Model, rvs: Mapping[str, Variable]) -> None:
        self.rvs = dict(rvs)
        self._writers = {name: Writer(model, rv) for name, rv in rvs.items()}

    def key(self, name: str) -> str:
        """In a point."""
        return self._writers[name].name

    def write(self, point: Point, values: Mapping[str, Any]) -> Point:
        for name, writer in self._writers.items():
            point = writer(point, values[name])
        return point


class FlatGuests(Guests):
    """Whose priors are records, as one vector."""

    def __init__(self, model: pm.Model, rvs: Mapping[str, Variable]) -> None:
        super().__init__(model, rvs)
        self._records = [Records(model, [rv]) for rv in rvs.values()]

    def read(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """(element, 1) values and priors."""
        values, priors = zip(*(read(point) for read in self._records), strict=True)
        # As plain numbers, since NumPy is slow to join records.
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
