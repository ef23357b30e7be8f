"""The conjugate draw of a variance with an inverse gamma prior, or of a rate or precision with a gamma prior."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from models.graph.expression import Point
from models.graph.forms import lookup, normal_parts, tally
from models.graph.structure import Graph, Reader, SparingReader, arguments, family
from models.processes.volatility.moves import squared_shocks


def _volatility_variance(child: SimpleNamespace) -> tuple[float, np.ndarray]:
    paths = np.array(child.value, ndmin=2, order="C")
    return paths.size / 2, np.array(sum(squared_shocks(path, float(child.persistence)) for path in paths) / 2)


Message = Callable[[SimpleNamespace], tuple[Any, np.ndarray]]
"""From an evaluated child, the shape and rate of its likelihood ``u**shape * exp(-rate * u)``."""
_MESSAGES: dict[tuple[str, str], tuple[int, Message]] = {
    ("halfnormal", "sd"): (-2, lambda child: (0.5, (child.value - child.mean) ** 2 / 2)),
    ("invgamma", "scale"): (1, lambda child: (child.shape, 1 / child.value)),
    ("gamma", "scale"): (-1, lambda child: (child.shape, child.value)),
    ("exponential", "scale"): (-1, lambda child: (1.0, child.value)),
    ("poisson", "rate"): (1, lambda child: (child.value, np.array(1.0))),
    ("log_volatility", "variance"): (-1, _volatility_variance),
}
"""By a child's family and argument: the power of that argument which is u, and the message."""
_SIGNS = {"gamma": 1, "invgamma": -1}


class _Term(NamedTuple):
    """One child's likelihood in a tensor, which is a lookup of the variable."""

    tensors: dict[str, Variable]
    """The tensor itself, as ``argument``, and whatever else the message needs."""
    index: Variable
    power: int
    message: Message


def _normal_errors(given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return np.array(0.5), given.errors**2 / 2


def _terms(graph: Graph, rv: Variable) -> list[_Term] | None:
    """The children's likelihoods in the variable, or None unless every child is conjugate."""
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
        # A point holds the log of the variable, unless it has no transform.
        self._one = 0.0 if graph.model.rvs_to_transforms[rv] else 1.0
        self._children = [
            (term, Reader(graph.model, rv, term.tensors), SparingReader(graph, term.index))
            for term in _terms(graph, rv) or ()
        ]

    def _conditional(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The shape and rate of the gamma variable ``value ** power``."""
        (shape, rate), name = self._prior(point), self.var_names[0]
        # With the variable at one, each argument is just the factor that multiplies its element of the variable.
        at_one = {**point, name: np.full_like(point[name], self._one)}
        for term, read, read_index in self._children:
            added_shape, added_rate = term.message(child := read(at_one))
            added_rate = added_rate * child.argument.astype(float) ** term.power
            index, added_shape, added_rate = np.broadcast_arrays(read_index(at_one), added_shape, added_rate)
            shape = shape + tally(index, added_shape, shape.shape)
            rate = rate + tally(index, added_rate, rate.shape)
        return shape, rate

    def update(self, point: Point) -> Point:
        shape, rate = self._conditional(point)
        # A shape near zero, as in a vague prior without data, can underflow.
        drawn = np.maximum(self.rng.standard_gamma(shape) / rate, 1e-300)
        return self.write(point, drawn**self._power)

    def log_conditional(self, point: Point) -> float:
        (shape, rate), value = self._conditional(point), self._own(point).value
        return float(np.sum((self._power * shape - 1) * np.log(value) - rate * value**self._power))
