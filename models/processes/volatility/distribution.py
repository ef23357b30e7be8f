"""A stationary autoregression about zero, as the log of a variance factor."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable as Tensor
from scipy.signal import lfilter

from models.processes.base import NamedRV, fixed, floats
from models.processes.volatility.moves import log_prior


class LogVolatilityRV(NamedRV):
    name = "log_volatility"
    signature = "(),(),(t)->(t)"
    dtype = "float64"
    arguments = ("persistence", "variance", "period")

    @staticmethod
    def log_likelihood(given: SimpleNamespace) -> np.ndarray:
        law = np.array([given.persistence, given.variance], float)
        total = sum(log_prior(path, law) for path in np.array(given.value, ndmin=2, order="C"))
        return np.array(total - given.value.size * np.log(2 * np.pi) / 2)

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        shocks = rng.normal(0, np.sqrt(given.variance), given.period.shape)
        shocks[..., 0] /= np.sqrt(1 - given.persistence**2)
        return lfilter([1.0], [1.0, -float(given.persistence)], shocks)


class LogVolatility(pm.Continuous):
    """Each period is normal about ``persistence`` times the last, with ``variance``."""

    rv_op = LogVolatilityRV()

    @classmethod
    def dist(cls, persistence: Any, variance: Any, periods: int, **kwargs: Any) -> Tensor:
        period = fixed(np.arange(periods), "int32")
        return super().dist([floats(persistence), floats(variance), period], **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, persistence: Tensor, variance: Tensor, period: Tensor
    ) -> Tensor:
        return pt.zeros(period.shape)

    def logp(value: Tensor, persistence: Tensor, variance: Tensor, period: Tensor) -> Tensor:
        kept = 1 - persistence**2
        shocks = value[..., 1:] - persistence * value[..., :-1]
        squares = kept * value[..., 0] ** 2 + (shocks**2).sum(axis=-1)
        density = 0.5 * (pt.log(kept) - squares / variance - period.shape[-1] * pt.log(2 * np.pi * variance))
        return check_parameters(
            density.sum(), kept > 0, variance > 0, msg="|persistence| < 1 and variance > 0"
        )


class LogVolatilitiesRV(LogVolatilityRV):
    signature = "(),(),(n,t)->(n,t)"


class LogVolatilities(pm.Continuous):
    """An independent `LogVolatility` for each unit, as (unit, period)."""

    rv_op = LogVolatilitiesRV()
    support_point, logp = LogVolatility.support_point, LogVolatility.logp

    @classmethod
    def dist(cls, persistence: Any, variance: Any, units: int, periods: int, **kwargs: Any) -> Tensor:
        period = fixed(np.tile(np.arange(periods), (units, 1)), "int32")
        return super().dist([floats(persistence), floats(variance), period], **kwargs)
