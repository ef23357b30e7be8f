"""Scales of the priors of a national path, which move with the path integrated out."""

from typing import NamedTuple

import numpy as np
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from inference.steps.base import GibbsStep
from inference.steps.compiled import has_record, walk_of
from inference.steps.guests import FlatGuests
from models.graph.expression import Expression, Point
from models.graph.forms import lookup, normal_parts
from models.graph.structure import Graph, family
from models.mcmc.scalar_priors import from_walk, to_walk
from models.processes.components import path_scales

_POSITIVE, _MOVES = ("invgamma", "gamma", "lognormal", "exponential"), 6


class Path(NamedTuple):
    """For each component, the variables side by side. The data's precision and shift are about the prior's mean."""

    precision: np.ndarray
    shift: np.ndarray
    tightness: np.ndarray
    mean: np.ndarray
    value: np.ndarray

    def posterior(self) -> tuple[np.ndarray, np.ndarray]:
        return self.precision + self.tightness[..., None] * np.eye(self.shift.shape[1]), self.shift


def _reach(graph: Graph, rv: Variable, path: list[Variable]) -> tuple[np.ndarray, float] | None:
    """If ``rv`` only scales one variable's prior: its element, or -1, in each cell of a `Path`, and its power there."""
    use = graph.only_use(rv)
    if not (use and use.child in path and family(rv) in _POSITIVE and rv.ndim == 1 and has_record(graph, rv)):
        return None
    parts = normal_parts(use.child) or []
    if len(parts) != 1 or graph.depends(parts[0].errors, [rv]):
        return None
    found = lookup(graph, parts[0].sd, rv)
    if not found or any(
        each.dtype.startswith("int") for each in set(ancestors([found.index])) & set(graph.model.free_RVs)
    ):
        return None
    index, *values = Expression.of(graph.model, [found.index, *path])(graph.point)
    cells = [
        np.broadcast_to(index if each is use.child else -1, value.shape)
        for each, value in zip(path, values, strict=True)
    ]
    return np.column_stack(cells), -2.0 * found.power


class PathScales(FlatGuests):
    """A ``factor`` with an element for each component, and a ``weight`` with one for each of some columns."""

    def __init__(self, graph: Graph, path: list[Variable]) -> None:
        found = {}
        for rv in graph.model.free_RVs:
            if (reach := _reach(graph, rv, path)) is None:
                continue
            (index, power), size = reach, graph.point[graph.model.rvs_to_values[rv].name].size
            columns, elements = np.flatnonzero((index >= 0).any(axis=0)), np.arange(size)
            if size == len(index) and (index[:, columns] == elements[:, None]).all():
                found["factor"], self._powers = rv, power * (index >= 0)
            elif size == columns.size and (index[:, columns] == elements).all():
                found["weight"], self._columns = rv, (columns, power)
        super().__init__(graph.model, found)

    def moved(self, step: GibbsStep, point: Point, path: Path) -> tuple[Point, Path]:
        found, tightness = {}, path.tightness.copy()
        for name, read in zip(self.rvs, self._records, strict=True):
            values, priors = read(point)
            if name == "factor":
                at_one, position = tightness / values**self._powers, to_walk(values, priors)
                given = path.precision, path.shift, at_one, self._powers, position, priors
                path_scales.move_factors(*given, walk_of(step, name, len(values), 1, 1.0), _MOVES, step.rng)
                values = from_walk(position, priors)[0]
                tightness = at_one * values**self._powers
            else:
                moments = path_scales.moments(path.precision, path.shift, tightness)
                path_scales.move_weights(*moments, tightness, *self._columns, values, priors, step.rng)
            found[name] = values[:, 0]
        return self.write(point, found), path._replace(tightness=tightness)
