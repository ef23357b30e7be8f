"""What a backtest's average hides: its scores year by year, and each model's worst forecast."""

import numpy as np
import pandas as pd

from data_adapters import periods
from inference.results import scores
from models.entry import Scoring

_METRICS = ["rmsfe", "mafe", "crps", "cover80"]


def by_year(windows: pd.DataFrame, scoring: Scoring) -> pd.DataFrame:
    """``model,year,rmsfe,mafe,crps,cover80``: by the calendar year of the origin, as means over the horizons."""
    overall = scores.overall(windows)
    years = np.floor(periods.as_years(overall["origin"])).astype(int)
    found = pd.concat(
        {year: scores.aggregate(own, scoring) for year, own in overall.groupby(years)}, names=["year"]
    )
    table = found[found["segment"] == "all"].pivot_table("value", ["model", "year"], "metric")
    return (
        table.reindex(windows["model"].unique(), level="model")[_METRICS]
        .rename_axis(columns=None)
        .reset_index()
    )


def worst(windows: pd.DataFrame, forecasts: pd.DataFrame, scoring: Scoring) -> pd.DataFrame:
    """For each model, the origin, horizon and country or region with the largest RMSFE. It never names a person."""
    overall = scores.overall(windows)
    rows = overall.loc[overall.groupby("model", sort=False)["msfe"].idxmax()]
    table = rows[[*scores.KEYS, "crps"]].assign(rmsfe=np.sqrt(rows["msfe"])).reset_index(drop=True)
    keys = forecasts.columns[2 : forecasts.columns.get_loc("time")].tolist()
    if keys != [scoring.by] or "mean" not in forecasts:
        return table
    single = forecasts.rename(columns={scoring.by: "segment"}).astype({"segment": str})
    return table.merge(single[[*scores.KEYS, "time", "mean", "q10", "q90", "actual"]], how="left")
