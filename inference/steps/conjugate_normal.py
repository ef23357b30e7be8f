"""The exact draw of a variable with a normal prior, when each child's likelihood is normal in it."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable
from scipy.linalg import block_diag

from inference.steps.base import GibbsStep
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family, sum_to
from models.kernels import gaussian

Message = Callable[[SimpleNamespace], tuple[np.ndarray, np.ndarray]]
NORMAL_PRIORS = ("normal", "variance_normal")
_MESSAGES: dict[tuple[str, str], Message] = {}


def gaussian_in(child: str, argument: str) -> Callable[[Message], Message]:
    """Declare that a family's likelihood is normal in one argument.

    The function takes the evaluated child, and returns the precision (a matrix or its diagonal) and the
    shift for that argument, flattened.
    """

    def register(message: Message) -> Message:
        _MESSAGES[child, argument] = message
        return message

    return register


def normal_moments(given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    """The mean and precision of an evaluated variable of `NORMAL_PRIORS`, in the shape of its value."""
    variance = given.sd.astype(float) ** 2 if hasattr(given, "sd") else given.variance * given.factor
    zeros = np.zeros(given.value.shape)
    return zeros + given.mean, zeros + 1 / variance


@gaussian_in("normal", "mean")
@gaussian_in("variance_normal", "mean")
def _normal_mean(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    precision, shape = normal_moments(child)[1], child.value.shape
    return sum_to(precision, shape, child.mean).ravel(), sum_to(
        precision * child.value, shape, child.mean
    ).ravel()


@gaussian_in("switching_regression", "coefficients")
def _regression_coefficients(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    labels = child.labels[child.cell]
    precisions, shifts = [], []
    for label, variance in enumerate(np.broadcast_to(child.variance, len(child.coefficients))):
        own = np.flatnonzero(labels == label)
        design = child.design.take(own, axis=0)
        precisions.append(design.T @ design / variance)
        shifts.append(child.value[own] @ design / variance)
    return block_diag(*precisions), np.concatenate(shifts)


class ConjugateNormal(GibbsStep):
    name = "conjugate_normal"
    priority = 1

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) in NORMAL_PRIORS and graph.unconstrained(rv) and graph.understood(rv, _MESSAGES):
            return "normal prior, and every child is normal in it"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own = Reader(graph.model, rv)
        self._children = [(_MESSAGES[use.role], Reader(graph.model, use.child)) for use in graph.uses(rv)]

    def _conditional(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        own = self._own(point)
        mean, precision = (each.ravel() for each in normal_moments(own))
        shift = precision * mean
        for message, child in self._children:
            added, pull = message(child(point))
            if added.ndim != precision.ndim:
                added, precision = (np.diag(each) if each.ndim == 1 else each for each in (added, precision))
            precision, shift = precision + added, shift + pull
        return precision, shift, own.value

    def update(self, point: Point) -> Point:
        precision, shift, value = self._conditional(point)
        return self.write(point, gaussian.draw(precision, shift, self.rng).reshape(value.shape))

    def log_conditional(self, point: Point) -> float:
        precision, shift, value = self._conditional(point)
        return gaussian.log_kernel(precision, shift, value.ravel())
