"""The paper's models of residual log earnings. They differ in what varies between people and periods.

Each stands by itself: copy one with the imports below, and edit it.
"""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from models.distributions import ErrorComponents, excess_over_cap
from models.earnings.options import BayesianOptions, EffectOptions, M1Options, M3Options
from models.earnings.outlook import no_earnings_chain
from models.earnings.priors import (
    Priors,
    personal,
    variance,
    variance_by_person,
    weight_by_period,
)
from models.earnings.profile import Profile
from models.hints import label_observations


def equal_volatility(data: xr.Dataset, **options: Any) -> pm.Model:
    """``earnings_normal``: one transitory variance for all."""
    chosen = EffectOptions.of(options, "model.")
    people = Profile(data, chosen).people(data)
    prior = Priors(people, chosen)
    with pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")}) as model:
        model.add_coord("observation", length=people.observed.size)
        residuals = ErrorComponents(
            "residual",
            people.seen,
            people.first,
            slope=pm.Normal("slope", *prior.slope),
            loading=pm.Normal("loading", *prior.loading) if chosen.effect else 0,
            effect_variance=variance("effect", 0.1, prior) if chosen.effect else 0,
            shock_variance=variance("shock", 0.02, prior),
            noise_variance=variance("noise", 0.02, prior),
            start_variance=variance("start", 0.2, prior),
            offset=-excess_over_cap(people.capped[people.seen]),
            observed=people.observed,
            dims="observation",
        )
        label_observations(residuals, **people.observation_labels(data))
        no_earnings_chain(data)
    return model


def model_m(data: xr.Dataset, **options: Any) -> pm.Model:
    """``earnings_m``: a transitory variance for each person."""
    chosen = EffectOptions.of(options, "model.")
    people = Profile(data, chosen).people(data)
    prior = Priors(people, chosen)
    with pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")}) as model:
        model.add_coord("observation", length=people.observed.size)
        residuals = ErrorComponents(
            "residual",
            people.seen,
            people.first,
            slope=pm.Normal("slope", *prior.slope),
            loading=pm.Normal("loading", *prior.loading) if chosen.effect else 0,
            effect_variance=variance("effect", 0.1, prior) if chosen.effect else 0,
            shock_variance=variance("shock", 0.02, prior),
            noise_variance=variance_by_person("noise", prior),
            start_variance=variance("start", 0.2, prior),
            offset=-excess_over_cap(people.capped[people.seen]),
            observed=people.observed,
            dims="observation",
        )
        label_observations(residuals, **people.observation_labels(data))
        no_earnings_chain(data)
    return model


def model_m1(data: xr.Dataset, **options: Any) -> pm.Model:
    """``earnings_m1``: the transitory variance is a person's factor times a period's."""
    chosen = M1Options.of(options, "model.")
    people = Profile(data, chosen).people(data)
    prior = Priors(people, chosen)
    by_person, by_period = chosen.volatility != "period", chosen.volatility != "person"
    with pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")}) as model:
        model.add_coord("observation", length=people.observed.size)
        residuals = ErrorComponents(
            "residual",
            people.seen,
            people.first,
            slope=pm.Normal("slope", *prior.slope),
            loading=pm.Normal("loading", *prior.loading) if chosen.effect else 0,
            effect_variance=variance("effect", 0.1, prior) if chosen.effect else 0,
            shock_variance=variance("shock", 0.02, prior),
            noise_variance=variance_by_person("noise", prior)
            if by_person
            else variance("noise", 0.02, prior),
            noise_weight=weight_by_period("noise", prior) if by_period else 1,
            start_variance=variance("start", 0.2, prior),
            offset=-excess_over_cap(people.capped[people.seen]),
            observed=people.observed,
            dims="observation",
        )
        label_observations(residuals, **people.observation_labels(data))
        no_earnings_chain(data)
    return model


def model_m2(data: xr.Dataset, **options: Any) -> pm.Model:
    """``earnings_m2``: so is the variance of the AR shock, and there is no personal effect."""
    chosen = BayesianOptions.of(options, "model.")
    people = Profile(data, chosen).people(data)
    prior = Priors(people, chosen)
    with pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")}) as model:
        model.add_coord("observation", length=people.observed.size)
        residuals = ErrorComponents(
            "residual",
            people.seen,
            people.first,
            slope=pm.Normal("slope", *prior.slope),
            shock_variance=variance_by_person("shock", prior),
            shock_weight=weight_by_period("shock", prior),
            noise_variance=variance_by_person("noise", prior),
            noise_weight=weight_by_period("noise", prior),
            start_variance=variance("start", 0.2, prior),
            offset=-excess_over_cap(people.capped[people.seen]),
            observed=people.observed,
            dims="observation",
        )
        label_observations(residuals, **people.observation_labels(data))
        no_earnings_chain(data)
    return model


def model_m3(data: xr.Dataset, **options: Any) -> pm.Model:
    """``earnings_m3``: an AR slope for each person."""
    chosen = M3Options.of(options, "model.")
    people = Profile(data, chosen).people(data)
    prior = Priors(people, chosen)
    bound = 1 if chosen.bounded else np.inf
    with pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")}) as model:
        model.add_coord("observation", length=people.observed.size)
        mean = pm.Normal("slope_mean", *prior.slope)
        slope = pm.TruncatedNormal(
            "slope", mean, pm.LogNormal("slope_sd", *prior.slope_sd), lower=-bound, upper=bound, dims="unit"
        )
        residuals = ErrorComponents(
            "residual",
            people.seen,
            people.first,
            slope=personal(slope),
            shock_variance=variance("shock", 0.02, prior),
            noise_variance=variance_by_person("noise", prior),
            noise_weight=weight_by_period("noise", prior),
            start_variance=variance("start", 0.2, prior),
            offset=-excess_over_cap(people.capped[people.seen]),
            observed=people.observed,
            dims="observation",
        )
        label_observations(residuals, **people.observation_labels(data))
        no_earnings_chain(data)
    return model
