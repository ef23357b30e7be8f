"""A variance with its degrees of freedom as an argument, so that steps can see them."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pytensor.tensor import TensorVariable as Tensor
from scipy import special

from models.processes.base import NamedRV, floats


class InverseChiSquaredRV(NamedRV):
    name = "inverse_chi_squared"
    signature = "(),()->()"
    dtype = "float64"
    arguments = ("freedom", "scale")

    @staticmethod
    def log_likelihood(given: SimpleNamespace) -> np.ndarray:
        shape, rate = given.freedom / 2, given.freedom * given.scale / 2
        terms = (
            shape * np.log(rate)
            - special.gammaln(shape)
            - (shape + 1) * np.log(given.value)
            - rate / given.value
        )
        return np.where(shape > 0, terms, -np.inf)

    def rng_fn(self, rng: np.random.Generator, *args: Any) -> np.ndarray:
        freedom, scale, size = args
        size = np.broadcast_shapes(np.shape(freedom), np.shape(scale)) if size is None else size
        return np.asarray(freedom * scale / np.maximum(rng.chisquare(freedom, size), 1e-100))


class InverseChiSquared(PositiveContinuous):
    """``freedom * scale`` over a chi-squared variable. A normal with this variance is a Student-t."""

    rv_op = InverseChiSquaredRV()

    @classmethod
    def dist(cls, freedom: Any, scale: Any = 1.0, **kwargs: Any) -> Tensor:
        return super().dist([floats(freedom), floats(scale)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, freedom: Tensor, scale: Tensor) -> Tensor:
        return pt.zeros_like(rv) + scale

    def logp(value: Tensor, freedom: Tensor, scale: Tensor) -> Tensor:
        return pm.logp(pm.InverseGamma.dist(freedom / 2, freedom * scale / 2), value)
