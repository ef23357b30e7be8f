"""The family's further CSV files."""

import pandas as pd
import xarray as xr

from models.entry import Fit, Forecast
from models.gdp.world.outputs import joint_tables
from models.summaries import summarise, summary_table

_DRAWS = ["chain", "draw"]


def tables(fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    negative = (forecast.draws < 0).mean(_DRAWS)
    growth = summary_table(summarise(forecast.draws)).assign(chance_negative=negative.to_numpy().ravel())
    found = {"growth": growth}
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


def state_chances(fit: Fit, forecast: Forecast) -> xr.DataArray | None:
    posterior, known = fit.posterior or xr.Dataset(), fit.data["value"].notnull()
    if "breaks" in posterior:
        return posterior["breaks"].mean(_DRAWS).where(known).rename("break")
    if "regimes" in posterior:
        return (posterior["regimes"] == 0).mean(_DRAWS).where(known).rename("low_regime")
    if forecast.details is not None and "low_regime" in forecast.details:
        return known.copy(data=forecast.details["low_regime"].values).rename("low_regime")
    return None
