"""The family's further CSV files."""

import pandas as pd
import xarray as xr

from data_adapters import periods
from models.entry import Fit, Forecast
from models.gdp.calendar import MEASURES
from models.gdp.world.outputs import joint_tables
from models.summaries import summarise, summary_table

_DRAWS = ["chain", "draw"]


def tables(fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    found = growth_tables(fit, forecast)
    if (chances := state_chances(fit, forecast)) is not None:
        found["probabilities"] = chances.to_dataframe().dropna().reset_index()
    if forecast.details is not None and "estimates" in forecast.details:
        found["estimates"] = summary_table(forecast.details["estimates"]).astype(dict.fromkeys("pqr", int))
    if forecast.details is not None and "coefficient" in forecast.details:
        found["coefficients"] = (
            forecast.details["coefficient"].to_dataframe("estimate").dropna().reset_index()
        )
    if forecast.details is not None and "intercept" in forecast.details:
        paths = summary_table(forecast.details["intercept"].rename(past="time"))
        found["intercept"] = paths.drop(columns="mean").dropna().reset_index(drop=True)
    if forecast.details is not None and "weight" in forecast.details:
        found |= joint_tables(fit, forecast)
    return found


def growth_tables(fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    """Growth as the data have it, and then its other measures."""
    negative = (forecast.draws < 0).mean(_DRAWS).to_numpy().ravel()
    found = {"growth": summary_table(summarise(forecast.draws)).assign(chance_negative=negative)}
    derived = forecast.derived or xr.Dataset()
    found |= {name: summary_table(summarise(derived[name])).dropna() for name in MEASURES if name in derived}
    if (annual := found.get("annual")) is not None:
        # A year that ends with the data is a forecast only for the countries that end early.
        is_past = annual["year"] < int(periods.as_years(forecast.draws["time"].values[:1])[0])
        is_complete = annual["unit"].map(fit.data["value"][:, -1].notnull().to_series())
        found["annual"] = annual[~(is_past & is_complete)].rename(columns={"year": "time"})
    return {stem: table.reset_index(drop=True) for stem, table in found.items() if len(table)}


def state_chances(fit: Fit, forecast: Forecast) -> xr.DataArray | None:
    posterior, known = fit.posterior or xr.Dataset(), fit.data["value"].notnull()
    if "breaks" in posterior:
        return posterior["breaks"].mean(_DRAWS).where(known).rename("break")
    if "regimes" in posterior:
        return (posterior["regimes"] == 0).mean(_DRAWS).where(known).rename("low_regime")
    if forecast.details is not None and "low_regime" in forecast.details:
        return known.copy(data=forecast.details["low_regime"].values).rename("low_regime")
    return None
