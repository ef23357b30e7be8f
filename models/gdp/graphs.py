"""The five Bayesian models of growth. They differ in their intercept, and in whether countries are pooled.

Each stands by itself: copy one with the imports below, and edit it. A weight common to all countries lets one
crisis pass without raising the volatility of the years around it.
"""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from models.distributions import Armax, RegimePaths
from models.gdp.classical import select_lags
from models.gdp.options import ArmaxOptions, CountryOptions, SwitchingOptions
from models.gdp.priors import (
    Priors,
    common_volatility,
    own,
    pooled,
    student_weight,
    transitory,
    variance,
    with_ma,
)
from models.gdp.series import Series
from models.hints import label_observations, start_at


def armax(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_armax``: each country alone, with a constant intercept."""
    chosen = select_lags(data, CountryOptions.of(options, "model."))
    series = Series(data, chosen)
    prior, common = Priors(series, chosen), chosen.volatility == "common"
    has_ar, has_ma, has_effect = series.own_lags(chosen)
    with pm.Model(coords=series.coords) as model:
        model.add_coord("observation", length=series.observed.size)
        growth = Armax(
            "growth",
            series.values,
            series.first,
            intercept=own("intercept", prior.intercept),
            ar=own("ar", prior.ar, "ar_lag", used=has_ar),
            ma_partial=with_ma(own("ma_partial", prior.ma_partial, "ma_lag", used=has_ma)),
            effect=own("effect", prior.effect, "term", used=has_effect),
            indicators=series.indicators(),
            variance=variance("variance", prior.variance, "unit"),
            weight=student_weight("weight", "unit", "time") if chosen.errors == "student" else None,
            log_volatility=common_volatility() if common else None,
            common_weight=student_weight("common_weight", "time") if common else None,
            transitory=transitory(series) if chosen.outliers else None,
            span=series.rates.lag,
            observed=series.observed,
            dims="observation",
        )
        label_observations(growth, **series.observation_labels)
    return model


def multi_country(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_mub``: the countries' coefficients are drawn from common normals."""
    chosen = ArmaxOptions.of(options, "model.")
    series = Series(data, chosen)
    prior, common = Priors(series, chosen), chosen.volatility == "common"
    with pm.Model(coords=series.coords) as model:
        model.add_coord("observation", length=series.observed.size)
        growth = Armax(
            "growth",
            series.values,
            series.first,
            intercept=pooled("intercept", prior.intercept),
            ar=pooled("ar", prior.ar, "ar_lag"),
            ma_partial=with_ma(pooled("ma_partial", prior.ma_partial, "ma_lag")),
            effect=pooled("effect", prior.effect, "term"),
            indicators=series.indicators(),
            variance=variance("variance", prior.variance, "unit"),
            weight=student_weight("weight", "unit", "time") if chosen.errors == "student" else None,
            log_volatility=common_volatility() if common else None,
            common_weight=student_weight("common_weight", "time") if common else None,
            transitory=transitory(series) if chosen.outliers else None,
            span=series.rates.lag,
            observed=series.observed,
            dims="observation",
        )
        label_observations(growth, **series.observation_labels)
    return model


def random_breaks(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_bs``: each country alone, with an intercept that is drawn anew at random times."""
    chosen = select_lags(data, CountryOptions.of(options, "model."))
    series = Series(data, chosen)
    prior, common = Priors(series, chosen), chosen.volatility == "common"
    has_ar, has_ma, has_effect = series.own_lags(chosen)
    with pm.Model(coords=series.coords) as model:
        model.add_coord("observation", length=series.observed.size)
        growth = Armax(
            "growth",
            series.values,
            series.first,
            intercept=own("intercept", prior.intercept),
            breaks=pm.Bernoulli(
                "breaks",
                pm.Beta("break_rate", 1, prior.periods_between_breaks, dims="unit")[:, None],
                dims=("unit", "time"),
            ),
            break_variance=variance("break_variance", prior.break_variance, "unit"),
            ar=own("ar", prior.ar, "ar_lag", used=has_ar),
            ma_partial=with_ma(own("ma_partial", prior.ma_partial, "ma_lag", used=has_ma)),
            effect=own("effect", prior.effect, "term", used=has_effect),
            indicators=series.indicators(),
            variance=variance("variance", prior.variance, "unit"),
            weight=student_weight("weight", "unit", "time") if chosen.errors == "student" else None,
            log_volatility=common_volatility() if common else None,
            common_weight=student_weight("common_weight", "time") if common else None,
            transitory=transitory(series) if chosen.outliers else None,
            span=series.rates.lag,
            observed=series.observed,
            dims="observation",
        )
        label_observations(growth, **series.observation_labels)
    return model


def multi_country_breaks(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_mubs``: pooled coefficients, and breaks in each country's intercept."""
    chosen = ArmaxOptions.of(options, "model.")
    series = Series(data, chosen)
    prior, common = Priors(series, chosen), chosen.volatility == "common"
    with pm.Model(coords=series.coords) as model:
        model.add_coord("observation", length=series.observed.size)
        growth = Armax(
            "growth",
            series.values,
            series.first,
            intercept=pooled("intercept", prior.intercept),
            breaks=pm.Bernoulli(
                "breaks",
                pm.Beta("break_rate", 1, prior.periods_between_breaks, dims="unit")[:, None],
                dims=("unit", "time"),
            ),
            break_variance=variance("break_variance", prior.break_variance, "unit"),
            ar=pooled("ar", prior.ar, "ar_lag"),
            ma_partial=with_ma(pooled("ma_partial", prior.ma_partial, "ma_lag")),
            effect=pooled("effect", prior.effect, "term"),
            indicators=series.indicators(),
            variance=variance("variance", prior.variance, "unit"),
            weight=student_weight("weight", "unit", "time") if chosen.errors == "student" else None,
            log_volatility=common_volatility() if common else None,
            common_weight=student_weight("common_weight", "time") if common else None,
            transitory=transitory(series) if chosen.outliers else None,
            span=series.rates.lag,
            observed=series.observed,
            dims="observation",
        )
        label_observations(growth, **series.observation_labels)
    return model


def markov_switching(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_ms``: each country alone, with an intercept for each regime of a Markov chain."""
    chosen = SwitchingOptions.of(options, "model.")
    series = Series(data, chosen)
    prior, common = Priors(series, chosen), chosen.volatility == "common"
    labels = np.arange(1, chosen.regimes + 1)
    apart = np.linspace(-1, 1, chosen.regimes) * np.full((data.sizes["unit"], 1), series.scale / 2)
    with pm.Model(coords={**series.coords, "regime": labels, "next_regime": labels}) as model:
        model.add_coord("observation", length=series.observed.size)
        staying = prior.stickiness * np.eye(chosen.regimes)
        transition = pm.Dirichlet("transition", 1 + staying, dims=("unit", "regime", "next_regime"))
        growth = Armax(
            "growth",
            series.values,
            series.first,
            regimes=RegimePaths("regimes", transition, data.sizes["time"], dims=("unit", "time")),
            intercept=start_at(own("intercept", prior.intercept, "regime"), apart),
            ar=own("ar", prior.ar, "ar_lag"),
            effect=own("effect", prior.effect, "term"),
            indicators=series.indicators(),
            variance=variance("variance", prior.variance, "unit"),
            weight=student_weight("weight", "unit", "time") if chosen.errors == "student" else None,
            log_volatility=common_volatility() if common else None,
            common_weight=student_weight("common_weight", "time") if common else None,
            transitory=transitory(series) if chosen.outliers else None,
            span=series.rates.lag,
            observed=series.observed,
            dims="observation",
        )
        label_observations(growth, **series.observation_labels)
    return model
