"""Normal regressions, one for each label."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from models.distributions.base import NamedRV, fixed, floats


class SwitchingRegressionRV(NamedRV):
    name = "switching_regression"
    signature = "(c),(k,p),(v),(o,p),(o)->(o)"
    dtype = "float64"
    arguments = ("labels", "coefficients", "variance", "design", "cell")

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        labels = given.labels[given.cell]
        sd = np.sqrt(np.broadcast_to(given.variance, len(given.coefficients)))
        return rng.normal((given.design * given.coefficients[labels]).sum(axis=1), sd[labels])


class SwitchingRegression(pm.Continuous):
    """Observation j is normal about ``design[j] @ coefficients[k]``, where k is ``labels[cell[j]]``.

    ``variance`` is one number or one for each label. Without ``cell``, every cell is observed.
    """

    rv_op = SwitchingRegressionRV()

    @classmethod
    def dist(
        cls,
        labels: Any,
        coefficients: Any,
        variance: Any,
        design: ArrayLike,
        cell: ArrayLike | None = None,
        **kwargs: Any,
    ) -> Tensor:
        cell = np.arange(np.shape(design)[0]) if cell is None else np.asarray(cell)
        if (np.diff(cell) < 1).any():
            raise ValueError("cell must be rising")
        parameters = [floats(coefficients), floats(variance, 1), floats(design)]
        return super().dist([pt.as_tensor_variable(labels), *parameters, fixed(cell, "int32")], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return _moments(*arguments)[0]

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        mean, variance = _moments(*arguments)
        return pm.logp(pm.Normal.dist(mean, pt.sqrt(variance)), value).sum()


def _moments(
    labels: Tensor, coefficients: Tensor, variance: Tensor, design: Tensor, cell: Tensor
) -> tuple[Tensor, Tensor]:
    # A label out of range has no prior mass, but a Metropolis step may still propose it.
    own = pt.clip(labels[cell].astype("int64"), 0, coefficients.shape[0] - 1)
    return (design * coefficients[own]).sum(axis=1), variance[own % variance.shape[0]]
