"""The plausibility checks that end every reading. Each warning names the option that settles it."""

import re
from datetime import date

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import periods
from data_adapters.datasets.timing import within_limits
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
    middle, high = np.quantile(some, [0.5, 0.95])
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
        and (_spread_like_logs(some) or _LOG_NAME.search(name))
    ):
        table.warn(
            f"{name} looks like logs, and is read as money; set data.logged=true, or data.logged=false if it is money"
        )


def _spread_like_logs(values: np.ndarray) -> bool:
    """Money is spread over a factor of two or more, with a long upper tail. Its log is narrow, or symmetric."""
    some = values[values != 0]
    if some.size < 10 or (some % 1 != 0).mean() < 0.75:
        return False
    low, middle, high = np.quantile(some, [0.05, 0.5, 0.95])
    narrow = 3 < middle < 18 and low < high < 1.6 * low
    symmetric = some.size >= 150 and high < 15 and ((some - some.mean()) ** 3).mean() < 0.25 * some.std() ** 3
    return bool(narrow or symmetric)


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
    elif np.isfinite(values).sum() >= 8 and np.nanmax(np.abs(values - 1)) < 0.2:
        table.notes.append("All rates are near 1. If they are growth factors, the forecasts are factors too.")


def levels(table: Table, data: xr.Dataset, values: np.ndarray) -> None:
    """What ``data.growth`` is about to convert, by (unit, time)."""
    name, ratios = str(data.attrs["value_column"]), values[:, 1:] / values[:, :-1]
    if not np.isfinite(steps := np.abs(ratios - 1)).any():
        return
    if np.nanmax(values) > _LARGEST_LOG:
        return _jumps(table, data, ratios)
    # The log of a level moves by a tenth of its growth, or less.
    still = np.isfinite(steps).sum() >= 8 and np.nanmedian(steps) * periods.periods_per_year(data) < 0.0045
    if (still or _LOG_NAME.search(name)) and "logged" not in table.options.model_fields_set:
        table.warn(
            f"{name} looks like logs, and is read as levels; set data.logged=true, or data.logged=false"
        )
    elif np.isfinite(steps).sum() >= 8 and np.nanmedian(steps) > 0.12:
        table.warn(
            f"{name} is small and erratic for levels; if it holds growth rates already, leave out data.growth"
        )


def _jumps(table: Table, data: xr.Dataset, ratios: np.ndarray) -> None:
    """Levels that are spliced from two units or base years."""
    jumps = np.abs(np.log(ratios)) > np.log(_JUMP)
    jumps[:, ~within_limits(table, periods.parsed(data["time"].values))[1:]] = False
    if jumps.any():
        at, unit = np.argwhere(jumps.T)[-1]
        times = data["time"].values
        table.warn(
            f"the level of {data['unit'].values[unit]} is {ratios[unit, at]:.4g} times as large in {times[at + 1]} "
            f"as in {times[at]}; if the unit or base changes, convert it, or set data.since= more than a year later"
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
        if _marks_forecasts(table.frame[name]):
            table.warn(
                f"{name} marks some rows as forecasts, and they count as observed; choose rows with {condition(name)}"
            )


def _marks_forecasts(column: pl.Series) -> bool:
    texts = column.cast(pl.String).str.strip_chars().str.to_lowercase()
    if re.search("forecast|projec", column.name, re.I) and texts.is_in(["0", "false", "no"]).any():
        return bool(texts.is_in(["1", "true", "yes"]).any())
    flagged = re.search("status|flag", column.name, re.I) and (texts == "f").any()
    return bool(flagged or texts.str.contains(_PROJECTED).any())
