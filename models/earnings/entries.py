"""The earnings models as zoo entries."""

from typing import Any

from data_adapters.kind import Deferred
from data_adapters.options import PANEL
from models.earnings.options import BayesianOptions, EffectOptions, M1Options, M3Options, ProfileOptions
from models.entry import Entry, Family, Scoring

_own = Deferred.within("models.earnings")


FAMILY = Family(
    "earnings",
    PANEL,
    example=_own("example:psid"),
    horizon=20,
    scoring=Scoring(scale=Deferred("models.panels:to_logs"), holdout=True),
    tables=_own("tables:tables"),
    figures=_own("figures:figures"),
)
# The paper's σ_w and m. Its γ is the slope, or the mean of the personal ones.
_MONITORED = ("shock_sd", "noise_freedom")


def _bayesian(name: str, summary: str, graph: str, options: Any, draws: int, **more: Any) -> Entry:
    sampler = {
        "draws": draws,
        "tune": 1000,
        "backtest_draws": 1000,
        "backtest_tune": 600,
        "backtest_chains": 2,
    }
    forecast = _own("forecast:bayesian_forecast")
    monitored = ("slope_mean" if options is M3Options else "slope", *_MONITORED)
    return Entry(
        name, summary, FAMILY, forecast, _own(f"graphs:{graph}"), options, sampler, monitored, **more
    )


_LOO = {"log_likelihood": _own("forecast:by_person")}
ENTRIES = (
    _bayesian(
        "earnings_m",
        "Each person has a volatility (Chamberlain and Hirano, 1999)",
        "model_m",
        EffectOptions,
        2500,
        **_LOO,
    ),
    _bayesian("earnings_normal", "One volatility for all", "equal_volatility", EffectOptions, 2500, **_LOO),
    _bayesian("earnings_m1", "Volatility by person and period", "model_m1", M1Options, 4000),
    _bayesian("earnings_m2", "The same for lasting shocks too", "model_m2", BayesianOptions, 4000),
    _bayesian("earnings_m3", "As earnings_m1, with an AR slope for each person", "model_m3", M3Options, 5000),
    Entry(
        "earnings_naive",
        "The last value plus a resampled past change",
        FAMILY,
        _own("classical:naive_forecast"),
        options=ProfileOptions,
    ),
)
