"""National series beside a panel: a price index, and the economy's growth."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import periods
from data_adapters.datasets import doubts, sides
from data_adapters.datasets.grid import notes_of
from data_adapters.datasets.series import as_growth, open_series, read_series
from data_adapters.datasets.timing import within_limits
from data_adapters.errors import STOPS_A_FIT, InputError, listing
from data_adapters.formats.table import Table, condition, key_of
from data_adapters.layouts.opening import one_measure, open_table
from data_adapters.options import MacroOptions

_PATH_NAMES = ("path", "scenario", "draw", "simulation")
_SHARED = "(all)"
_MOST_SCENARIOS = 20
"""More are a simulation's paths, whatever their column is called."""
_BASELINES = ("baseline", "base", "basis", "central", "reference")


def _one_country(table: Table, found: xr.Dataset) -> None:
    if found.sizes["unit"] > 1:
        # A wide table has no column of countries for data.where to choose from.
        wide = found["unit"].values[0] in table.stacked.get("value", {})
        choice = "data.value=" if wide else condition(found.attrs["unit_column"])
        raise InputError(
            f"{table.name} has the series {listing(found['unit'].values, 6)}; choose one with {choice}"
        )


def read_prices(source: Any, side: Mapping[str, Any], data: xr.Dataset) -> tuple[str, list[str]]:
    """For `deflated`: the index by period, as text, with one in the last period that has values. And notes."""
    with sides.naming("prices"):
        options = MacroOptions.of({"covariates": (), **sides.given_for("prices", side)}, "data.")
        table = open_series(source, options)
        found = read_series(table, options, periods.parsed(data["time"].values[:1]).months)
        _one_country(table, found)
    known = found["value"][0].dropna("time")
    index = dict(zip(map(str, known["time"].values), known.values.tolist(), strict=True))
    base = str(data["time"].values[data["value"].notnull().any("unit").values][-1])
    partial = any("only a part" in note for note in table.notes)
    _need(index, data, ", or average a part of a period with data.side.prices.accept=partial" * partial)
    changes = np.abs(np.diff(np.log(np.abs(known.values) + 1e-300)))
    if known.min() <= 0 or (changes.size > 2 and known.max() < 50 and np.median(changes) > 0.15):
        raise InputError(f"data.prices: {table.name} looks like rates of inflation; give the index itself")
    notes = sides.notes_about(table.account(), "prices", "data.prices")
    relative = {time: level / index[base] for time, level in index.items()}
    return json.dumps(relative), [*notes, f"Values and forecasts are in the prices of {base}."]


def _need(index: Mapping[str, float], data: xr.Dataset, otherwise: str = "") -> None:
    waves = map(str, data["time"].values[data["value"].notnull().any("unit").values])
    if lacking := [time for time in waves if time not in index]:
        raise InputError(f"data.prices has no index for {listing(lacking, 6)}; extend it{otherwise}")


def deflated(data: xr.Dataset, prices: str) -> xr.Dataset:
    _need(index := json.loads(prices), data)
    level = np.array([index.get(str(time), np.nan) for time in data["time"].values])
    real = {
        name: data[name] - np.log(level) if data.attrs["logged"] else data[name] / level
        for name in ("value", "top_code")
        if name in data
    }
    return data.assign(real).assign_attrs(prices=prices)


def read_economy(source: Any, data: xr.Dataset) -> xr.Dataset:
    """A table of per cent growth on a year before, perhaps with several paths, as `growth_between` gives it."""
    with sides.reading("economy", data, MacroOptions) as options:
        options = options.model_copy(update={"covariates": ()})
        table, paths = _with_paths(source, options)
        found = read_series(table, options, None)
        named = set(found["unit"].values) - {_SHARED}
        if not paths:
            _one_country(table, found)
        if options.growth:
            levels = _completed(found["value"])
            found = levels.to_dataset(name="value").assign_attrs(found.attrs)
            found = as_growth(found, options.model_copy(update={"growth": "yoy"}), table)
        else:
            doubts.growth_rates(table, found, STOPS_A_FIT)
        rates = _completed(
            found["value"].isel(time=within_limits(table, periods.parsed(found["time"].values)))
        )
        if not options.growth and np.isfinite(rates).sum() > 2 and 0 < np.abs(rates).max() < 0.15:
            table.doubt(
                "all rates are below 0.15, and are read as per cent; if they are fractions, multiply them by 100",
                "scale",
            )
    growth, names = growth_between(rates.values, rates["time"].values, data), rates["unit"].values.tolist()
    if 1 < len(names) <= _MOST_SCENARIOS and key_of(paths or "") == "scenario":
        baseline = _baseline(table, str(paths), names)
        growth.attrs |= {"scenarios": json.dumps(names), "baseline": baseline}
        table.notes.append(f"The forecast is of the scenario {baseline}, and the others are set against it.")
    elif len(names) > 1:
        past = sorted(named - set(names))
        beside = f" List {listing(past)} beside your choice, to keep the past." * bool(past)
        table.notes.append(
            f"Its {len(names):,} paths count as equally likely; {condition(paths or 'path')} chooses among them.{beside}"
        )
    if (differing := growth["growth"].std("path")[: data.sizes["time"]] > 1e-9).any():
        raise InputError(
            f"data.economy: its paths differ in {differing['time'].values[differing][0]}, which is in the past; "
            "give past growth once, or the same in every path"
        )
    return sides.with_notes(growth, table.account(), "economy")


def _baseline(table: Table, column: str, names: list[str]) -> str:
    """The scenario that is called so, or else the first in the file."""
    codes, labels = table.labels(column)
    in_order = [labels[code] for code in dict.fromkeys(codes.tolist()) if labels[code] in names]
    return next((name for name in in_order if key_of(name) in _BASELINES), in_order[0])


def _with_paths(source: Any, options: MacroOptions) -> tuple[Table, str | None]:
    """And the column of paths, if any. Rows without a path hold for all, so they stay whichever path is chosen."""
    keys = [key_of(options.unit)] if options.unit else _PATH_NAMES
    late = {name: wanted for name, wanted in options.where.items() if key_of(name) in keys}
    early = {name: wanted for name, wanted in options.where.items() if name not in late}
    table = open_table(source, options.model_copy(update={"where": early}), numbered=True)
    if paths := options.unit or table.find(*_PATH_NAMES):
        table.roles["unit"] = paths = table.column(paths)
        names = pl.col(paths).cast(pl.String).str.strip_chars().replace("", None).fill_null(_SHARED)
        table.frame = table.frame.with_columns(names)
        for name, wanted in late.items():
            if table.find(name) == paths and _SHARED in table.frame[paths]:
                late[name] = f"{wanted},{_SHARED}" if isinstance(wanted, str) else (*wanted, _SHARED)
    table.select(late)
    table.need_rows()
    one_measure(table, options.vintage)
    return table, paths


def _completed(values: xr.DataArray) -> xr.DataArray:
    """Periods before the paths part, and rows without a path, hold for all. A path with nothing else is dropped."""
    count = values.notnull().sum("unit")
    unnamed = values.where(values["unit"] == _SHARED).notnull().any("unit")
    shared = (count == 1) & (unnamed | ((count > 1).cumsum() == 0))
    own = (values.notnull() & ~shared).any("time")
    # A history and a single scenario have no period in common.
    return values.fillna(values.sum("unit").where(shared)).isel(unit=own.values if own.any() else [0])


def growth_between(rates: np.ndarray, times: np.ndarray, data: xr.Dataset) -> xr.Dataset:
    """``growth`` (path, time): 100 times the log change into each period of the data, and as far beyond as is known.

    ``rates`` are (path, period), in per cent on a year before. They may be finer or coarser than the data's periods.
    """
    if (rates <= -100).any():
        raise InputError(
            "data.economy has growth of -100% or less; if that marks a gap, name it in data.side.economy.missing.<column>="
        )
    given, own = periods.parsed(times), periods.parsed(data["time"].values)
    span = own.months * int(data.attrs["step"])
    later = max(int(given.start[-1] + given.months - own.start[-1] - own.months) // span, 0)
    labels = np.concatenate([data["time"].values, periods.later_periods(data, later)])
    months = (own.start[0] + own.months + span * np.arange(labels.size))[:, None] - 1 - np.arange(span)
    place = np.searchsorted(given.start, months, "right") - 1
    inside = (place >= 0) & (months < given.start[place] + given.months)
    growth = np.where(inside, 100 * np.log1p(rates / 100)[:, place] / 12, np.nan).sum(axis=-1)
    return xr.Dataset({"growth": (("path", "time"), growth)}, {"time": labels})


def growth_of_run(observed: xr.Dataset, draws: xr.DataArray, data: xr.Dataset) -> xr.Dataset:
    """The same from a growth run's data and forecast, with a path for each draw."""
    if (
        "unit_column" not in observed.attrs
        or "logged" in observed.attrs
        or draws.dims[2:] != ("unit", "time")
    ):
        raise InputError("data.economy needs a table, or the run of a growth model")
    if periods.periods_per_year(observed) > 1 and any(
        "growth on 1 period" in note for note in notes_of(observed)
    ):
        raise InputError("data.economy needs growth on a year before; make that run with data.growth=yoy")
    with sides.reading("economy", data, MacroOptions) as options:
        countries, wanted = observed["unit"].values.tolist(), [*options.where.values()]
    country = countries[0] if len(countries) == 1 and not wanted else np.ravel(wanted or [""])[0]
    if country not in countries:
        raise InputError(
            f"data.economy has the countries {listing(countries, 25)}; choose one with data.side.economy.where.unit="
        )
    future = draws.sel(unit=country).to_numpy().reshape(-1, draws.sizes["time"])
    past = np.tile(observed["value"].sel(unit=country).values, (len(future), 1))
    times = np.concatenate([observed["time"].values, draws["time"].values])
    return growth_between(np.hstack([past, future]), times, data)
