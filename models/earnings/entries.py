"""The earnings models as zoo entries."""

from typing import Any

from data_adapters.kind import Deferred
from data_adapters.options import PANEL
from models.earnings.options import (
    BayesianOptions,
    EffectOptions,
    M1Options,
    M3Options,
    PlannerQuestions,
    ProfileOptions,
)
from models.entry import Entry, Family, FromGraph, Scoring
from models.longitudinal import NO_INCOME_PRIORS

_own = Deferred.within("models.earnings")


FAMILY = Family(
    "earnings",
    PANEL,
    example=_own("example:psid"),
    horizon=20,
    scoring=Scoring(
        actual=Deferred("models.panels:outcomes"),
        scale=Deferred("models.panels:to_scored_logs"),
        holdout=True,
        recorded=Deferred("models.panels:below_caps"),
    ),
    tables=_own("tables:tables"),
    figures=_own("figures:figures"),
    side_by_side=_own("figures:side_by_side"),
    check=_own("outlook:check"),
    forecast_options=PlannerQuestions,
)
# The paper's σ_w and m. Its γ is the slope, or the mean of the personal ones.
_MONITORED = ("shock_sd", "noise_freedom")


def _priors(model: str) -> dict[str, str]:
    found = {"slope": "Normal(0.7, 0.4)"}
    if model == "earnings_m3":
        found = {
            "slope_mean": found["slope"],
            "slope_sd": "LogNormal(log 0.08, 0.75)",
            "slope": "TruncatedNormal(slope_mean, slope_sd, -1, 1)",
        }
    found["start_variance"] = "InverseGamma(1, 0.2 v), where v is the residuals' variance"
    if model not in ("earnings_m2", "earnings_m3"):
        found |= {
            "loading": "Normal(0, 0.3), unless model.effect=false",
            "effect_variance": "InverseGamma(1, 0.1 v), likewise",
        }
    for kind in ("shock", "noise"):
        if model == "earnings_normal" or (kind == "shock" and model != "earnings_m2"):
            found[f"{kind}_variance"] = "InverseGamma(1, 0.02 v)"
            continue
        found[f"{kind}_freedom"], found[f"{kind}_scale"] = "Gamma(2, 0.25)", "LogNormal(log 0.03 v, 1.5)"
        found[f"{kind}_variance"] = f"InverseChiSquared({kind}_freedom, {kind}_scale)"
        if model != "earnings_m":
            found[f"{kind}_period_freedom"], found[f"{kind}_weight"] = (
                "Gamma(2, 0.25)",
                f"InverseChiSquared({kind}_period_freedom)",
            )
    return found | NO_INCOME_PRIORS


def _bayesian(name: str, summary: str, graph: str, options: Any, draws: int) -> Entry:
    sampler = {
        "draws": draws,
        "tune": 1000,
        "backtest_draws": 1000,
        "backtest_tune": 600,
        "backtest_chains": 2,
    }
    forecast = FromGraph(
        _own("forecast:bayesian_forecast"), _own("forecast:read_population"), moments=_own("moments:moments")
    )
    monitored = ("slope_mean" if options is M3Options else "slope", *_MONITORED)
    return Entry(
        name,
        summary,
        FAMILY,
        forecast,
        _own(f"graphs:{graph}"),
        options,
        sampler,
        monitored,
        log_likelihood=_own("unit_likelihood:by_person"),
        priors=_priors(name),
    )


ENTRIES = (
    _bayesian(
        "earnings_m",
        "Each person has a volatility (Chamberlain and Hirano, 1999)",
        "model_m",
        EffectOptions,
        3000,
    ),
    _bayesian("earnings_normal", "One volatility for all", "equal_volatility", EffectOptions, 3000),
    _bayesian("earnings_m1", "Volatility by person and period", "model_m1", M1Options, 6000),
    _bayesian("earnings_m2", "The same for lasting shocks too", "model_m2", BayesianOptions, 10_000),
    _bayesian("earnings_m3", "As earnings_m1, with an AR slope for each person", "model_m3", M3Options, 6000),
    Entry(
        "earnings_naive",
        "The last value plus a resampled past change",
        FAMILY,
        _own("classical:naive_forecast"),
        options=ProfileOptions,
    ),
)
