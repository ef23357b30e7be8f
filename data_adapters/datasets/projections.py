"""Other people's forecasts that ours can take: populations by sex and age, and households by kind."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters import limits
from data_adapters.datasets import demography
from data_adapters.datasets.demography import AGE_NAMES, SEX_NAMES, SEXES
from data_adapters.datasets.grid import Grid, read_periods
from data_adapters.errors import InputError, listing
from data_adapters.formats.sources import open_table
from data_adapters.formats.table import Table
from data_adapters.layouts import publishers, statline
from data_adapters.layouts.wide import stack_periods
from data_adapters.options import TableOptions
from data_adapters.periods import labels_of

_COUNT_NAMES = ("count", "population", "households", "persons", "people", "value", "n", "bevolking")
_PATH_NAMES = ("path", "simulation", "sim", "draw", "sample", "scenario")


def read_population(source: Any, data: xr.Dataset) -> xr.Dataset:
    """``population`` by (time, path, sex, age), summed to the age groups of a table of positions."""
    table = open_table(source, TableOptions())
    statline.recognise(table)
    stack_periods(table)
    publishers.one_measure(table)
    sex, age = _needed(table, "sex", *SEX_NAMES), _needed(table, "age", *AGE_NAMES)
    demography.drop_totals(table, [sex, age])
    age_codes, groups = demography.read_ages(table, age)
    coords, places = _times_and_paths(table)
    coords |= {"sex": SEXES, "age": demography.age_labels(groups)}
    grid = Grid(table, coords, *places, demography.read_sexes(table, sex), age_codes)
    grid.refuse_repeats()
    people = demography.read_counts(table, _needed(table, *_COUNT_NAMES), grid)
    demography.refuse_gaps(table, coords, np.isfinite(people))
    start = data["age_start"].values
    sums = demography.summing(
        groups, list(zip(start, start + data["age_width"].values, strict=True)), table.name
    )
    return xr.Dataset({"population": (tuple(coords), people @ sums)}, coords | {"age": data["age"].values})


def read_household_counts(source: Any) -> xr.Dataset:
    """``count`` by (path, time, cell). Every other column, age among them, describes a cell."""
    table = open_table(source, TableOptions())
    stack_periods(table)
    table.need_rows()
    count, age = _needed(table, *_COUNT_NAMES), table.find("age", *AGE_NAMES)
    read_periods(table)
    taken = (count, table.required("time", ()), table.find(*_PATH_NAMES))
    names = [name for name in table.frame.columns if name not in taken and not name.startswith("(column ")]
    if not names:
        raise InputError(f"{table.name} needs a column of ages or of a covariate beside its counts")
    demography.drop_totals(table, names)
    columns: dict[str, np.ndarray] = {}
    if age:
        codes, groups = demography.read_ages(table, age)
        columns["age_low"], columns["age_high"] = np.array(groups, float)[codes].T
    described = pd.DataFrame({name: _texts(table, name) for name in names if name != age} | columns)
    cell = described.groupby(list(described)).ngroup().to_numpy()
    cells = described.iloc[np.unique(cell, return_index=True)[1]]
    if len(cells) > limits.LEVELS * 5:
        raise InputError(
            f"{table.name} has {len(cells):,} kinds of household by {listing(names)}; remove a column"
        )
    coords, places = _times_and_paths(table)
    coords["cell"] = np.array([" ".join(map(str, row)) for row in cells.itertuples(index=False)], object)
    grid = Grid(table, coords, *places, cell)
    grid.refuse_repeats()
    counts = demography.read_counts(table, count, grid)
    demography.refuse_gaps(table, coords, np.isfinite(counts))
    return labelled_cells(cells).assign(
        count=(("path", "time", "cell"), counts.swapaxes(0, 1)), time=coords["time"]
    )


def read_mapping(source: Any) -> xr.Dataset:
    """Rules from the labels of the first column to those of the others, each with its ``share``."""
    table = open_table(source, TableOptions())
    table.need_rows()
    share = table.find("share")
    names = [name for name in table.frame.columns if name != share]
    if len(names) < 2:
        raise InputError(
            f"{table.name} needs a column of household types, and one for each covariate they give"
        )
    rules = pd.DataFrame({name: _texts(table, name) for name in names})
    shares = table.numbers(share) if share else np.ones(len(table))
    table.refuse(share or names[0], ~((shares >= 0) & (shares <= 1)), "is not a share between 0 and 1")
    totals = pd.Series(shares).groupby(rules[names[0]]).transform("sum").to_numpy()
    table.refuse(
        names[0], totals > 1.001, "has rules whose shares add up to more than one; set a column share"
    )
    return labelled_cells(rules).assign(share=("cell", shares))


def labelled_cells(cells: pd.DataFrame) -> xr.Dataset:
    """``label`` by (cell, column); ``age_low`` and ``age_high`` become coordinates."""
    bounds = [name for name in ("age_low", "age_high") if name in cells]
    labels = cells.drop(columns=bounds)
    coords = {name: ("cell", cells[name].to_numpy(float)) for name in bounds}
    texts = np.array(labels.to_numpy(), str).reshape(labels.shape)
    return xr.Dataset(
        {"label": (("cell", "column"), texts)}, {"column": np.array(labels.columns, str), **coords}
    )


def _needed(table: Table, *names: str) -> str:
    if (found := table.find(*names)) is None:
        raise InputError(
            f"{table.name} needs a column called {names[0]}; it has {listing(table.frame.columns)}"
        )
    return found


def _texts(table: Table, name: str) -> np.ndarray:
    codes, labels = table.keys(name)
    return np.array(labels, object)[codes]


def _times_and_paths(table: Table) -> tuple[dict[str, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    when = read_periods(table)
    starts, period = np.unique(when.start, return_inverse=True)
    paths = table.keys(name) if (name := table.find(*_PATH_NAMES)) else demography.single(table)
    return {"time": labels_of(starts, when.months), "path": np.array(paths.labels, object)}, (
        period,
        paths.codes,
    )
