"""Markov chains of equal length, each with its own transition matrix."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable as Tensor

from models.numerics.transitions import Transitions
from models.processes.base import NamedRV, fixed, shaped


class RegimePathsRV(NamedRV):
    name = "regime_paths"
    signature = "(n,k,k),(t)->(n,t)"
    dtype = "int16"
    arguments = ("transition", "period")

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        paths = Transitions.by_unit(given.transition, given.period.size).simulate(rng)
        return paths.reshape(-1, given.period.size)


class RegimePaths(pm.Discrete):
    """Regimes (unit, period) that move by ``transition`` (unit, last, next). All are equally likely at first."""

    rv_op = RegimePathsRV()

    @classmethod
    def dist(cls, transition: Any, periods: int, **kwargs: Any) -> Tensor:
        meaning = "a matrix for each unit: (unit, last, next)"
        transition = shaped("transition", transition, meaning, (None, None, None))
        if isinstance(periods, Variable):
            return super().dist([transition, pt.arange(periods, dtype="int32")], **kwargs)
        return super().dist([transition, fixed(np.arange(periods), "int32")], **kwargs)

    def support_point(rv: Tensor, size: Tensor, transition: Tensor, period: Tensor) -> Tensor:
        return pt.zeros((transition.shape[0], period.shape[0]), rv.dtype)

    def logp(value: Tensor, transition: Tensor, period: Tensor) -> Tensor:
        units, states = transition.shape[0], transition.shape[1]
        paths = pt.clip(value.astype("int64"), 0, states - 1)
        moves = pt.log(transition)[pt.arange(units)[:, None], paths[:, :-1], paths[:, 1:]]
        return pt.switch(pt.all(pt.eq(paths, value)), moves.sum() - units * pt.log(states), -np.inf)
