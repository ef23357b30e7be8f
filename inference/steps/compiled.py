"""What a step hands to a kernel that runs Metropolis by itself: priors as records, and walks."""

from collections.abc import Callable, Hashable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions import transforms
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from models.graph.expression import DataWatch, Expression, Point
from models.graph.structure import Graph, Reader, arguments, family
from models.mcmc.metropolis import Walk, new_walk
from models.mcmc.scalar_priors import PRIOR, from_walk, to_walk, total_log_density

_RECORDS: dict[str, Callable[..., dict[str, Any]]] = {
    "normal": lambda mean, sd: {"mean": mean, "precision": sd**-2},
    "variance_normal": lambda mean, variance, factor: {"mean": mean, "precision": 1 / (variance * factor)},
    "halfnormal": lambda mean, sd: {"lower": mean, "mean": mean, "precision": sd**-2},
    "truncated_normal": lambda mean, sd, lower, upper: {
        "lower": lower,
        "upper": upper,
        "mean": mean,
        "precision": sd**-2,
    },
    "lognormal": lambda mean, sd: {"lower": 0, "power": -1, "log_mean": mean, "log_precision": sd**-2},
    "gamma": lambda shape, scale: {"lower": 0, "power": shape - 1, "rate": 1 / scale},
    "exponential": lambda scale: {"lower": 0, "rate": 1 / scale},
    "invgamma": lambda shape, scale: {"lower": 0, "power": -shape - 1, "scale": scale},
    "inverse_chi_squared": lambda freedom, scale: {
        "lower": 0,
        "power": -freedom / 2 - 1,
        "scale": freedom * scale / 2,
    },
    "beta": lambda alpha, beta: {"lower": 0, "upper": 1, "power": alpha - 1, "power_of_rest": beta - 1},
    "uniform": lambda lower, upper: {"lower": lower, "upper": upper},
}


def has_record(graph: Graph, rv: Variable) -> bool:
    """Whether a kernel can evaluate the prior, and the variable ranges over its whole support."""
    if family(rv) not in _RECORDS:
        return False
    own, default = graph.model.rvs_to_transforms[rv], transforms._default_transform(rv.owner.op, rv)
    if hasattr(own, "args_fn") and hasattr(default, "args_fn"):
        return own.args_fn.__code__ is default.args_fn.__code__
    return graph.unconstrained(rv)


class Records:
    """Reads variables with one number of elements as (element, variable) values and `PRIOR` records."""

    def __init__(self, model: pm.Model, rvs: Sequence[Variable]) -> None:
        self._values = Expression.of(model, rvs)
        self._laws = [(_RECORDS[family(rv)], len(arguments(rv))) for rv in rvs]
        self._arguments = Expression.of(model, [each for rv in rvs for each in arguments(rv).values()])
        self._data, self._priors = DataWatch(self._arguments), np.empty((1, 0), PRIOR)

    def __call__(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        given = self._values(point)
        values = np.empty((given[0].size if given else 1, len(given)))
        for column, each in enumerate(given):
            values[:, column] = each.ravel()
        if self._data.changed() or self._arguments.reads_point:
            self._priors, numbers = np.zeros(values.shape, PRIOR), iter(self._arguments(point))
            self._priors["lower"], self._priors["upper"] = -np.inf, np.inf
            for column, (record, count) in enumerate(self._laws):
                for field, each in record(*(next(numbers).astype(float) for _ in range(count))).items():
                    self._priors[field][:, column].reshape(given[column].shape)[...] = each
        return values, self._priors


def walk_of(step: GibbsStep, move: str, blocks: int, size: int, scale: float = 0.2) -> Walk:
    """The proposal of one of a step's moves. What it learns is kept in the step's ``adaptation``."""
    roots, tuned = f"{move} roots", f"{move} tuned"
    if roots not in step.adaptation:
        step.adaptation[roots], step.adaptation[tuned], *_ = new_walk(blocks, size, scale)
    for key in (roots, tuned):
        # A checkpoint restores read-only arrays.
        if not step.adaptation[key].flags.carray:
            step.adaptation[key] = step.adaptation[key].copy()
    return Walk(step.adaptation[roots], step.adaptation[tuned], np.empty((blocks, size)), bool(step.tune))


class CompiledMetropolis(GibbsStep):
    """Metropolis inside a kernel, for variables that are each an argument of one process and pass `has_record`.

    They are all scalars, or all vectors whose elements have a proposal each. A subclass writes `claim` and `walk`.
    """

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child, all(rv.type.broadcastable)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._child, self._records = (
            Reader(graph.model, graph.uses(rvs[0])[0].child),
            Records(graph.model, rvs),
        )
        self._arguments = [graph.uses(rv)[0].argument for rv in rvs]

    def walk(self, given: SimpleNamespace, position: np.ndarray, priors: np.ndarray, walk: Walk) -> None:
        """Move ``position`` (element, variable) in place, on the unbounded scale of `scalar_priors`."""
        raise NotImplementedError

    def update(self, point: Point) -> Point:
        values, priors = self._records(point)
        position = to_walk(values, priors)
        self.walk(self._child(point), position, priors, walk_of(self, "walk", *values.shape))
        moved = zip(self.var_names, from_walk(position, priors)[0].T, strict=True)
        return self.write(point, *(column.reshape(point[name].shape).copy() for name, column in moved))

    def log_conditional(self, point: Point) -> float:
        return float(total_log_density(*self._records(point)) + self._child.log_likelihood(point).sum())
