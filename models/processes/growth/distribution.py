"""Autoregressions with a drifting intercept and a common factor, seen through moving sums."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from models.processes.base import (
    NamedRV,
    Process,
    fixed,
    floats,
    shape_of,
    shaped,
    spread_over,
    terms_or_total,
    unit_rows,
    value_of,
)
from models.processes.growth.system import LINEAR, GrowthPanel
from models.processes.state_space import distribution as state_space
from models.processes.state_space.kalman import AXES, Filter
from models.processes.transitory.distribution import added_growth

FILTERS: dict[str, Callable[[SimpleNamespace], Filter]] = {
    "state_space": state_space.filter_of,
    "latent_growth": lambda given: GrowthPanel(given).filter(),
}
"""The filter of an evaluated variable, by the name of its distribution."""


class LatentGrowthRV(NamedRV):
    name = "latent_growth"
    signature = (
        "(n,p),(n,x),(n,l),(t),(n),(n,t),(t),(n,t),(n),(n),(),(),(),(n,t),(n,t,x),(w),(n,t),(o),()->(o)"
    )
    dtype = "float64"
    arguments = (
        *(*LINEAR, "factor", "variance", "log_volatility", "common_weight", "weight"),
        *("drift_variance", "noise_variance", "intercept", "intercept_variance", "start_variance"),
        *("transitory", "indicators", "window", "seen", "cell", "in_model"),
    )

    @staticmethod
    def log_likelihood(given: SimpleNamespace) -> np.ndarray:
        return GrowthPanel(given).filter().log_likelihoods()

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        return state_space.simulated(GrowthPanel(given).filter(), given, rng)


class LatentGrowth(Process):
    """``g[t] = c[t] + ar @ g[lags] + effect @ indicators[t] + loading @ factor[t, t-1, ...] + e[t]``, for each unit.

    The variable holds ``window @ g[t, t-1, ...] + noise`` for the (unit, period) cells ``seen``. An error is normal with
    variance ``variance * exp(log_volatility[t]) * common_weight[t] * weight[t]``, and c is a random walk with
    ``drift_variance``. At a unit's first value, c and the earlier rates are normal about ``intercept``, with
    ``intercept_variance`` and ``start_variance``. Both are integrated out. Coefficients have a row for each unit.

    The ``factor`` counts as zero before the first period. It may itself be a `LatentGrowth` of one unit.
    ``transitory`` is a (unit, period) gap in the level. Its changes add to g in the window, and not in the lags.
    """

    rv_op = LatentGrowthRV()

    @classmethod
    def dist(
        cls,
        seen: ArrayLike,
        *,
        variance: Any,
        start_variance: Any,
        window: ArrayLike = (1,),
        ar: Any = None,
        effect: Any = None,
        indicators: ArrayLike | None = None,
        loading: Any = None,
        factor: Any = None,
        log_volatility: Any = None,
        common_weight: Any = None,
        weight: Any = None,
        drift_variance: Any = None,
        noise_variance: Any = None,
        intercept: Any = 0.0,
        intercept_variance: Any = 0.0,
        transitory: Any = None,
        **kwargs: Any,
    ) -> Tensor:
        seen = np.asarray(seen)
        if seen.dtype != bool or seen.ndim != 2 or not seen.any(axis=1).all():
            raise ValueError("seen needs true or false for each (unit, period), and a true for every unit")
        if (loading is None) != (factor is None):
            raise ValueError("give both a factor and its loading, or neither")
        units, periods = seen.shape
        coefficients = [
            unit_rows(name, None if each is None else floats(each, 2), units)
            for name, each in zip(LINEAR, (ar, effect, loading), strict=True)
        ]
        wanted = (units, periods, coefficients[1].type.shape[1])
        indicators = np.empty((units, periods, 0)) if indicators is None else indicators
        starts = {
            "intercept": intercept,
            "intercept_variance": intercept_variance,
            "start_variance": start_variance,
        }
        arguments = [
            spread_over("factor", factor, 0.0, period=periods),
            spread_over("variance", floats(variance, 1), 1.0, unit=units),
            _by_cell("log_volatility", log_volatility, 0.0, units, periods),
            spread_over("common_weight", common_weight, 1.0, period=periods),
            _by_cell("weight", weight, 1.0, units, periods),
            spread_over("drift_variance", drift_variance, 0.0, unit=units),
            spread_over("noise_variance", noise_variance, 0.0, unit=units),
            *(shaped(name, each, "one number", ()) for name, each in starts.items()),
            _by_cell("transitory", transitory, 0.0, units, periods),
            shaped("indicators", indicators, f"a term for each column of effect, {wanted}", wanted),
        ]
        layout = [fixed(window, "float64"), fixed(seen, "bool"), fixed(np.flatnonzero(seen), "int64")]
        return super().dist([*coefficients, *arguments, *layout], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return pt.zeros(arguments[-2].shape)

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        given = SimpleNamespace(**dict(zip(LatentGrowthRV.arguments, arguments, strict=True)))
        seen, window, p = value_of(given.seen), value_of(given.window), shape_of(given.ar)[1]
        # Unlike in the kernel, the state is this period's intercept and then the rates.
        size, periods = 1 + max(p, window.size), seen.shape[1]
        basis, first = np.eye(size), seen.argmax(axis=1)
        transition = (
            np.eye(size, k=-1)
            + np.diag(basis[0])
            + basis[1, :, None] * (given.ar @ basis[1 : p + 1])[:, None]
        )
        push = (given.indicators * given.effect[:, None]).sum(axis=2)
        for lag in range(shape_of(given.loading)[1]):
            push += given.loading[:, lag, None] * pt.concatenate([np.zeros(lag), given.factor])[:periods]
        variance = given.variance[:, None] * pt.exp(given.log_volatility) * given.common_weight * given.weight
        drift = given.drift_variance[:, None] * (np.arange(periods) > first[:, None])
        arrays = {
            "transition": transition[:, None],
            "selection": np.column_stack([basis[0] + basis[1], basis[1]]),
            "shock_variance": pt.stack([drift, variance], axis=2),
            "push": push[..., None] * basis[1],
            "design": window @ basis[1 : window.size + 1],
            "noise_variance": given.noise_variance[:, None, None],
            "start_mean": given.intercept * np.ones(size),
            "start_covariance": basis * pt.switch(basis[0], given.intercept_variance, given.start_variance),
        }
        arrays = {name: floats(each, 2 + AXES[name]) for name, each in arrays.items()}
        value -= added_growth(given.transitory, first, given.window, periods).ravel()[given.cell]
        return terms_or_total(
            state_space.filtered_logp(value, seen[..., None], first, arrays), given.in_model
        )


def _by_cell(name: str, given: Any, default: float, units: int, periods: int) -> Tensor:
    return spread_over(name, None if given is None else floats(given, 2), default, unit=units, period=periods)
