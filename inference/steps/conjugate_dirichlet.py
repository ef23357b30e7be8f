"""The exact draw of a Markov chain's probabilities under a Dirichlet prior."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family


def _first_labels(chain: SimpleNamespace) -> np.ndarray:
    return np.bincount(chain.value[chain.first], minlength=chain.initial.size)


def _moves(chain: SimpleNamespace) -> np.ndarray:
    labels, states = chain.value.astype(np.int64), chain.initial.size
    return np.bincount((labels[:-1] * states + labels[1:])[~chain.first[1:]], minlength=states**2)


def _moves_by_unit(paths: SimpleNamespace) -> np.ndarray:
    units, states, _ = paths.transition.shape
    codes = (np.arange(units)[:, None] * states + paths.value[:, :-1]) * states + paths.value[:, 1:]
    return np.bincount(codes.ravel(), minlength=paths.transition.size)


_COUNTS: dict[tuple[str, str], Callable[[SimpleNamespace], np.ndarray]] = {
    ("markov_chain", "initial"): _first_labels,
    ("markov_chain", "transition"): _moves,
    ("regime_paths", "transition"): _moves_by_unit,
}


class ConjugateDirichlet(GibbsStep):
    name = "conjugate_dirichlet"
    priority = 1

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) == "dirichlet" and graph.unconstrained(rv) and graph.understood(rv, _COUNTS):
            return "Dirichlet prior on a chain's probabilities"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own = Reader(graph.model, rv)
        self._children = [(_COUNTS[use.role], Reader(graph.model, use.child)) for use in graph.uses(rv)]

    def _conditional(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        own = self._own(point)
        counts = np.zeros(own.value.size) + sum(count(child(point)) for count, child in self._children)
        return own.concentration + counts.reshape(own.value.shape), own.value

    def update(self, point: Point) -> Point:
        # The simplex transform has no image for an exact zero.
        gammas = np.maximum(self.rng.standard_gamma(self._conditional(point)[0]), 1e-300)
        return self.write(point, gammas / gammas.sum(axis=-1, keepdims=True))

    def log_conditional(self, point: Point) -> float:
        concentration, value = self._conditional(point)
        return float(np.sum((concentration - 1) * np.log(value)))
