"""Markov chains of equal length, each with its own transition matrix."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from models.distributions.base import Latent, NamedRV, fixed, floats
from models.kernels import markov


def unit_chains(transition: np.ndarray, periods: int) -> markov.Chain:
    """For the kernels, whose cells are the flattened (unit, period) grid."""
    units, states, _ = transition.shape
    table = np.concatenate([transition, np.full((units, 1, states), 1 / states)], axis=1)
    return markov.Chain(
        np.arange(units + 1) * periods, np.repeat(np.arange(units, dtype="int32"), periods), table
    )


class RegimePathsRV(NamedRV):
    name = "regime_paths"
    signature = "(n,k,k),(t)->(n,t)"
    dtype = "int16"
    arguments = ("transition", "period")

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        paths = np.zeros((len(given.transition), given.period.size), "int16")
        chains = unit_chains(given.transition, given.period.size)
        markov.simulate(chains, paths.reshape(-1), np.zeros(len(paths), "int64"), rng)
        return paths


class RegimePaths(Latent, pm.Discrete):
    """Regimes (unit, period) that move by ``transition`` (unit, last, next). All are equally likely at first."""

    rv_op = RegimePathsRV()

    @classmethod
    def dist(cls, transition: Any, periods: int, **kwargs: Any) -> Tensor:
        return super().dist([floats(transition), fixed(np.arange(periods), "int32")], **kwargs)

    def support_point(rv: Tensor, size: Tensor, transition: Tensor, period: Tensor) -> Tensor:
        return pt.zeros((transition.shape[0], period.shape[0]), rv.dtype)

    def logp(value: Tensor, transition: Tensor, period: Tensor) -> Tensor:
        units, states = transition.shape[0], transition.shape[1]
        paths = pt.clip(value.astype("int64"), 0, states - 1)
        moves = pt.log(transition)[pt.arange(units)[:, None], paths[:, :-1], paths[:, 1:]]
        return pt.switch(pt.all(pt.eq(paths, value)), moves.sum() - units * pt.log(states), -np.inf)
