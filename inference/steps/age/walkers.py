"""The parameters that `SharesHierarchy` moves together with a surface, on an unbounded scale."""

from collections.abc import Callable, Mapping

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from inference.steps.guests import Guests
from models.graph.expression import Expression, Point
from models.graph.terms import logp_terms
from models.mcmc.scalar_priors import from_walk, to_walk

Start = tuple[np.ndarray, Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]]
"""One part's position (node, parameter), and the function from it to natural values and each node's log prior."""


def from_records(values: np.ndarray, priors: np.ndarray, part: int) -> Start:
    """Both are (series, parameter)."""
    own = priors[part::2].copy()
    return to_walk(values[part::2].copy(), own), lambda position: from_walk(position, own)


class Interpreted:
    """For priors or transforms that kernels do not know."""

    def __init__(self, model: pm.Model, rvs: Mapping[str, Variable]) -> None:
        self._keys, own = list(map(Guests(model, rvs).key, rvs)), list(rvs.values())
        self._values, self._prior = Expression.of(model, own), Expression(logp_terms(model, own))

    def __call__(self, point: Point, part: int) -> Start:
        def read(position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            moved = {**point, **{key: point[key].copy() for key in self._keys}}
            for key, value in zip(self._keys, position.T, strict=True):
                moved[key][:, part] = value
            values, prior = (np.array(each(moved))[..., part] for each in (self._values, self._prior))
            return values.T, prior.sum(axis=0)

        return np.column_stack([point[key][:, part] for key in self._keys]), read
