"""The CSV files of an income forecast."""

import pandas as pd

from models.entry import Fit, Forecast
from models.summaries import summarise, summary_table


def tables(fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    assert forecast.derived is not None and forecast.details is not None
    draws = {"distribution": forecast.derived.to_dataarray("statistic"), "lorenz": forecast.details["lorenz"]}
    draws |= {name: forecast.details[name] for name in ("change", "no_income") if name in forecast.details}
    return {stem: summary_table(summarise(each).transpose("time", ...)) for stem, each in draws.items()}
