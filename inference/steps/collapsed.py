"""Adaptive Metropolis for a few parameters of a likelihood whose latent states are integrated out."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
from pymc.distributions import transforms
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.compiled import Records, has_record, walk_of
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader
from models.graph.terms import logp_terms
from models.kernels.metropolis import random_walk
from models.kernels.scalar_priors import from_walk, to_walk
from models.kernels.walks import Walk

_ELEMENTWISE = (type(None), transforms.LogTransform, transforms.LogOddsTransform, transforms.Interval)


class CollapsedMetropolis(GibbsStep):
    """A random walk on the unconstrained scale, under any prior whose elements are independent.

    The variables are all scalars, or all vectors of one length whose elements are independent given the rest
    (one for each cluster, say). Each element then has its own proposal and acceptance. A subclass writes `claim`,
    which should ask `can_walk`, and `likelihood`.
    """

    moves = 12
    """Proposals a sweep."""

    @staticmethod
    def can_walk(graph: Graph, rv: Variable) -> bool:
        """Whether the prior's logp is a sum over continuous elements."""
        return bool(
            getattr(rv.owner.op, "ndim_supp", None) == 0
            and rv.ndim <= 1
            and rv.dtype.startswith("float")
            and isinstance(graph.model.rvs_to_transforms[rv], _ELEMENTWISE)
        )

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        model = graph.model
        natural = model.replace_rvs_by_values(list(rvs))
        self._prior = Expression([*logp_terms(model, rvs), *natural])
        self._natural_prior = Expression([*logp_terms(model, rvs, jacobian=False), *natural])

    def likelihood(self, point: Point) -> Callable[..., np.ndarray]:
        """A function from the variables' natural values to the log likelihood, with the rest held at ``point``.

        It returns a term for each element; for scalars, any terms, which are added up.
        """
        raise NotImplementedError

    def _target(
        self, point: Point, prior: Expression
    ) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
        likelihood, count = self.likelihood(point), len(self.var_names)
        shapes = [point[name].shape for name in self.var_names]

        def target(position: np.ndarray) -> np.ndarray:
            moved = {
                name: column.reshape(shape)
                for name, column, shape in zip(self.var_names, position.T, shapes, strict=True)
            }
            evaluated = prior({**point, **moved})
            terms = likelihood(*evaluated[count:])
            return sum(np.ravel(each) for each in evaluated[:count]) + (
                terms if len(position) > 1 else np.sum(terms)
            )

        return target, np.column_stack([point[name].ravel() for name in self.var_names])

    def update(self, point: Point) -> Point:
        target, position = self._target(point, self._prior)
        position = random_walk(target, position, self.moves, self.adaptation, self.tune, self.rng)
        moved = zip(self.var_names, position.T, strict=True)
        return {**point, **{name: column.reshape(point[name].shape).copy() for name, column in moved}}

    def log_conditional(self, point: Point) -> float:
        target, position = self._target(point, self._natural_prior)
        return float(target(position).sum())


class ArgumentMetropolis(CollapsedMetropolis):
    """For variables whose one use is as an argument of the same child."""

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child, rv.ndim

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        self._child = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._arguments = [graph.uses(rv)[0].argument for rv in rvs]

    def by_argument(self, values: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        return dict(zip(self._arguments, values, strict=True))


class CompiledMetropolis(CollapsedMetropolis):
    """Under priors that kernels know, the whole walk runs in one. A subclass also writes `compiled_walk`."""

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        self._records = Records(graph.model, rvs) if all(has_record(graph, rv) for rv in rvs) else None

    def compiled_walk(self, point: Point, position: np.ndarray, priors: np.ndarray, walk: Walk) -> None:
        """Move ``position`` (element, variable) in place, on the scale of `scalar_priors`."""
        raise NotImplementedError

    def update(self, point: Point) -> Point:
        if self._records is None:
            return super().update(point)
        values, priors = self._records(point)
        self.compiled_walk(
            point, position := to_walk(values, priors), priors, walk_of(self, "walk", *values.shape)
        )
        moved = zip(self.var_names, from_walk(position, priors)[0].T, strict=True)
        return self.write(point, *(column.reshape(point[name].shape).copy() for name, column in moved))
