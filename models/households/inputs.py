"""The side inputs of a forecast: a future population, and shares to centre on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

import data_adapters
from data_adapters import InputError, periods
from data_adapters.datasets import sides
from models.entry import Case, Request
from models.households.options import HouseholdOptions
from models.households.table import SEXES, Table, counts_of, is_sample, observed_shares, possible_positions

POPULATION, ANCHOR, OFFICIAL = "data.population", "model.anchor", "data.official"
SAMPLE_SIZES = "sample sizes"
"""Of the later waves, which only a backtest knows. Only the forecast of a sample reads them."""


def read_anchor(source: Any, data: xr.Dataset) -> xr.Dataset:
    return _read_later(ANCHOR, source, data).drop_vars("count")


def read_official(source: Any, data: xr.Dataset) -> xr.Dataset:
    return _read_later(OFFICIAL, source, data)


def _read_later(key: str, source: Any, data: xr.Dataset) -> xr.Dataset:
    """A table of positions in later years, as counts or shares, with the ages and positions of ``data``."""
    with sides.naming(name := key.partition(".")[2]):
        given = data_adapters.read_positions(source, **sides.given_for(name, sides.carried(data)))
    ages = [
        dict(
            zip(
                zip(each["age_start"].values, each["age_width"].values, strict=True),
                each["age"].values,
                strict=True,
            )
        )
        for each in (given, data)
    ]
    odd = [str(own[group]) for own, other in (ages, ages[::-1]) for group in own if group not in other]
    odd += sorted(set(map(str, given["position"].values)) ^ set(map(str, data["position"].values)))
    if odd:
        raise InputError(
            f"{key} must have the data's age groups and positions; only one of them has {', '.join(odd)}"
        )
    shares = observed_shares(given).sel(position=data["position"].values).dropna("time", how="all")
    shares = shares.reset_coords(drop=True).assign_coords(age=data["age"].values)
    if (empty := shares.isnull().any("position")).any():
        time, sex, age = (
            empty[dim].values[at] for dim, at in zip(empty.dims, np.argwhere(empty.values)[0], strict=True)
        )
        raise InputError(f"{key} has nobody in {time}, {sex}, {age}; give shares for every age group")
    shares = shares.where(possible_positions(data), 0)
    counts = shares.copy(data=counts_of(given).sel(time=shares["time"], position=shares["position"]).values)
    found = xr.Dataset({"share": shares / shares.sum("position"), "count": counts})
    return sides.with_notes(found, given.attrs["notes"], name)


def cases(past: xr.Dataset, later: xr.Dataset, request: Request) -> dict[str, Case]:
    """A survey's outcomes are sample shares, so those are what is forecast."""
    sizes = counts_of(later).sum("position").to_dataset(name="size")
    return {"all": Case(replace(request, inputs={**request.inputs, SAMPLE_SIZES: sizes}))}


def population_paths(data: xr.Dataset, given: xr.Dataset, times: np.ndarray) -> np.ndarray:
    """(time, path, sex, age). Years that the file skips are interpolated, from the last data on."""
    last = counts_of(data).dropna("time", how="all").sum("position")[-1]
    paths = given["population"].sel(sex=SEXES).dropna("time", how="all")
    paths = paths.sel(time=paths["time"] > last["time"].item()).transpose("time", ..., "sex", "age")
    years = np.append(last["time"], paths["time"]).astype(float)
    if years[-1] < times[-1]:
        raise InputError(
            f"{POPULATION} ends in {given['time'].values[-1]}, and the forecast in {times[-1]}; "
            "give later years, or a shorter forecast.horizon"
        )
    values = paths.to_numpy().reshape(len(paths), -1, *last.shape)
    values = np.concatenate([np.broadcast_to(last.to_numpy(), values[:1].shape), values])
    weights = np.array([np.interp(times, years, unit) for unit in np.eye(years.size)]).T
    return np.tensordot(weights, values, 1)


def population_notes(data: xr.Dataset, given: xr.Dataset, horizon: int) -> Iterator[str]:
    paths = given["population"].dropna("time", how="all")
    if paths.size == paths.sizes["time"] * paths.sizes["sex"] * paths.sizes["age"]:
        yield f"{POPULATION} is one path, so the intervals leave out the uncertainty of the population."
    if (skipped := np.setdiff1d(periods.later_periods(data, horizon), paths["time"])).size:
        yield f"{POPULATION} lacks {skipped.size} of the years, from {skipped[0]}; they are interpolated."


def check(data: xr.Dataset, options: HouseholdOptions, request: Request) -> None:
    table = Table(data, options.hierarchy, options.record_weight)
    if POPULATION in request.inputs:
        if is_sample(data):
            raise InputError(f"survey counts give shares only; leave out {POPULATION} or data.sample")
        population_paths(data, request.inputs[POPULATION], periods.later_periods(data, request.horizon))
    origin = data["time"].values[table.waves[-1]]
    for key in sorted(request.inputs.keys() & {ANCHOR, OFFICIAL}):
        if request.inputs[key]["time"].values[-1] <= origin:
            raise InputError(
                f"{key} has no year after {origin}, where the data end; give expected future shares"
            )
