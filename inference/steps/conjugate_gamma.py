"""The exact draw of a variance with an inverse gamma prior, or of a rate or precision with a gamma prior."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from models.graph.expression import Point
from models.graph.forms import lookup, normal_parts, tally
from models.graph.structure import Graph, Reader, SparingReader, arguments, family

Message = Callable[[SimpleNamespace], tuple[np.ndarray, np.ndarray]]
_MESSAGES: dict[tuple[str, str], tuple[int, Message]] = {}
_SIGNS = {"gamma": 1, "invgamma": -1}


def gamma_in(child: str, argument: str, power: int) -> Callable[[Message], Message]:
    """Declare a family's likelihood to be ``u**shape * exp(-rate * u)``, where u is one argument to this power.

    The function takes the evaluated child, and returns shape and rate in a shape that the argument broadcasts to.
    """

    def register(message: Message) -> Message:
        _MESSAGES[child, argument] = power, message
        return message

    return register


@gamma_in("halfnormal", "sd", -2)
def _half_normal_scale(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return np.array(0.5), (child.value - child.mean) ** 2 / 2


@gamma_in("invgamma", "scale", 1)
def _inverse_gamma_scale(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return child.shape, 1 / child.value


@gamma_in("gamma", "scale", -1)
@gamma_in("exponential", "scale", -1)
def _gamma_scale(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return getattr(child, "shape", np.array(1.0)), child.value


@gamma_in("poisson", "rate", 1)
def _poisson_rate(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return child.value, np.array(1.0)


class _Term(NamedTuple):
    """One child's likelihood in a tensor, which is a lookup of the variable."""

    tensors: dict[str, Variable]
    """``argument``, beside what the message needs."""
    index: Variable
    power: int
    message: Message


def _normal_errors(given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return np.array(0.5), given.errors**2 / 2


def _terms(graph: Graph, rv: Variable) -> list[_Term] | None:
    """None unless every child is conjugate."""
    candidates: list[tuple[Variable, dict[str, Variable], int, Message]] = []
    for child in dict.fromkeys(use.child for use in graph.uses(rv)):
        if child in graph.model.potentials:
            return None
        if parts := normal_parts(child):
            moved = [part for part in parts if graph.depends(part.errors + part.sd, [rv])]
            candidates += [(part.sd, {"errors": part.errors}, -2, _normal_errors) for part in moved]
            continue
        for use in (use for use in graph.uses(rv) if use.child is child):
            if (family(child), use.argument) not in _MESSAGES:
                return None
            given = {"value": child, **arguments(child)}
            candidates.append((given.pop(use.argument), given, *_MESSAGES[family(child), use.argument]))
    terms = []
    for argument, given, power, message in candidates:
        found = lookup(graph, argument, rv)
        if (
            not found
            or found.power * power != _SIGNS[family(rv)]
            or any(graph.depends(each, [rv]) for each in given.values())
        ):
            return None
        terms.append(_Term({**given, "argument": argument}, found.index, power, message))
    return terms


class ConjugateGamma(GibbsStep):
    name = "conjugate_gamma"
    priority = -1

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) in _SIGNS and graph.unconstrained(rv) and _terms(graph, rv) is not None:
            return f"{'gamma' if family(rv) == 'gamma' else 'inverse gamma'} prior, conjugate to every child"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own, self._power = Reader(graph.model, rv), _SIGNS[family(rv)]
        zeros, (shape, scale) = pt.zeros_like(rv), arguments(rv).values()
        self._prior = SparingReader(graph, pt.stack([zeros + shape, (zeros + scale) ** -self._power]))
        # On the scale of a point, which is the log unless there is no transform.
        self._one = 0.0 if graph.model.rvs_to_transforms[rv] else 1.0
        self._children = [
            (
                Reader(graph.model, rv, term.tensors),
                SparingReader(graph, term.index),
                term.power,
                term.message,
            )
            for term in _terms(graph, rv) or ()
        ]

    def _conditional(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Shape and rate of the gamma variable ``value ** power``."""
        (shape, rate), name = self._prior(point), self.var_names[0]
        # There each argument is the mere factor of its element of the variable.
        at_one = {**point, name: np.full_like(point[name], self._one)}
        for read, read_index, power, message in self._children:
            added_shape, added_rate = message(child := read(at_one))
            added_rate, index = added_rate * child.argument.astype(float) ** power, read_index(at_one)
            index = np.full(np.broadcast(index, added_shape, added_rate).shape, index)
            shape, rate = (
                shape + tally(index, added_shape, shape.shape),
                rate + tally(index, added_rate, rate.shape),
            )
        return shape, rate

    def update(self, point: Point) -> Point:
        shape, rate = self._conditional(point)
        # A shape near zero, as in a vague prior without data, can underflow.
        drawn = np.maximum(self.rng.standard_gamma(shape) / rate, 1e-300)
        return self.write(point, drawn**self._power)

    def log_conditional(self, point: Point) -> float:
        (shape, rate), value = self._conditional(point), self._own(point).value
        return float(np.sum((self._power * shape - 1) * np.log(value) - rate * value**self._power))
