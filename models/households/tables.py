"""The family's further CSV files."""

import pandas as pd
import xarray as xr

from models.entry import Fit, Forecast
from models.summaries import summarise, summary_table

_DRAWS = ["chain", "draw"]


def tables(fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    derived, details = forecast.derived, forecast.details
    assert derived is not None and details is not None
    if "household_count" in derived:
        found = {
            "households": _households(derived["household_count"].rename(household="type")),
            "sex_ratios": _by_time(derived["sex_ratio"].rename(partner="position")),
        }
    else:
        found = {"overall_shares": _by_time(derived["overall_share"])}
    if "people" in details:
        found["population"] = summary_table(details["people"].rename(of_sex="sex", of_age="age"))
    if "lee_carter" in details:
        estimates = details["lee_carter"].rename(estimate="summary")
        found["lee_carter"] = summary_table(estimates)
    return found


def _by_time(draws: xr.DataArray) -> pd.DataFrame:
    return summary_table(summarise(draws).transpose("time", ...))


def _households(draws: xr.DataArray) -> pd.DataFrame:
    """With the paper's coefficient of variation, in per cent, and its 67% interval."""
    table, draws = _by_time(draws), draws.transpose(*_DRAWS, "time", "type")
    table.insert(3, "cv", (100 * draws.std(_DRAWS) / draws.mean(_DRAWS)).to_numpy().ravel())
    low, high = draws.quantile([1 / 6, 5 / 6], _DRAWS).to_numpy()
    return table.assign(low67=low.ravel(), high67=high.ravel())
