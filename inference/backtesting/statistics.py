"""Forecasts of a cross-section's statistics, such as its median, against those of the outcomes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from inference.backtesting.losses import score_segment
from models.entry import Scoring
from models.summaries import summarise, summary_table

SEGMENT = "distribution"


def beside_actual(derived: xr.Dataset, actual: xr.DataArray, horizons: dict[object, int]) -> pd.DataFrame:
    """``actual`` is (time, statistic), and ``horizons`` are by period."""
    draws = derived[actual["statistic"].values.tolist()].to_dataarray("statistic").sel(time=list(horizons))
    table = summary_table(summarise(draws).transpose("time", "statistic", ...))
    table.insert(1, "horizon", table["time"].map(horizons))
    table.insert(3, "actual", actual.sel(time=list(horizons)).to_numpy().ravel())
    return table


def scores(derived: xr.Dataset, actual: xr.DataArray, horizons: dict[object, int]) -> Iterator[dict]:
    """Relative to the outcome, so that money and shares can be averaged."""
    draws = derived[actual["statistic"].values.tolist()].to_dataarray("statistic")
    for time, horizon in horizons.items():
        outcome = actual.sel(time=time, drop=True).where(lambda own: own > 0)
        with np.errstate(invalid="ignore"):
            relative = draws.sel(time=time, drop=True) / outcome
        for row in score_segment(relative, outcome / outcome, Scoring(), xr.Dataset(), SEGMENT):
            yield {"horizon": horizon, **row}
