"""The world model as a PyMC graph. Its priors are in units of a latent rate's standard deviation."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from models.distributions import LatentGrowth, LogVolatilities, LogVolatility, VarianceNormal
from models.gdp.options import WorldOptions
from models.gdp.outbreaks import without_outbreaks
from models.gdp.priors import Coefficients, Variance, pooled, student_weight, variance
from models.gdp.transitory import transitory_shocks
from models.gdp.world.indicators import Indicators
from models.gdp.world.measurement import Measurement
from models.hints import label_observations, thinned


def world_factor(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_world``: each country's latent growth g has a drifting intercept, and loads on the world's.

    In per cent of logs::

        g[n,t]     = intercept[n,t] + ar[n] @ g[n, t-1, ...] + loading[n] @ world[t, t-1] + effect[n] @ terms[n,t] + e[n,t]
        var e[n,t] = variance[n] * exp(log_volatility[n,t]) * common_weight[t] * weight[n,t]
        data[n,t]  = window @ (g + the change of the transitory gap)[n, t, t-1, ...] + noise
    """
    chosen = WorldOptions.of(options, "model.")
    growth = Measurement(data, chosen)
    indicators = Indicators(without_outbreaks(growth.rates), growth.r, growth.split)
    own_terms, world_terms = indicators.past()
    scale, time, (units, periods) = growth.scale, growth.dim, growth.seen.shape
    with pm.Model(coords=_coords(growth, indicators)) as model:
        model.add_coord("observation", length=int(growth.seen.sum()))
        world = _world_growth(growth, world_terms)
        loading_variance = variance("loading_variance", _about(0.2, 2), "world_lag")
        observed = LatentGrowth(
            "log_growth",
            growth.seen,
            ar=pooled("ar", Coefficients(0.3, _about(0.05, 1)), "ar_lag"),
            effect=pooled("effect", Coefficients(0.5 * scale, _about(0.05 * scale, 1)), "term"),
            indicators=own_terms,
            factor=world,
            loading=VarianceNormal("loading", [1, 0], loading_variance, dims=("unit", "world_lag")),
            variance=variance("variance", _about(0.5 * scale, 1), "unit"),
            log_volatility=LogVolatilities(
                "log_volatility", *_law("volatility"), units, periods, dims=("unit", time)
            ),
            common_weight=_weight("common_weight", time),
            weight=_weight("weight", "unit", time),
            intercept=growth.centre,
            intercept_variance=(2 * scale) ** 2,
            drift_variance=variance("drift_variance", _about(0.15 * scale / growth.per_year, 2)),
            start_variance=(2 * scale) ** 2,
            window=growth.window,
            noise_variance=_noise_variance(growth),
            transitory=_transitory_gap(growth) if chosen.outliers else None,
            observed=growth.values[growth.seen],
            dims="observation",
        )
        # From quarter to quarter, the world's persistence and the countries' own are hard to tell apart.
        thinned(world, 4 if growth.per_year > 1 else 2)
        label_observations(observed, **growth.observation_labels)
    return model


def _world_growth(growth: Measurement, terms: np.ndarray) -> Any:
    """The factor, whose shock is a Student t with its own volatility.

    With the countries' mean indicators as its terms::

        world[t]     = world_ar @ world[t-1, ...] + world_effect @ terms[t] + shock[t]
        var shock[t] = world_variance * exp(world_volatility[t]) * world_weight[t]
    """
    scale, time, periods, lag = growth.scale, growth.dim, growth.seen.shape[1], np.arange(1, growth.p + 1)
    return LatentGrowth(
        "world",
        np.ones((1, periods), bool),
        ar=pm.Normal("world_ar", 0, 0.5 / lag, dims="ar_lag") if growth.p else None,
        effect=pm.Normal("world_effect", 0, 0.5 * scale, dims="term") if terms.size else None,
        indicators=terms,
        variance=variance("world_variance", _about(0.3 * scale, 2)),
        log_volatility=LogVolatility("world_volatility", *_law("world_volatility"), periods, dims=time),
        weight=student_weight("world_weight", time),
        start_variance=scale**2,
        dims=time,
    )


def _coords(growth: Measurement, indicators: Indicators) -> dict[str, Any]:
    axes: dict[str, Any] = {
        "ar_lag": np.arange(1, growth.p + 1),
        "world_lag": np.arange(2),
        "term": indicators.terms,
    }
    return growth.coords | {dim: labels for dim, labels in axes.items() if len(labels)}


def _about(sd: float, shape: float) -> Variance:
    """The inverse gamma prior of a variance whose root is about ``sd``."""
    return Variance(shape, shape * sd**2, sd**2)


def _weight(name: str, *dims: str) -> Any:
    """It gives ten degrees of freedom. A country's error has two such weights, and its volatility besides."""
    return pm.InverseGamma(name, 5, 5, dims=dims)


def _law(name: str) -> tuple[Any, Any]:
    """The persistence of a log volatility, and the variance of its shocks."""
    return pm.Beta(f"{name}_persistence", 18, 2), pm.InverseGamma(f"{name}_variance", 4, 0.15)


def _noise_variance(growth: Measurement) -> Any:
    """Without noise, rounded sums would leave a seasonal pattern in the latent rates."""
    return variance("noise_variance", _about(0.02 * growth.scale, 1)) if growth.window.size > 1 else None


def _transitory_gap(growth: Measurement) -> Any:
    return transitory_shocks(growth.rates, growth.seen.argmax(axis=1), growth.spreads, growth.dim)
