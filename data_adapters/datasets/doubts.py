"""The plausibility checks that end every reading. Each names the option that settles it, and most stop a fit."""

import re
from datetime import date

import numpy as np
import xarray as xr

from data_adapters import periods
from data_adapters.datasets.timing import within_limits
from data_adapters.errors import STOPS_A_FIT, STOPS_GROWTH, listing
from data_adapters.formats.table import Table

_LOG_NAME = re.compile(
    r"(^|[\W_])(ln|log)([\W_]|$)|^(ln|log|l)_?(hh|real|r)?(w(age|g|$)|inc|earn|sal|pay|y$|gdp)", re.I
)
_LARGEST_LOG = 30
_SAMPLED = 20_000
_DEEPEST_COLLAPSE = 50
_JUMP = 5
"""Between the medians of two waves. Only a change of unit or currency, or hyperinflation, gives more."""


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
        table.doubt(
            f"{name} is read as logs, but its median is {middle:,.0f}; if it is money, leave out data.logged"
        )
    elif np.isin(some, [code for code in labels if code > 0]).mean() > 0.5:
        table.doubt(
            f"{name} holds the codes of classes ({listing(labels.values(), 2, '; ')}), which are read as money; "
            "name a column of amounts with data.value=",
            "codes",
        )
    elif (
        not logged
        and "logged" not in table.options.model_fields_set
        and high < _LARGEST_LOG
        and (_spread_like_logs(some) or _LOG_NAME.search(name))
    ):
        table.doubt(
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
        table.doubt(
            f"the median of {name} goes from {medians[at]:,.6g} in {times[at]} to {medians[at + 1]:,.6g} in "
            f"{times[at + 1]}; if the currency or unit changes, convert it, or set data.since={times[at + 1]}",
            "jump",
        )


def like_levels(values: np.ndarray) -> np.ndarray:
    """Which series of (unit, time) are positive, and large or nearly always rising."""
    changes = np.diff(values, axis=1)
    count = np.isfinite(changes).sum(axis=1)
    rising = (count >= 12) & ((changes > 0).sum(axis=1) > 0.8 * count)
    return (np.nanmin(values, axis=1) > 0) & (rising | (np.nanmedian(values, axis=1) > 50))


def growth_rates(table: Table, data: xr.Dataset, stop: str = STOPS_GROWTH) -> None:
    values = data["value"].values
    if (levels := like_levels(values)).mean() > 0.5:
        growth = "period" if periods.periods_per_year(data) % 1 else "yoy"
        table.doubt(
            f"the values of {listing(data['unit'].values[levels], 3)} look like levels, not growth rates; "
            f"data.growth={growth} converts them",
            "scale",
            stop,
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
        table.doubt(
            f"{name} looks like logs, and is read as levels; set data.logged=true, or data.logged=false"
        )
    elif np.isfinite(steps).sum() >= 8 and np.nanmedian(steps) > 0.12:
        table.doubt(
            f"{name} is small and erratic for levels; if it holds growth rates already, leave out data.growth",
            "scale",
        )


def _jumps(table: Table, data: xr.Dataset, ratios: np.ndarray) -> None:
    """Levels that are spliced from two units or base years."""
    times, yearly = data["time"].values, getattr(table.options, "growth", None) == "yoy"
    lag = int(periods.periods_per_year(data)) if yearly else 1
    kept = np.flatnonzero(within_limits(table, periods.parsed(times)))
    # A jump spoils the growth of as many periods as the lag.
    first = max(kept[0] - lag, 0)
    steps = np.nan_to_num(np.log(ratios[:, first : kept[-1]]))
    if not (jumps := np.abs(steps) > np.log(_JUMP)).any():
        return
    # A collapse, as in the lockdowns of 2020, is undone within two periods, and is not as large as a wrong unit.
    around = sum(np.pad(steps, ((0, 0), (2, 2)))[:, at : at + steps.shape[1]] for at in range(5))
    lasting = jumps & ((np.abs(around) > np.log(_JUMP)) | (np.abs(steps) > np.log(_DEEPEST_COLLAPSE)))
    at, unit = np.argwhere((lasting if lasting.any() else jumps).T)[-1] + [first, 0]
    later = f", or set data.since={times[at + 1 + lag]}" if at + 1 + lag <= kept[-1] else ""
    doubt = (
        f"the level of {data['unit'].values[unit]} is {ratios[unit, at]:.4g} times as large in {times[at + 1]} "
        f"as in {times[at]}; if the unit or base changes, convert it{later}"
    )
    return table.doubt(doubt, "jump") if lasting.any() else table.warn(doubt)


def observations(table: Table, data: xr.Dataset) -> None:
    """Growth in a period that has not ended is a forecast."""
    times = data["time"].values
    future(table, times, periods.parsed(times).months, STOPS_GROWTH)


def future(table: Table, times: np.ndarray, months: int = 0, stop: str = STOPS_A_FIT) -> None:
    """Figures that cannot be known yet, if each is known ``months`` after the start of its period."""
    today = date.today()
    ahead = periods.parsed(times).start + months >= 12 * today.year + today.month
    if ahead.any() and not (table.options.projections or table.options.until):
        end = (
            ""
            if ahead.all()
            else f"end the data at the last observation, with data.until={times[~ahead][-1]} or earlier, or "
        )
        table.doubt(
            f"the figures from {times[ahead][0]} on lie in the future, and count as observed; "
            f"{end}keep them with data.projections=true",
            stop=stop,
        )
