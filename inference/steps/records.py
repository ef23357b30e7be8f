"""Reads the priors of variables from the graph, as the records of `scalar_priors` that kernels can evaluate."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions import transforms
from pytensor.graph.basic import Variable

from models.graph.expression import DataWatch, Expression, Point
from models.graph.structure import Graph, arguments, family
from models.mcmc.scalar_priors import PRIOR

_RECORDS: dict[str, Callable[..., dict[str, Any]]] = {
    "normal": lambda mean, sd: {"mean": mean, "precision": sd**-2},
    "variance_normal": lambda mean, variance, factor: {"mean": mean, "precision": 1 / (variance * factor)},
    "halfnormal": lambda mean, sd: {"lower": mean, "mean": mean, "precision": sd**-2},
    "truncated_normal": lambda mean, sd, lower, upper: {
        "lower": lower,
        "upper": upper,
        "mean": mean,
        "precision": sd**-2,
    },
    "lognormal": lambda mean, sd: {"lower": 0, "power": -1, "log_mean": mean, "log_precision": sd**-2},
    "gamma": lambda shape, scale: {"lower": 0, "power": shape - 1, "rate": 1 / scale},
    "exponential": lambda scale: {"lower": 0, "rate": 1 / scale},
    "invgamma": lambda shape, scale: {"lower": 0, "power": -shape - 1, "scale": scale},
    "inverse_chi_squared": lambda freedom, scale: {
        "lower": 0,
        "power": -freedom / 2 - 1,
        "scale": freedom * scale / 2,
    },
    "beta": lambda alpha, beta: {"lower": 0, "upper": 1, "power": alpha - 1, "power_of_rest": beta - 1},
    "uniform": lambda lower, upper: {"lower": lower, "upper": upper},
}


def has_record(graph: Graph, rv: Variable) -> bool:
    """Whether a kernel can evaluate the prior, and the variable ranges over its whole support."""
    if family(rv) not in _RECORDS:
        return False
    own, default = graph.model.rvs_to_transforms[rv], transforms._default_transform(rv.owner.op, rv)
    if hasattr(own, "args_fn") and hasattr(default, "args_fn"):
        return own.args_fn.__code__ is default.args_fn.__code__
    return graph.unconstrained(rv)


class Records:
    """Reads variables of equal size as an (element, variable) array of values, and one of `PRIOR` records."""

    def __init__(self, model: pm.Model, rvs: Sequence[Variable]) -> None:
        self._values = Expression.of(model, rvs)
        self._laws = [(_RECORDS[family(rv)], len(arguments(rv))) for rv in rvs]
        self._arguments = Expression.of(model, [each for rv in rvs for each in arguments(rv).values()])
        self._data, self._priors = DataWatch(self._arguments), np.empty((1, 0), PRIOR)

    def __call__(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        given = self._values(point)
        values = np.empty((given[0].size if given else 1, len(given)))
        for column, each in enumerate(given):
            values[:, column] = each.ravel()
        if self._data.changed() or self._arguments.reads_point:
            self._priors, numbers = np.zeros(values.shape, PRIOR), iter(self._arguments(point))
            self._priors["lower"], self._priors["upper"] = -np.inf, np.inf
            for column, (record, count) in enumerate(self._laws):
                for field, each in record(*(next(numbers).astype(float) for _ in range(count))).items():
                    self._priors[field][:, column].reshape(given[column].shape)[...] = each
        return values, self._priors
