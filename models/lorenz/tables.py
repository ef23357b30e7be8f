"""The family's further CSV files."""

import pandas as pd

from models.entry import Fit, Forecast
from models.summaries import summarise, summary_table


def tables(fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    assert forecast.derived is not None
    summary = summarise(forecast.derived.to_dataarray("statistic"))
    return {"inequality": summary_table(summary.transpose("unit", "time", "statistic", ...))}
