"""Panels of people or households, with gaps, uneven waves and covariates."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import xarray as xr

from data_adapters.errors import InputError
from data_adapters.kind import suggestion
from data_adapters.kinds import PanelOptions

_GUESSES = {"unit": ("unit", "id"), "time": ("time", "year"), "value": ("value", "income", "hhninc")}


class Covariate(NamedTuple):
    name: str
    values: np.ndarray
    levels: tuple[str, ...] | None


def covariates(data: xr.Dataset) -> list[Covariate]:
    return [
        Covariate(
            each.attrs["column"],
            each.values,
            tuple(map(str, np.atleast_1d(each.attrs["levels"]))) if "levels" in each.attrs else None,
        )
        for each in data.data_vars.values()
        if "column" in each.attrs
    ]


def read_panel(source: Any, **options: Any) -> xr.Dataset:
    return _read(source, PanelOptions.of(options, "data."), None, False)


def read_like(source: Any, fitted: xr.Dataset, **options: Any) -> xr.Dataset:
    return _read(source, PanelOptions.of(options, "data."), fitted, False)


def read_future(source: Any, fitted: xr.Dataset) -> xr.Dataset:
    return _read(source, PanelOptions(), fitted, True)


def _load(source: Any) -> tuple[pl.DataFrame, str]:
    if not isinstance(source, str | Path):
        return (source if isinstance(source, pl.DataFrame) else pl.from_pandas(source)), "the frame"
    if not Path(source).is_file():
        raise InputError(f"{source} does not exist; check data=")
    return (
        pl.read_parquet(source)
        if Path(source).suffix == ".parquet"
        else pl.read_csv(source, infer_schema=False, glob=False)
    ), str(source)


def _read(source: Any, options: PanelOptions, fitted: xr.Dataset | None, future: bool) -> xr.Dataset:
    frame, file = _load(source)
    rows = np.arange(len(frame)) + 2

    def column(name: str) -> pl.Series:
        if name not in frame.columns:
            raise InputError(f"{file} has no column {name}; {suggestion(name, frame.columns)}")
        return frame[name]

    def role(key: str) -> str:
        return getattr(options, key) or next((name for name in _GUESSES[key] if name in frame.columns), key)

    def numbers(name: str) -> np.ndarray:
        parsed = column(name).cast(pl.Float64, strict=False)
        if (bad := (parsed.is_null() & column(name).is_not_null()).arg_true()).len():
            raise InputError(
                f"{file}, column {name}, row {rows[bad[0]]}: {column(name)[bad[0]]!r} is not a number"
            )
        return parsed.to_numpy()

    years = numbers(role("time"))
    keep = (years >= float(options.since or "-inf")) & (years <= float(options.until or "inf"))
    for name, wanted in options.where.items():
        keep &= (column(name).cast(pl.String) == wanted).fill_null(False).to_numpy()
    frame, rows, years = frame.filter(keep), rows[keep], years[keep].astype(int)
    if frame.is_empty():
        raise InputError(f"{file} has no rows to use")
    units = column(role("unit")).cast(pl.String)
    names, unit = units.unique().sort().to_numpy(), (units.rank("dense") - 1).to_numpy()
    first, last, step = years.min(), years.max(), int(np.gcd.reduce(np.unique(years) - years.min())) or 1
    if fitted is not None:
        step, own = fitted.attrs["step"], fitted["time"].values
        first, last = own[-1] + step if future else min(first, own[0]), max(last, own[-1])
    times, period = np.arange(first, last + 1, step), (years - first) // step

    def grid(values: np.ndarray, fill: Any, **attrs: Any) -> tuple:
        laid = np.full((names.size, times.size), fill, values.dtype)
        laid[unit, period] = values
        return ("unit", "time"), laid, attrs

    if (twice := np.flatnonzero((kept := grid(rows, 0)[1][unit, period]) != rows)).size:
        at = twice[0]
        raise InputError(
            f"{file}: rows {rows[at]} and {kept[at]} are both {names[unit[at]]} in {years[at]}; keep one"
        )
    variables = {"present": grid(np.ones(len(frame), bool), False)}
    if not future:
        variables["value"] = grid(numbers(role("value")), np.nan)
    if options.weight:
        variables["weight"] = grid(numbers(options.weight), np.nan)
    known = {} if fitted is None else {each.name: each.levels for each in covariates(fitted)}
    for index, name in enumerate(known or options.covariates):
        parsed = column(name).cast(pl.Float64, strict=False)
        numeric = parsed.null_count() == column(name).null_count()
        small = numeric and bool(((parsed == parsed.round()) & (parsed.abs() < 15)).all())
        if (
            known[name] is None
            if known
            else name in options.numeric or (numeric and not small and name not in options.categorical)
        ):
            variables[f"covariate_{index}"] = grid(numbers(name), np.nan, column=name)
        else:
            text = (parsed.cast(pl.Int64) if small else column(name)).cast(pl.String)
            levels = list(dict.fromkeys([*(known.get(name) or ()), *text.drop_nulls().unique().sort()]))
            codes = text.cast(pl.Enum(levels)).to_physical().cast(pl.Int16).fill_null(-1).to_numpy()
            variables[f"covariate_{index}"] = grid(codes, -1, column=name, levels=levels)
    logged = options.logged if fitted is None else fitted.attrs["logged"]
    return xr.Dataset(variables, {"unit": names, "time": times}, {"logged": int(logged), "step": step})


def describe(data: xr.Dataset) -> list[str]:
    times, unusable = data["time"].values, 0 if data.attrs["logged"] else int((data["value"] <= 0).sum())
    lines = [f"{data.sizes['unit']:,} units, {times[0]} to {times[-1]}, {int(data['present'].sum()):,} rows."]
    return lines + [f"{unusable} values at or below zero count as missing."] * bool(unusable)


def tidy(data: xr.Dataset) -> pl.DataFrame:
    unit, period = np.nonzero(data["present"].values)
    columns = {"unit": data["unit"].values[unit].tolist(), "time": data["time"].values[period]}
    columns |= {name: data[name].values[unit, period] for name in ("value", "weight") if name in data}
    for name, values, levels in covariates(data):
        columns[name] = (
            values[unit, period]
            if levels is None
            else np.array([*levels, None])[values[unit, period]].tolist()
        )
    return pl.DataFrame(columns)
