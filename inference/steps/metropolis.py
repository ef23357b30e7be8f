"""Metropolis for the parameters of any process, with its states integrated out by the process' own likelihood."""

from collections.abc import Hashable
from types import SimpleNamespace

import numpy as np
from pymc.distributions import transforms
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.records import Records
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader
from models.graph.terms import logp_terms
from models.mcmc.metropolis import Walk, metropolis
from models.mcmc.scalar_priors import from_walk, to_walk, total_log_density
from models.processes.base import has_likelihood

ELEMENTWISE = (type(None), transforms.LogTransform, transforms.LogOddsTransform, transforms.Interval)
_MOST_ELEMENTS = 8
"""In one variable that moves as a whole. A random walk in more dimensions is slower than NUTS."""


def has_independent_elements(graph: Graph, rv: Variable) -> bool:
    """Whether it is a scalar or a vector whose logp is a sum over continuous elements."""
    return (
        getattr(rv.owner.op, "ndim_supp", None) == 0
        and rv.ndim <= 1
        and rv.dtype == "float64"
        and isinstance(graph.model.rvs_to_transforms[rv], ELEMENTWISE)
    )


def _is_separable(graph: Graph, rv: Variable) -> bool:
    use = graph.only_use(rv)
    return bool(
        use
        and use.argument in use.child.owner.op.separable
        and has_independent_elements(graph, rv)
        and np.prod(graph.shape(rv)) > 1
    )


class ProcessMetropolis(GibbsStep):
    """The step for what no faster one claims. It evaluates the graph for each proposal, so any prior will do.

    Separable parameters, such as one for each unit, have a proposal and an acceptance for each element. The others
    move together.
    """

    name = "process_metropolis"
    priority = -3

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        children = {use.child for use in graph.uses(rv)}
        if len(children) != 1 or not has_likelihood(*children) or rv.dtype != "float64":
            return None
        if _is_separable(graph, rv):
            return "Metropolis with the states integrated out, element by element"
        if getattr(rv.owner.op, "ndim_supp", None) == 0 and np.prod(graph.shape(rv)) <= _MOST_ELEMENTS:
            return "Metropolis with the states integrated out"
        return None

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child, _is_separable(graph, rv)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        child, self._separable = graph.uses(rvs[0])[0].child, _is_separable(graph, rvs[0])
        self._child, self._op = Reader(graph.model, child), child.owner.op
        self._prior = Expression(logp_terms(graph.model, rvs))
        self._natural_prior = Expression(logp_terms(graph.model, rvs, jacobian=False))

    @np.errstate(all="ignore")
    def _log_density(self, point: Point, prior: Expression) -> np.ndarray:
        """A term for each block of the walk."""
        given = self._child(point)
        if self._separable:
            return sum(prior(point)) + self._op.separate_terms(given)
        return np.array([sum(each.sum() for each in prior(point)) + self._op.log_likelihood(given).sum()])

    def update(self, point: Point) -> Point:
        blocks = point[self.var_names[0]].size if self._separable else 1
        columns = [point[name].reshape(blocks, -1) for name in self.var_names]
        ends = np.cumsum([each.shape[1] for each in columns])

        def at(position: np.ndarray) -> Point:
            parts = zip(self.var_names, np.split(position, ends[:-1], axis=1), strict=True)
            return {**point, **{name: each.reshape(point[name].shape).copy() for name, each in parts}}

        def log_density(position: np.ndarray) -> np.ndarray:
            return self._log_density(at(position), self._prior)

        position = np.hstack(columns)
        metropolis(log_density, (), position, self.walk_for("walk", *position.shape), ends[-1] + 2, self.rng)
        return at(position)

    def log_conditional(self, point: Point) -> float:
        return float(self._log_density(point, self._natural_prior).sum())


class CompiledMetropolis(GibbsStep):
    """Metropolis inside a kernel, for variables that are each an argument of one process and pass `has_record`.

    They are all scalars, or all vectors whose elements have a proposal each. A subclass writes `claim` and `move`.
    """

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child, all(rv.type.broadcastable)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._child = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._records = Records(graph.model, rvs)
        self._arguments = [graph.uses(rv)[0].argument for rv in rvs]

    def move(self, given: SimpleNamespace, position: np.ndarray, priors: np.ndarray, walk: Walk) -> None:
        """Move ``position`` (element, variable) in place, on the unbounded scale of `scalar_priors`."""
        raise NotImplementedError

    def update(self, point: Point) -> Point:
        values, priors = self._records(point)
        position = to_walk(values, priors)
        self.move(self._child(point), position, priors, self.walk_for("walk", *values.shape))
        moved = zip(self.var_names, from_walk(position, priors)[0].T, strict=True)
        return self.write(point, *(column.reshape(point[name].shape).copy() for name, column in moved))

    def log_conditional(self, point: Point) -> float:
        return float(total_log_density(*self._records(point)) + self._child.log_likelihood(point).sum())
