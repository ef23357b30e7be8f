"""The income models as zoo entries."""

from data_adapters.kind import Deferred
from data_adapters.options import PANEL
from models.entry import Entry, Family, Scoring, SideInput
from models.income.options import HiddenMarkovOptions, PopulationOptions, SwitchingTrendOptions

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
    ),
    scoring=Scoring(
        scale=Deferred("models.panels:to_logs"),
        cases=_own("scoring:cases"),
        metrics=_own("scoring:distribution_scores"),
        holdout=True,
    ),
    tables=_own("tables:tables"),
    figures=_own("figures:figures"),
    check=_own("outlook:check"),
)
_SAMPLER = {"draws": 1500, "tune": 1000, "backtest_draws": 500, "backtest_tune": 1000, "backtest_chains": 2}

ENTRIES = (
    Entry(
        "income_sssm",
        "Households switch between clusters, each with its own income trend (Meijer, 2023)",
        FAMILY,
        _own("forecast:cluster_forecast"),
        _own("graphs:switching_trend"),
        SwitchingTrendOptions,
        _SAMPLER,
        relabel=_own("relabel:relabel"),
    ),
    Entry(
        "income_hmm",
        "A hidden Markov model: each cluster is a straight line with noise",
        FAMILY,
        _own("forecast:cluster_forecast"),
        _own("graphs:hidden_markov"),
        HiddenMarkovOptions,
        _SAMPLER,
        relabel=_own("relabel:relabel"),
    ),
    Entry(
        "income_naive",
        "The last income plus a resampled past change",
        FAMILY,
        _own("classical:naive_forecast"),
        options=PopulationOptions,
    ),
)
