"""The CSV files of an income forecast."""

import pandas as pd
import xarray as xr

from models.entry import Fit, Forecast
from models.summaries import by_and_group, summarise, summary_table


def tables(fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    assert forecast.derived is not None and forecast.details is not None
    details = forecast.details
    draws = {"distribution": forecast.derived.to_dataarray("statistic"), "lorenz": details["lorenz"]}
    draws |= {name: details[name] for name in ("change", "no_income") if name in details}
    found = {stem: _table(each, "time") for stem, each in draws.items()}
    if "groups" in details:
        found["groups"] = _by_group(details["groups"].rename(group_statistic="statistic"))
    if "transitions" in details:
        chances = (
            details["transitions"].rename(tracked_draw="draw", transition="statistic").expand_dims("chain")
        )
        found["transitions"] = _known(_table(chances, "time"))
    if "scenarios" in details:
        found["scenarios"] = _table(details["scenarios"].rename(difference="statistic"), "scenario", "time")
        found["scenario_groups"] = _scenario_groups(details)
    return found


def _table(draws: xr.DataArray, *leading: str) -> pd.DataFrame:
    return summary_table(summarise(draws).transpose(*leading, ...))


def _known(table: pd.DataFrame) -> pd.DataFrame:
    """Without the rows of those who are not there, such as a group that is empty in some period."""
    return table.dropna(subset="q50").reset_index(drop=True)


def _by_group(draws: xr.DataArray, *leading: str) -> pd.DataFrame:
    return _known(by_and_group(_table(draws, *leading, "group", "time"), draws))


def _scenario_groups(details: xr.Dataset) -> pd.DataFrame:
    fifths = _table(
        details["scenario_fifths"].rename(fifth="group", effect="statistic"), "scenario", "group", "time"
    )
    fifths.insert(1, "by", "fifth")
    parts = [_known(fifths).astype({"group": str})]
    if "scenario_groups" in details:
        parts.append(_by_group(details["scenario_groups"].rename(difference="statistic"), "scenario"))
    order = {name: at for at, name in enumerate(details["scenario"].values)}
    return pd.concat(parts).sort_values(
        "scenario", key=lambda own: own.map(order), kind="stable", ignore_index=True
    )
