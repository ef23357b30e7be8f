"""The income models as PyMC graphs. Copy one with the imports below and the functions that it calls, and edit it."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from models.distributions import (
    LogitMarkovChain,
    SwitchingRegression,
    SwitchingTrend,
    VarianceNormal,
    excess_over_cap,
)
from models.hints import label_observations, start_at, unstored_if_large
from models.income.options import ClusterOptions, HiddenMarkovOptions, SwitchingTrendOptions
from models.income.training import Training
from models.longitudinal.no_income import no_income_chain


def switching_trend(data: xr.Dataset, **options: Any) -> pm.Model:
    """The switching state space model of Meijer (2023), with the options of ``income_sssm``."""
    chosen = SwitchingTrendOptions.of(options, "model.")
    panel = Training(data, chosen)
    prior = panel.priors

    def variance(name: str, dims: str | None = "cluster") -> Any:
        return pm.InverseGamma(name, *getattr(prior, name), dims=dims)

    with pm.Model(coords=panel.coords) as model:
        own_slope = chosen.trend != "fixed"
        model.add_coord("observation", length=panel.cell.size)
        incomes = SwitchingTrend(
            "log_income",
            labels=cluster_labels(panel, chosen),
            level=start_at(pm.Normal("level", *prior.level, dims="cluster"), panel.dispersed_levels),
            slope=start_at(pm.Normal("slope", *prior.slope, dims="cluster"), panel.dispersed_slopes),
            level_spread=variance("level_spread"),
            level_variance=variance("level_variance"),
            slope_spread=variance("slope_spread") if own_slope else 0,
            slope_variance=variance("slope_variance") if own_slope else 0,
            noise_variance=variance("noise_variance", "cluster" if chosen.noise == "cluster" else None),
            reversion=pm.Beta("reversion", 8, 2, dims="cluster") if chosen.reversion else 1,
            damping=pm.Beta("damping", 2, 2, dims="cluster") if chosen.trend == "damped" else 1,
            path=common_path(panel, chosen),
            offset=-excess_over_cap(panel.capped),
            memory=chosen.memory,
            lengths=panel.lengths,
            period=panel.period,
            cell=panel.cell,
            observed=panel.log_income,
            dims="observation",
        )
        label_observations(incomes, **panel.observation_labels)
        no_income_chain(panel.households, panel.coding)
    return model


def hidden_markov(data: xr.Dataset, **options: Any) -> pm.Model:
    """Each cluster is a straight line with noise; all memory lies in the labels. Options of ``income_hmm``."""
    chosen = HiddenMarkovOptions.of(options, "model.")
    panel = Training(data, chosen)
    (level, level_sd), (slope, slope_sd), zeros = (
        panel.priors.level,
        panel.priors.slope,
        np.zeros(panel.clusters),
    )
    with pm.Model(coords={**panel.coords, "term": ["level", "slope"]}) as model:
        line = pm.Normal(
            "line", np.column_stack([level, zeros + slope]), [level_sd, slope_sd], dims=("cluster", "term")
        )
        model.add_coord("observation", length=panel.cell.size)
        incomes = SwitchingRegression(
            "log_income",
            labels=cluster_labels(panel, chosen),
            coefficients=start_at(line, panel.dispersed_lines),
            variance=pm.InverseGamma("noise_variance", *panel.priors.noise_variance, dims="cluster"),
            path=common_path(panel, chosen),
            offset=-excess_over_cap(panel.capped),
            period=panel.period,
            design=np.column_stack([np.ones(panel.cell.size), panel.period[panel.cell]]),
            cell=panel.cell,
            observed=panel.log_income,
            dims="observation",
        )
        label_observations(incomes, **panel.observation_labels)
        no_income_chain(panel.households, panel.coding)
    return model


def common_path(panel: Training, chosen: ClusterOptions) -> Any:
    """What all households of a cluster k share in period t. It starts at zero, and moves by::

        path[t,k] - path[t-1,k] = drift[t] + national_shock[t] + cluster_shock[t,k] + response[k] * economy[t]
        drift[t]                = drift_lasts * drift[t-1] + drift_shock[t]

    The national shock is a Student t: a normal whose variance has an inverse gamma weight.
    """
    prior, path = panel.common_priors, 0

    def shocks(name: str, weight: Any = 1, dims: Any = "time") -> Any:
        variance = pm.InverseGamma(f"{name}_variance", *getattr(prior, f"{name}_variance"))
        return pm.Normal(f"{name}_shock", 0, pt.sqrt(variance * weight), dims=dims)

    if chosen.common_shocks:
        national_shock = shocks(
            "national", pm.InverseGamma("national_weight", *prior.national_weight, dims="time")
        )
        drift_shock = shocks("drift")
        if prior.widened:
            # From a start that misses so large a path, the clusters would each take a period.
            start_at(national_shock, panel.starting_shocks)
            start_at(drift_shock, np.zeros_like(panel.starting_shocks))
        drift = autoregression(drift_shock, prior.drift_lasts, len(panel.coords["time"]))
        path += pm.Deterministic("national_path", random_walk(national_shock + drift), dims="time")[:, None]
        if panel.clusters > 1:
            path += random_walk(shocks("cluster", dims=("time", "cluster")))
    if panel.economy is not None:
        mean = pm.Normal("response_mean", *prior.response_mean)
        spread = pt.sqrt(pm.InverseGamma("response_variance", *prior.response_variance))
        economy = pt.constant(panel.economy.cumsum(), name="economy")
        path += economy[:, None] * pm.Normal("response", mean, spread, dims="cluster")
    return path


def random_walk(steps: Any) -> Any:
    """``x[t] = x[t-1] + steps[t]``, from ``x[0] = 0``."""
    return steps.cumsum(axis=0) - steps[0]


def autoregression(shocks: Any, persistence: float, periods: int) -> Any:
    """The stationary ``x[t] = persistence * x[t-1] + shocks[t]``, as the sum of ``persistence**(t-s) * shocks[s]``."""
    period = pt.constant(np.arange(periods))
    shocks = shocks / pt.where(period > 0, 1, np.sqrt(1 - persistence**2))
    powers = pt.exp(period * np.log(persistence))
    return powers * (shocks / powers).cumsum()


def cluster_labels(panel: Training, chosen: ClusterOptions) -> Any:
    """Each cell's cluster: given, or a chain driven by the covariates and perhaps the last cluster."""
    if panel.given_labels is not None:
        return panel.given_labels
    score = "cluster" if chosen.link == "logit" else "stick"
    if chosen.shrinkage == "horseshoe":
        overall, local = (
            half_cauchy_squared("global_shrinkage"),
            half_cauchy_squared("local_shrinkage", ("feature", score)),
        )
        coefficients = VarianceNormal("coefficients", 0, overall, local, dims=("feature", score))
    else:
        coefficients = pm.Normal("coefficients", 0, panel.priors.coefficient_sd, dims=("feature", score))
    persistence = None
    if chosen.persistence:
        persistence = pm.Normal("persistence", 0, panel.priors.persistence_sd, dims=("last_cluster", score))
    labels = LogitMarkovChain(
        "labels",
        coefficients,
        panel.design,
        panel.lengths,
        row=panel.row,
        persistence=persistence,
        link=chosen.link,
    )
    return start_at(unstored_if_large(labels, panel.period.size), panel.starting_labels)


def half_cauchy_squared(name: str, dims: tuple[str, str] | None = None) -> Any:
    """The square of a standard half-Cauchy, as two conjugate layers (Makalic and Schmidt, 2016)."""
    return pm.InverseGamma(name, 0.5, pm.Gamma(f"{name}_scale", 0.5, 1.0, dims=dims), dims=dims)
