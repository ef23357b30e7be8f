"""The factors of a normal block's conditional: each is quadratic in some affine tensors, or can be made so."""

from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from models.graph.affine import Slopes
from models.graph.expression import Expression, Point
from models.graph.forms import NormalPart

NORMAL_PRIORS = ("normal", "variance_normal")


def normal_moments(given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    """The mean and precision of an evaluated variable of `NORMAL_PRIORS`, in the shape of its value."""
    variance = given.sd.astype(float) ** 2 if hasattr(given, "sd") else given.variance * given.factor
    zeros = np.zeros(given.value.shape)
    return zeros + given.mean, zeros + 1 / variance


class Rows(NamedTuple):
    """If a change of the block changes a row by v, the log density gains ``gradient * v - precision * v**2 / 2``."""

    slopes: Slopes
    precision: np.ndarray
    gradient: np.ndarray

    @classmethod
    def of(cls, slopes: Slopes, precision: np.ndarray | float, gradient: np.ndarray) -> "Rows":
        """Flatten arrays that broadcast to the gradient."""
        flat = np.array(gradient, float).ravel()
        return cls(slopes.spread(gradient.shape).flat(), (precision + np.zeros(gradient.shape)).ravel(), flat)


class Factor:
    """The log density of one variable, as a function of a block of its parents or of itself."""

    by_polya_gamma = False

    def __init__(self, predictors: Sequence[Variable], others: Sequence[Variable]) -> None:
        """The ``predictors`` must be affine in the block, and the ``others`` free of it."""
        self.predictors, self.others = list(predictors), list(others)

    def apart(self) -> Sequence[Sequence[Variable]]:
        """Sets of predictors that multiply one another, so that a block may move only one set."""
        return ()

    def prepare(self, model: pm.Model) -> None:
        self._values = Expression.of(model, [*self.predictors, *self.others])

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        """Draw any auxiliary variables, and give the quadratic expansion about the point."""
        raise NotImplementedError

    def log_density(self, origin: Point, slopes: Sequence[Slopes], change: np.ndarray) -> float:
        """The log density up to a constant, where the block has moved from the origin by ``change``."""
        total = 0.0
        for own, precision, gradient in self.rows(origin, slopes, np.random.default_rng(0)):
            moved = own.dot(change)
            total += moved @ (gradient - precision * moved / 2)
        return total


class Normals(Factor):
    def __init__(self, parts: Sequence[NormalPart]) -> None:
        super().__init__([part.errors for part in parts], [part.sd for part in parts])

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        values = self._values(point)
        for own, errors, sd in zip(slopes, values, values[len(slopes) :], strict=False):
            precision = np.asarray(sd, float) ** -2
            yield Rows.of(own, precision, -errors * precision)
