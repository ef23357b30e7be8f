"""The income models as zoo entries."""

from typing import Any

from data_adapters.kind import Deferred
from data_adapters.options import PANEL
from models.entry import Entry, Family, FromGraph, Scoring, SideInput, SizedByData
from models.income.options import (
    HiddenMarkovOptions,
    IncomeQuestions,
    PopulationOptions,
    SwitchingTrendOptions,
)
from models.longitudinal import NO_INCOME_PRIORS

_own = Deferred.within("models.income")


FAMILY = Family(
    "income",
    PANEL,
    example=_own("example:soep"),
    horizon=5,
    inputs=(
        SideInput(
            "data.future",
            "Covariates of future periods, and households that join then",
            Deferred("data_adapters.datasets.panel:read_future"),
        ),
        SideInput(
            "data.population",
            "Future household counts by age and covariates, or a household_shares run",
            _own("counts:read_counts"),
        ),
        SideInput(
            "data.mapping",
            "A table from the household types of data.population to covariates",
            _own("counts:read_mapping"),
        ),
        SideInput(
            "data.economy",
            "Past and future growth in per cent: a table, perhaps of several paths or scenarios, or a growth run",
            Deferred("data_adapters.datasets.national:read_economy"),
            _own("economy:read_run"),
            _own("economy:joined"),
        ),
        SideInput(
            "forecast.policy",
            "Tables of tax bands and benefits, or file.py:function, each set against the baseline",
            Deferred("data_adapters.datasets.policies:read_policies"),
            functions=True,
        ),
    ),
    scoring=Scoring(
        actual=Deferred("models.panels:outcomes"),
        scale=Deferred("models.panels:to_scored_logs"),
        cases=_own("scoring:cases"),
        metrics=_own("scoring:distribution_scores"),
        holdout=True,
        carried=_own("scoring:carried_cases"),
        recorded=Deferred("models.panels:below_caps"),
        statistics=_own("scoring:statistics"),
        ecdf=_own("scoring:ecdf"),
    ),
    tables=_own("tables:tables"),
    figures=_own("figures:figures"),
    check=_own("questions:check"),
    forecast_options=IncomeQuestions,
)
_SAMPLER = SizedByData(
    {"draws": 1500, "tune": 1000, "backtest_draws": 500, "backtest_tune": 1000, "backtest_chains": 2},
    _own("sweeps:departures"),
)
_FORECAST = FromGraph(
    _own("forecast:cluster_forecast"), _own("forecast:rehearse"), moments=_own("moments:moments")
)
_READERS: dict[str, Any] = {
    "relabel": _own("relabel:relabel"),
    "log_likelihood": _own("unit_likelihood:by_household"),
}
_NOISE_PRIOR = {"noise_variance": "InverseGamma(2, 0.4 c^2), where c is a typical change in log income"}
_LINE_PRIORS = {
    "line": "Normal(mean log income, 2 s) for the level and Normal(mean growth, s / 4) for the slope; s is its sd",
    **_NOISE_PRIOR,
}
_TREND_PRIORS = {
    "level": "Normal(mean log income, 2 s), where s is its sd, both net of common growth",
    "slope": "Normal(mean growth, s / 4)",
    **_NOISE_PRIOR,
    "level_spread": "InverseGamma(2, the lesser of s^2 / 2 and 4 c^2)",
    "level_variance": "InverseGamma(2, 0.2 c^2)",
    "reversion": "Beta(8, 2), unless model.reversion=false",
    "slope_spread": "InverseGamma(2, 0.005 s^2), with model.trend=local or damped",
    "slope_variance": "InverseGamma(2, 0.002 s^2), likewise",
    "damping": "Beta(2, 2), with model.trend=damped",
}
_COMMON_PRIORS = {
    "national_variance": "InverseGamma(3, 2 x 0.025^2) for years, or wider if the panel's level has been; "
    "this and the next six unless model.common_shocks=false",
    "national_weight": "InverseGamma(2.5, 1.5)",
    "national_shock": "Normal(0, sqrt(national_variance x national_weight))",
    "drift_variance": "InverseGamma(2, 0.02^2), or 0.012^2 with data.prices; it widens likewise",
    "drift_shock": "Normal(0, sqrt(drift_variance))",
    "cluster_variance": "InverseGamma(3, 2 x 0.018^2)",
    "cluster_shock": "Normal(0, sqrt(cluster_variance))",
    "response_mean": "Normal(0.75, 0.5), with data.economy",
    "response_variance": "InverseGamma(3, 2 x 0.35^2), likewise",
    "response": "Normal(response_mean, sqrt(response_variance)), likewise",
}
_LABEL_PRIORS = {
    "coefficients": "Normal(0, 1), or a horseshoe with model.shrinkage=horseshoe",
    "persistence": "Normal(0, 2), unless model.persistence=false",
    "labels": "LogitMarkovChain(coefficients, persistence)",
    **NO_INCOME_PRIORS,
}

ENTRIES = (
    Entry(
        "income_sssm",
        "Households switch between clusters, each with its own income trend (Meijer, 2023)",
        FAMILY,
        _FORECAST,
        _own("graphs:switching_trend"),
        SwitchingTrendOptions,
        _SAMPLER,
        **_READERS,
        priors=_TREND_PRIORS | _COMMON_PRIORS | _LABEL_PRIORS,
    ),
    Entry(
        "income_hmm",
        "A hidden Markov model: each cluster is a straight line with noise",
        FAMILY,
        _FORECAST,
        _own("graphs:hidden_markov"),
        HiddenMarkovOptions,
        _SAMPLER,
        **_READERS,
        priors=_LINE_PRIORS | _COMMON_PRIORS | _LABEL_PRIORS,
    ),
    Entry(
        "income_naive",
        "The last income plus a resampled past change",
        FAMILY,
        _own("classical:naive_forecast"),
        options=PopulationOptions,
    ),
)
