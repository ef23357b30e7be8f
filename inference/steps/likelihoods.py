"""A model's log density, with each process' term from its own likelihood, which is faster than the graph's logp."""

import numpy as np
import pymc as pm

from models.graph.expression import Expression, Point, untraced
from models.graph.structure import Reader, count_data_once
from models.graph.terms import logp_terms
from models.processes.base import has_likelihood


class LogDensity:
    """A model's joint log density, on its variables' natural scale."""

    def __init__(self, model: pm.Model) -> None:
        count_data_once(model)
        processes = [rv for rv in model.basic_RVs if has_likelihood(rv)]
        others = [each for each in (*model.basic_RVs, *model.potentials) if each not in processes]
        with untraced():
            self._processes = [Reader(model, rv) for rv in processes]
            self._others = Expression(logp_terms(model, others, jacobian=False))

    def __call__(self, point: Point) -> float:
        """It is minus infinity or NaN where parameters are invalid."""
        try:
            with np.errstate(all="ignore"):
                terms = self._others(point) + [each.log_likelihood(point) for each in self._processes]
                return float(sum(each.sum() for each in terms))
        except ValueError:
            return -np.inf
