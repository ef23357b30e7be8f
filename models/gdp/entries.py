"""The gdp models as zoo entries."""

from typing import Any

from data_adapters.kind import Deferred
from data_adapters.options import MACRO
from models.entry import Entry, Family, FromGraph, Scoring, SideInput
from models.gdp.options import (
    ArmaxLikelihoodOptions,
    ArmaxOptions,
    CountryOptions,
    SwitchingLikelihoodOptions,
    SwitchingOptions,
    WorldOptions,
)

_own = Deferred.within("models.gdp")


FAMILY = Family(
    "gdp",
    MACRO,
    example=_own("example:penn"),
    horizon=4,
    inputs=(
        SideInput(
            "data.future",
            "A scenario for the indicators",
            Deferred("data_adapters.datasets.macro:read_future"),
        ),
        SideInput(
            "data.given",
            "gdp_world: later growth of some countries, on which the forecast is conditional",
            Deferred("data_adapters.datasets.countries:read_given"),
        ),
        SideInput(
            "data.weights",
            "gdp_world: each country's weight in the aggregate",
            Deferred("data_adapters.datasets.countries:read_weights"),
        ),
    ),
    scoring=Scoring(by="unit", eligible=_own("series:eligible")),
    tables=_own("tables:tables"),
    figures=_own("figures:figures"),
    check=_own("series:check"),
    compared=_own("revisions:revisions"),
)
_SAMPLER = {"tune": 500, "backtest_draws": 40, "backtest_tune": 80, "backtest_chains": 1, "warm_tune": 10}


_OUTLIER_PRIORS = {
    "transitory_decay": "Uniform(0, 0.75 a quarter), unless model.outliers=false",
    "common_shock": "Normal(0, 1), likewise",
    "transitory": "Transitory(transitory_decay, common_shock after an outbreak, and rare shocks of each country), likewise",
}
_WORLD_PRIORS = {
    "world_ar": "Normal(0, 0.5 / lag)",
    "world_effect": "Normal(0, 0.5 s), where s is the spread of latent growth",
    "world_variance": "InverseGamma(2, 2 (0.3 s)^2)",
    "world_volatility_persistence": "Beta(18, 2)",
    "world_volatility_variance": "InverseGamma(4, 0.15)",
    "world_volatility": "LogVolatility(world_volatility_persistence, world_volatility_variance)",
    "world_weight": "InverseGamma(2, 2)",
    "world": "LatentGrowth(world_ar, world_effect, and the three factors of its variance)",
    "loading_variance": "InverseGamma(2, 2 (0.2)^2)",
    "loading": "VarianceNormal(1 for this period and 0 for the last, loading_variance)",
    "ar_mean": "Normal(0, 0.3)",
    "ar_variance": "InverseGamma(1, 0.05^2)",
    "ar": "VarianceNormal(ar_mean, ar_variance)",
    "effect_mean": "Normal(0, 0.5 s)",
    "effect_variance": "InverseGamma(1, (0.05 s)^2)",
    "effect": "VarianceNormal(effect_mean, effect_variance)",
    "variance": "InverseGamma(1, (0.5 s)^2)",
    "volatility_persistence": "Beta(18, 2)",
    "volatility_variance": "InverseGamma(4, 0.15)",
    "log_volatility": "LogVolatility(volatility_persistence, volatility_variance) for each country",
    "common_weight": "InverseGamma(5, 5)",
    "weight": "InverseGamma(5, 5)",
    "drift_variance": "InverseGamma(2, 2 (0.15 s / periods a year)^2)",
    "noise_variance": "InverseGamma(1, (0.02 s)^2), unless each value is one latent rate",
    **_OUTLIER_PRIORS,
}


def _priors(model: str) -> dict[str, str]:
    sds = {"intercept": "2 s", "ar": "0.5", "ma_partial": "1", "effect": "s"}
    between = {"intercept": "(0.05 s)^2", "ar": "0.05^2", "ma_partial": "0.1^2", "effect": "(0.05 s)^2"}
    found = {}
    for name, sd in sds.items():
        if model.startswith("gdp_mub"):
            found[f"{name}_mean"] = f"Normal(0, {sd})"
            found[f"{name}_variance"] = f"InverseGamma(1, {between[name]})"
            found[name] = f"VarianceNormal({name}_mean, {name}_variance)"
        elif (model, name) != ("gdp_ms", "ma_partial"):
            found[name] = f"Normal(0, {sd})"
    if model in ("gdp_mubs", "gdp_bs"):
        found["break_rate"] = "Beta(1, the periods in ten years)"
        found["breaks"] = "Bernoulli(break_rate)"
        found["break_variance"] = "InverseGamma(2, 2 (0.1 s)^2)"
    if model == "gdp_ms":
        found |= {
            "transition": "Dirichlet(5 for staying, 1 for each move)",
            "regimes": "RegimePaths(transition)",
        }
    return found | {
        "variance": "InverseGamma(1, (0.3 s)^2), where s is the spread of growth",
        "weight": "InverseGamma(2, 2), unless model.errors=normal",
        "volatility_persistence": "Beta(18, 2), unless model.volatility=constant",
        "volatility_variance": "InverseGamma(4, 0.15), likewise",
        "log_volatility": "LogVolatility(volatility_persistence, volatility_variance), likewise",
        "common_weight": "InverseGamma(2, 2), likewise",
        **_OUTLIER_PRIORS,
    }


def _bayesian(
    name: str, summary: str, graph: str, options: Any = ArmaxOptions, draws: int = 2000, **more: Any
) -> Entry:
    forecast = FromGraph(
        _own("forecast:bayesian_forecast"), _own("forecast:rehearse"), moments=_own("forecast:moments")
    )
    return Entry(
        name,
        summary,
        FAMILY,
        forecast,
        _own(f"graphs:{graph}"),
        options,
        _SAMPLER | {"draws": draws},
        warm_start=_own("chains:warm_start"),
        log_likelihood=_own("unit_likelihood:by_country"),
        priors=_priors(name),
        **more,
    )


def _likelihood(name: str, summary: str, options: Any) -> Entry:
    forecast, settle = _own("classical:likelihood_forecast"), _own("classical:select_orders")
    return Entry(name, summary, FAMILY, forecast, options=options, settle=settle)


ENTRIES = (
    _bayesian(
        "gdp_mubs",
        "Pooled ARMAX with breaks in each intercept (Mahosenaho, 2020)",
        "multi_country_breaks",
        draws=3500,
    ),
    _bayesian("gdp_mub", "ARMAX with coefficients pooled over countries", "multi_country"),
    _bayesian(
        "gdp_bs",
        "Each country's ARMAX, with breaks in its intercept",
        "random_breaks",
        CountryOptions,
        draws=5000,
        settle=_own("classical:select_lags"),
    ),
    _bayesian(
        "gdp_ms",
        "Each country's autoregression, with a Markov switching intercept",
        "markov_switching",
        SwitchingOptions,
        relabel=_own("chains:order_regimes"),
    ),
    _bayesian(
        "gdp_armax", "Each country's ARMAX", "armax", CountryOptions, settle=_own("classical:select_lags")
    ),
    Entry(
        "gdp_world",
        "Latent growth with a drifting mean, a world factor and stochastic volatility",
        FAMILY,
        FromGraph(
            _own("world.forecast:world_forecast"),
            _own("world.forecast:rehearse"),
            moments=_own("world.forecast:moments"),
        ),
        _own("world.graph:world_factor"),
        WorldOptions,
        _SAMPLER | {"draws": 1500, "backtest_draws": 60, "backtest_tune": 150, "warm_tune": 20},
        warm_start=_own("chains:warm_start"),
        settle=_own("world.measurement:settle"),
        priors=_WORLD_PRIORS,
    ),
    _likelihood("gdp_armax_mle", "ARMAX by maximum likelihood, with orders by AIC", ArmaxLikelihoodOptions),
    _likelihood(
        "gdp_ms_mle", "Markov switching by maximum likelihood, with orders by AIC", SwitchingLikelihoodOptions
    ),
    Entry("gdp_naive", "No change", FAMILY, _own("classical:naive_forecast")),
)
