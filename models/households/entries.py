"""The household models as zoo entries."""

from data_adapters.kind import Deferred
from data_adapters.options import POSITIONS
from models.entry import Entry, Family, FromGraph, Scoring, SideInput
from models.households.options import HouseholdOptions, LeeCarterOptions, SharesOptions

_own = Deferred.within("models.households")


FAMILY = Family(
    "households",
    POSITIONS,
    example=_own("example:gss"),
    horizon=10,
    inputs=(
        SideInput(
            "data.population",
            "The future population by year, sex and age: one forecast, or simulations",
            Deferred("data_adapters.datasets.projections:read_population"),
        ),
        SideInput(
            "model.anchor",
            "Expected future shares or counts, on which to centre the draws",
            _own("inputs:read_anchor"),
        ),
        SideInput(
            "data.official",
            "Someone else's future counts or shares, to draw beside ours",
            _own("inputs:read_official"),
        ),
    ),
    scoring=Scoring(
        actual=_own("table:scored_shares"),
        cases=_own("inputs:cases"),
        counts=_own("scoring:counts"),
        counted=_own("scoring:counted"),
    ),
    tables=_own("tables:tables"),
    figures=_own("figures:figures"),
    check=_own("inputs:check"),
)
_PRIORS = {
    "drift_sd": "LogNormal(log 0.025, 0.75); for the sexes' ratio, each sd is a quarter of that",
    "shock_sd": "LogNormal(log 0.015, 0.75)",
    "cohort_sd": "LogNormal(log 0.015, 0.75), unless model.cohorts=false",
    "cohort": "Normal(0, cohort_sd), likewise",
    "damping": "Beta(18, 2)",
    "turbulence": "InverseGamma(2, 2)",
    "correlation": "Beta(6, 2)",
    "tilt": "Normal(0, 0.4)",
    "bend": "Normal(0, 0.4)",
    "log_odds": "AgeTrend(all of the above)",
}

ENTRIES = (
    Entry(
        "household_shares",
        "Shares of household positions, with trends by age and birth cohort",
        FAMILY,
        FromGraph(
            _own("forecast:shares_forecast"), _own("forecast:read_trend"), moments=_own("forecast:moments")
        ),
        _own("graphs:random_shares"),
        SharesOptions,
        {"draws": 3000, "tune": 500, "backtest_draws": 300, "backtest_tune": 400, "backtest_chains": 2},
        priors=_PRIORS,
        settle=_own("table:settle"),
    ),
    Entry(
        "household_lc",
        "Product-ratio Lee-Carter for the shares (Keilman and van Duin, 2014)",
        FAMILY,
        _own("classical:lee_carter_forecast"),
        options=LeeCarterOptions,
        settle=_own("table:settle"),
    ),
    Entry(
        "household_naive",
        "The last shares, with the spread of a random walk",
        FAMILY,
        _own("classical:naive_forecast"),
        options=HouseholdOptions,
        settle=_own("table:settle"),
    ),
)
