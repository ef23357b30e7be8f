"""The family's further CSV files."""

import pandas as pd
import xarray as xr

from models.entry import Fit, Forecast
from models.lorenz.curves import inequality
from models.lorenz.national import national_curves
from models.summaries import summarise, summary_table


def tables(fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    assert forecast.derived is not None
    summary = summarise(forecast.derived.to_dataarray("statistic"))
    found = {"inequality": summary_table(summary.transpose("unit", "time", "statistic", ...))}
    if (curves := national_curves(fit.data, forecast.draws)) is not None:
        measures = xr.Dataset(
            {
                name: curves.isel(p=0, drop=True).copy(data=each)
                for name, each in inequality(curves.values).items()
            }
        )
        found["national"] = summary_table(
            summarise(measures.to_dataarray("statistic")).transpose("time", ...)
        )
        found["national_curve"] = summary_table(summarise(curves))
    if forecast.details is not None and "group_curve" in forecast.details:
        effects = forecast.details["group_curve"].rename(of_group="group")
        found["groups"] = effects.to_dataframe("logit").reset_index()
    return found
