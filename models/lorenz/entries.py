"""The Lorenz curve models as zoo entries."""

from data_adapters.kind import Deferred
from data_adapters.options import CURVES
from models.entry import Entry, Family, Scoring
from models.lorenz.options import AnovaOptions, GridOptions

_own = Deferred.within("models.lorenz")


FAMILY = Family(
    "lorenz",
    CURVES,
    example=_own("example:gss"),
    scoring=Scoring(
        _own("curves:outcomes"),
        by="unit",
        metrics=_own("curves:divergences"),
        coverage_gaps=True,
        by_wave=True,
    ),
    tables=_own("tables:tables"),
    figures=_own("figures:figures"),
)
_CLASSICAL = {
    "fts": "Each region's principal components, forecast by ARIMA (Shang)",
    "fmp": "Functional median polish, then the same on the residual curves",
    "gao": "Dynamic components, and a factor model across regions (Gao, Shang and Yang, 2019)",
    "tavakoli": "Common factors with functional loadings (Tavakoli, Nisol and Hallin, 2023)",
    "naive": "The last curve plus resampled past changes",
}

ENTRIES = (
    Entry(
        "lorenz_fanova",
        "Grand, region and residual curves with national and regional dynamics",
        FAMILY,
        _own("forecast:anova_forecast"),
        _own("graphs:functional_anova"),
        AnovaOptions,
        {"tune": 500, "backtest_draws": 1000, "backtest_tune": 400, "backtest_chains": 1},
    ),
    *(
        Entry(f"lorenz_{name}", summary, FAMILY, _own(f"classical:{name}_forecast"), options=GridOptions)
        for name, summary in _CLASSICAL.items()
    ),
)
