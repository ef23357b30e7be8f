"""The gdp models as zoo entries."""

from typing import Any

from data_adapters.kind import Deferred
from data_adapters.options import MACRO
from models.entry import Entry, Family, Scoring, SideInput
from models.gdp.options import (
    ArmaxLikelihoodOptions,
    ArmaxOptions,
    SwitchingLikelihoodOptions,
    SwitchingOptions,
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
    ),
    scoring=Scoring(by="unit", eligible=_own("series:eligible")),
    tables=_own("tables:tables"),
    figures=_own("figures:figures"),
    check=_own("series:check"),
)
_SAMPLER = {"tune": 600, "backtest_draws": 200, "backtest_tune": 400, "backtest_chains": 1, "warm_tune": 40}


def _bayesian(name: str, summary: str, graph: str, options: Any = ArmaxOptions, **more: Any) -> Entry:
    forecast, warm_start = _own("forecast:bayesian_forecast"), _own("forecast:warm_start")
    return Entry(
        name,
        summary,
        FAMILY,
        forecast,
        _own(f"graphs:{graph}"),
        options,
        _SAMPLER,
        warm_start=warm_start,
        **more,
    )


def _likelihood(name: str, summary: str, options: Any) -> Entry:
    forecast, settle = _own("classical:likelihood_forecast"), _own("classical:select_orders")
    return Entry(name, summary, FAMILY, forecast, options=options, settle=settle)


ENTRIES = (
    _bayesian(
        "gdp_mubs", "Pooled ARMAX with breaks in each intercept (Mahosenaho, 2020)", "multi_country_breaks"
    ),
    _bayesian("gdp_mub", "ARMAX with coefficients pooled over countries", "multi_country"),
    _bayesian("gdp_bs", "Each country's ARMAX, with breaks in its intercept", "random_breaks"),
    _bayesian(
        "gdp_ms",
        "Each country's autoregression, with a Markov switching intercept",
        "markov_switching",
        SwitchingOptions,
        relabel=_own("forecast:order_regimes"),
    ),
    _bayesian("gdp_armax", "Each country's ARMAX", "armax"),
    _likelihood("gdp_armax_mle", "ARMAX by maximum likelihood, with orders by AIC", ArmaxLikelihoodOptions),
    _likelihood(
        "gdp_ms_mle", "Markov switching by maximum likelihood, with orders by AIC", SwitchingLikelihoodOptions
    ),
    Entry("gdp_naive", "No change", FAMILY, _own("classical:naive_forecast")),
)
