"""The exact draw of a variance with an inverse gamma prior, or of a rate or precision with a gamma prior."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family, sum_to

Message = Callable[[SimpleNamespace], tuple[np.ndarray, np.ndarray]]
_MESSAGES: dict[str, dict[tuple[str, str], Message]] = {"gamma": {}, "invgamma": {}}


def conjugate_to(prior: str, child: str, argument: str) -> Callable[[Message], Message]:
    """Declare a family's likelihood in one argument x to be ``u**shape * exp(-rate * u)``.

    u is x for the prior ``"gamma"`` and 1 / x for ``"invgamma"``. The function takes the evaluated child, and
    returns shape and rate with one element for each of the argument's.
    """

    def register(message: Message) -> Message:
        _MESSAGES[prior][child, argument] = message
        return message

    return register


def _normal_scale(
    child: SimpleNamespace, own: np.ndarray, other: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    shape = child.value.shape
    return sum_to(0.5, shape, own), sum_to((child.value - child.mean) ** 2 / (2 * other), shape, own)


@conjugate_to("invgamma", "variance_normal", "variance")
def _normal_variance(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return _normal_scale(child, child.variance, child.factor)


@conjugate_to("invgamma", "variance_normal", "factor")
def _normal_factor(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return _normal_scale(child, child.factor, child.variance)


@conjugate_to("invgamma", "switching_regression", "variance")
def _regression_variance(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    labels, size = child.labels[child.cell], child.variance.size
    errors = child.value - np.einsum("op,op->o", child.design, child.coefficients.take(labels, axis=0))
    return np.bincount(labels % size, minlength=size) / 2, np.bincount(labels % size, errors**2, size) / 2


@conjugate_to("gamma", "invgamma", "scale")
def _inverse_gamma_scale(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    shape = child.value.shape
    return sum_to(child.shape.astype(float), shape, child.scale), sum_to(1 / child.value, shape, child.scale)


@conjugate_to("gamma", "poisson", "rate")
def _poisson_rate(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return sum_to(child.value, child.value.shape, child.rate), sum_to(1.0, child.value.shape, child.rate)


class ConjugateGamma(GibbsStep):
    name = "conjugate_gamma"
    priority = 1

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        prior = family(rv)
        if prior in _MESSAGES and graph.unconstrained(rv) and graph.understood(rv, _MESSAGES[prior]):
            return f"{'gamma' if prior == 'gamma' else 'inverse gamma'} prior, conjugate to every child"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own = Reader(graph.model, rv)
        self._power = 1 if family(rv) == "gamma" else -1
        messages = _MESSAGES[family(rv)]
        self._children = [(messages[use.role], Reader(graph.model, use.child)) for use in graph.uses(rv)]

    def _conditional(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Shape and rate of the gamma variable ``value ** power``, and the value."""
        own = self._own(point)
        zeros = np.zeros(own.value.shape)
        shape, rate = zeros + own.shape, (zeros + own.scale) ** -self._power
        for message, child in self._children:
            added_shape, added_rate = message(child(point))
            shape, rate = (
                shape + np.reshape(added_shape, zeros.shape),
                rate + np.reshape(added_rate, zeros.shape),
            )
        return shape, rate, own.value

    def update(self, point: Point) -> Point:
        shape, rate, _ = self._conditional(point)
        # A shape near zero, as in a vague prior without data, can underflow.
        drawn = np.maximum(self.rng.standard_gamma(shape) / rate, 1e-300)
        return self.write(point, drawn**self._power)

    def log_conditional(self, point: Point) -> float:
        shape, rate, value = self._conditional(point)
        return float(np.sum((self._power * shape - 1) * np.log(value) - rate * value**self._power))
