"""The plausibility checks that end every reading. Each warning names the option that settles it."""

import re
from datetime import date

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import periods
from data_adapters.errors import listing
from data_adapters.formats.table import Table, condition

_LOG_NAME = re.compile(
    r"(^|[\W_])(ln|log)([\W_]|$)|^(ln|log|l)_?(hh|real|r)?(w(age|g|$)|inc|earn|sal|pay|y$|gdp)", re.I
)
_LARGEST_LOG = 30
_SAMPLED = 20_000
_JUMP = 5
"""Between the medians of two waves. Only a change of unit or currency, or hyperinflation, gives more."""
_PROJECTED = r"(?i)^\s*(forecasts?|projections?|projected|prognose)\s*$"


def _sample(values: np.ndarray) -> np.ndarray:
    some = values[:: values.size // _SAMPLED + 1]
    return some[np.isfinite(some)]


def incomes(table: Table, name: str, values: np.ndarray, logged: bool) -> None:
    """Logs taken for money, money for logs, or the codes of income classes for either."""
    some = _sample(values)
    if not some.size:
        return
    low, middle, high = np.quantile(some, [0.05, 0.5, 0.95])
    # Money is spread over a factor of two or more, and its log over a fraction of its level.
    narrow = some.size >= 10 and 6 < middle < 14 and low < high < 1.6 * low and (some % 1 != 0).mean() > 0.9
    labels = table.value_labels.get(name, {})
    if logged and middle > _LARGEST_LOG:
        table.warn(
            f"{name} is read as logs, but its median is {middle:,.0f}; if it is money, leave out data.logged"
        )
    elif np.isin(some, [code for code in labels if code > 0]).mean() > 0.5:
        table.warn(
            f"{name} holds the codes of classes ({listing(labels.values(), 2, '; ')}), which are read as money; "
            "name a column of amounts with data.value="
        )
    elif (
        not logged
        and "logged" not in table.options.model_fields_set
        and high < _LARGEST_LOG
        and (narrow or _LOG_NAME.search(name))
    ):
        table.warn(
            f"{name} looks like logs, and is read as money; set data.logged=true, or data.logged=false if it is money"
        )


def changes_of_unit(table: Table, name: str, values: np.ndarray, times: np.ndarray) -> None:
    """``values`` is money by (unit, time)."""
    some = values[:: len(values) // 2000 + 1]
    some = np.where(some > 0, some, np.nan)
    waves = np.isfinite(some).sum(axis=0) >= 5
    if waves.sum() < 2:
        return
    medians, times = np.nanmedian(some[:, waves], axis=0), times[waves]
    if (jumps := np.flatnonzero(np.abs(np.diff(np.log(medians))) > np.log(_JUMP))).size:
        at = jumps[-1]
        table.warn(
            f"the median of {name} goes from {medians[at]:,.6g} in {times[at]} to {medians[at + 1]:,.6g} in "
            f"{times[at + 1]}; if the currency or unit changes, convert it, or set data.since={times[at + 1]}"
        )


def like_levels(values: np.ndarray) -> np.ndarray:
    """Which series of (unit, time) are positive, and large or nearly always rising."""
    changes = np.diff(values, axis=1)
    count = np.isfinite(changes).sum(axis=1)
    rising = (count >= 12) & ((changes > 0).sum(axis=1) > 0.8 * count)
    return (np.nanmin(values, axis=1) > 0) & (rising | (np.nanmedian(values, axis=1) > 50))


def growth_rates(table: Table, data: xr.Dataset) -> None:
    values = data["value"].values
    if (levels := like_levels(values)).mean() > 0.5:
        table.warn(
            f"the values of {listing(data['unit'].values[levels], 3)} look like levels, not growth rates; "
            "data.growth=yoy converts them"
        )
    elif np.isfinite(values).sum() >= 8 and 0 < np.nanmax(np.abs(values)) < 0.2:
        table.notes.append("All rates are below 0.2. If they are fractions, the forecasts are fractions too.")


def levels(table: Table, name: str, values: np.ndarray) -> None:
    """What ``data.growth`` is about to convert, by (unit, time)."""
    steps = np.abs(values[:, 1:] / values[:, :-1] - 1)
    if not np.isfinite(steps).any() or np.nanmax(values) > _LARGEST_LOG:
        return
    if _LOG_NAME.search(name) and "logged" not in table.options.model_fields_set:
        table.warn(
            f"{name} looks like logs, and is read as levels; set data.logged=true, or data.logged=false"
        )
    elif np.isfinite(steps).sum() >= 8 and np.nanmedian(steps) > 0.12:
        table.warn(
            f"{name} is small and erratic for levels; if it holds growth rates already, leave out data.growth"
        )


def observations(table: Table, data: xr.Dataset) -> None:
    """Forecasts among the figures: those for periods yet to begin, or that a column calls so."""
    if getattr(table.options, "projections", False) or table.options.until:
        return
    times, today = data["time"].values, date.today()
    if (ahead := periods.as_years(times) > today.year + (today.month - 1) / 12).any() and not ahead.all():
        table.warn(
            f"the figures from {times[ahead][0]} on lie in the future, and count as observed; "
            "end the data with data.until=, or set data.projections=true"
        )
    for name in table.unused():
        if table.frame[name].dtype == pl.String and table.frame[name].str.contains(_PROJECTED).any():
            table.warn(
                f"{name} marks some rows as forecasts, and they count as observed; choose rows with {condition(name)}"
            )
