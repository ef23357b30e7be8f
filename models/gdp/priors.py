"""The numbers in the priors of the growth models, and the layers that several of them share."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from data_adapters import periods
from models.distributions import LogVolatility, VarianceNormal
from models.gdp.options import BayesianOptions
from models.gdp.series import Series
from models.gdp.transitory import transitory_shocks
from models.hints import start_near
from models.processes.moving_average import invertible_ma

FREEDOM = 4
"""The degrees of freedom of Student-t errors, own and common."""
_UNUSED_SD = 1e-5


class Variance(NamedTuple):
    """An inverse gamma prior, and where chains start."""

    shape: float
    scale: float
    start: float


class Coefficients(NamedTuple):
    sd: float
    """About zero: of a country's own, or of the pooled mean."""
    between: Variance
    """Between countries, where they are pooled."""


class Priors:
    """Weak ones in units of the spread of growth, or the thesis'."""

    def __init__(self, series: Series, options: BayesianOptions) -> None:
        paper, scale = options.priors == "paper", series.scale

        def typically(sd: float, shape: float = 1) -> Variance:
            return Variance(*((1e-4, 1e-4) if paper else (shape, shape * sd**2)), sd**2)

        self.intercept = Coefficients(100 if paper else 2 * scale, typically(0.05 * scale))
        self.ar = Coefficients(100 if paper else 0.5, typically(0.05))
        self.ma_partial = Coefficients(1, typically(0.1))
        self.effect = Coefficients(100 if paper else scale, typically(0.05 * scale))
        self.variance, self.break_variance = typically(0.3 * scale), typically(0.1 * scale, 2)
        self.periods_between_breaks = 1 if paper else 10 * periods.periods_per_year(series.data)
        self.stickiness = 0 if paper else 4


def variance(name: str, prior: Variance, *dims: str) -> Any:
    shape = [len(pm.modelcontext(None).coords[dim]) for dim in dims]
    return start_near(pm.InverseGamma(name, prior.shape, prior.scale, dims=dims), np.full(shape, prior.start))


def own(name: str, prior: Coefficients, *dims: str, used: np.ndarray | None = None) -> Any:
    """Each country's coefficients, unrelated to the others'. None if the options leave no such lags.

    Those that are not ``used`` are held at zero by their prior, so that all countries keep one shape.
    """
    sd = prior.sd if used is None or used.all() else np.where(used, prior.sd, _UNUSED_SD)
    return pm.Normal(name, 0, sd, dims=("unit", *dims)) if _has(dims) else None


def pooled(name: str, prior: Coefficients, *dims: str) -> Any:
    """Each country's coefficients, normal about ``<name>_mean`` with ``<name>_variance``."""
    if not _has(dims):
        return None
    mean = pm.Normal(f"{name}_mean", 0, prior.sd, dims=dims)
    return VarianceNormal(
        name, mean, variance(f"{name}_variance", prior.between, *dims), dims=("unit", *dims)
    )


def with_ma(partial: Any) -> Any:
    """Reports the MA coefficients as ``ma``. The data say far more of them than of their partial autocorrelations."""
    if partial is not None:
        lags = len(pm.modelcontext(None).coords["ma_lag"])
        pm.Deterministic("ma", invertible_ma(partial, lags), dims=("unit", "ma_lag"))
    return partial


def student_weight(name: str, *dims: str) -> Any:
    """A factor of a normal's variance that makes it a Student-t."""
    return pm.InverseGamma(name, FREEDOM / 2, FREEDOM / 2, dims=dims)


def common_volatility() -> Any:
    persistence, shock = (
        pm.Beta("volatility_persistence", 18, 2),
        pm.InverseGamma("volatility_variance", 4, 0.15),
    )
    return LogVolatility(
        "log_volatility", persistence, shock, len(pm.modelcontext(None).coords["time"]), dims="time"
    )


def transitory(series: Series) -> Any:
    return transitory_shocks(series.rates, series.first, series.rates.spreads)


def _has(dims: tuple[str, ...]) -> bool:
    return pm.modelcontext(None).coords.keys() >= set(dims)
