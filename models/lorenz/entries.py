"""The Lorenz curve models as zoo entries."""

from data_adapters.kind import Deferred
from data_adapters.options import CURVES
from models.entry import Entry, Family, FromGraph, Scoring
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
_PRIORS = {
    "grand": "Normal(0, 1 + three times the scores' sd), where a score's typical change is 1",
    "drift_variance": "InverseGamma(2, 0.002), or (1, 0.01) with model.robust=false",
    "drift": "VarianceNormal(0, drift_variance)",
    "national_variance": "InverseGamma(1, 0.01)",
    "turbulence": "InverseGamma(2, 2)",
    "national_shock": "VarianceNormal(0, national_variance * turbulence)",
    "region_variance": "LogNormal(log of the variance between regions, 2)",
    "persistence": "Beta(20, 1), or (4, 1) with model.robust=false",
    "shock_variance": "LogNormal(log 0.02, 2)",
    "noise_variance": "LogNormal(log 0.3 for a survey and log 0.02 otherwise, 2)",
    "region_scale": "InverseGamma(2, 2), unless model.robust=false",
    "break_weight": "InverseGamma(5, 5), likewise",
    "volatility_persistence": "Beta(18, 2), likewise",
    "volatility_variance": "InverseGamma(4, 0.3), likewise",
    "log_volatility": "LogVolatility(volatility_persistence, volatility_variance) for each region, likewise",
}

ENTRIES = (
    Entry(
        "lorenz_fanova",
        "Grand, region and residual curves with national and regional dynamics",
        FAMILY,
        FromGraph(
            _own("forecast:anova_forecast"), _own("forecast:rehearse"), moments=_own("forecast:moments")
        ),
        _own("graphs:functional_anova"),
        AnovaOptions,
        {"draws": 2500, "tune": 500, "backtest_draws": 1000, "backtest_tune": 400, "backtest_chains": 1},
        log_likelihood=_own("forecast:by_region"),
        settle=_own("options:settle"),
        priors=_PRIORS,
    ),
    *(
        Entry(f"lorenz_{name}", summary, FAMILY, _own(f"classical:{name}_forecast"), options=GridOptions)
        for name, summary in _CLASSICAL.items()
    ),
)
