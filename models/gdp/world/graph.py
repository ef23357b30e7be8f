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


def _about(sd: float, shape: float) -> Variance:
    return Variance(shape, shape * sd**2, sd**2)


def _weight(name: str, *dims: str) -> Any:
    """For ten degrees of freedom. A country's error has two such weights, and its volatility besides."""
    return pm.InverseGamma(name, 5, 5, dims=dims)


def _law(name: str) -> tuple[Any, Any]:
    return pm.Beta(f"{name}_persistence", 18, 2), pm.InverseGamma(f"{name}_variance", 4, 0.15)


def world_factor(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_world``: each country's latent growth has a drifting mean, and loads on the world's."""
    growth = Measurement(data, chosen := WorldOptions.of(options, "model."))
    indicators, scale, time = (
        Indicators(without_outbreaks(growth.rates), growth.r, growth.split),
        growth.scale,
        growth.dim,
    )
    (own_terms, world_terms), (units, periods) = indicators.past(), growth.seen.shape
    lags: dict[str, Any] = {
        "ar_lag": np.arange(1, growth.p + 1),
        "world_lag": np.arange(2),
        "term": indicators.terms,
    }
    with pm.Model(coords=growth.coords | {dim: each for dim, each in lags.items() if len(each)}) as model:
        model.add_coord("observation", length=int(growth.seen.sum()))
        world = LatentGrowth(
            "world",
            np.ones((1, periods), bool),
            ar=pm.Normal("world_ar", 0, 0.5 / lags["ar_lag"], dims="ar_lag") if growth.p else None,
            effect=pm.Normal("world_effect", 0, 0.5 * scale, dims="term") if indicators.terms else None,
            indicators=world_terms,
            variance=variance("world_variance", _about(0.3 * scale, 2)),
            log_volatility=LogVolatility("world_volatility", *_law("world_volatility"), periods, dims=time),
            weight=student_weight("world_weight", time),
            start_variance=scale**2,
            dims=time,
        )
        spread = variance("loading_variance", _about(0.2, 2), "world_lag")
        observed = LatentGrowth(
            "log_growth",
            growth.seen,
            window=growth.window,
            ar=pooled("ar", Coefficients(0.3, _about(0.05, 1)), "ar_lag"),
            effect=pooled("effect", Coefficients(0.5 * scale, _about(0.05 * scale, 1)), "term"),
            indicators=own_terms,
            factor=world,
            loading=VarianceNormal("loading", lags["world_lag"] == 0, spread, dims=("unit", "world_lag")),
            variance=variance("variance", _about(0.5 * scale, 1), "unit"),
            log_volatility=LogVolatilities(
                "log_volatility", *_law("volatility"), units, periods, dims=("unit", time)
            ),
            common_weight=_weight("common_weight", time),
            weight=_weight("weight", "unit", time),
            drift_variance=variance("drift_variance", _about(0.15 * scale / growth.per_year, 2)),
            # Rounded sums would otherwise leave a seasonal pattern in the latent rates.
            noise_variance=variance("noise_variance", _about(0.02 * scale, 1))
            if growth.window.size > 1
            else None,
            intercept=growth.centre,
            intercept_variance=(2 * scale) ** 2,
            start_variance=(2 * scale) ** 2,
            transitory=transitory_shocks(growth.rates, growth.seen.argmax(axis=1), growth.spreads, time)
            if chosen.outliers
            else None,
            observed=growth.values[growth.seen],
            dims="observation",
        )
        # From quarter to quarter, the world's persistence and the countries' own are hard to tell apart.
        thinned(world, 4 if growth.per_year > 1 else 1)
        label_observations(observed, **growth.observation_labels)
    return model
