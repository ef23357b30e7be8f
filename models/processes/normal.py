"""A normal distribution that takes its variance, so that steps can see a conjugate prior on it."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from models.processes.base import NamedRV, floats


class VarianceNormalRV(NamedRV):
    name = "variance_normal"
    signature = "(),(),()->()"
    dtype = "float64"
    arguments = ("mean", "variance", "factor")

    def rng_fn(self, rng: np.random.Generator, *args: Any) -> np.ndarray:
        mean, variance, factor, size = args
        return np.asarray(rng.normal(mean, np.sqrt(variance * factor), size))


class VarianceNormal(pm.Continuous):
    """Independent normals with variance ``variance * factor``.

    Each of the two can have an inverse gamma prior, as the global and local scales of a horseshoe do.
    """

    rv_op = VarianceNormalRV()

    @classmethod
    def dist(cls, mean: Any, variance: Any, factor: Any = 1.0, **kwargs: Any) -> Tensor:
        return super().dist([floats(mean), floats(variance), floats(factor)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, mean: Tensor, *_: Tensor) -> Tensor:
        return pt.zeros_like(rv) + mean

    def logp(value: Tensor, mean: Tensor, variance: Tensor, factor: Tensor) -> Tensor:
        return pm.logp(pm.Normal.dist(mean, pt.sqrt(variance * factor)), value)
