"""Other people's forecasts that ours can take: populations by sex and age, and households by kind."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters import limits
from data_adapters.datasets import demography, sides
from data_adapters.datasets.demography import AGE_NAMES, SEX_NAMES, SEXES
from data_adapters.datasets.grid import Grid
from data_adapters.datasets.timing import kind_of, read_periods
from data_adapters.errors import InputError, listing
from data_adapters.formats.sources import open_sheet
from data_adapters.formats.table import Table, key_of
from data_adapters.layouts import statline
from data_adapters.layouts.opening import one_measure, open_table, prefer
from data_adapters.layouts.wide import doubt_lost_waves, stack_columns
from data_adapters.options import PositionOptions, TableOptions
from data_adapters.periods import labels_of

_COUNT_NAMES = (
    "count",
    "population",
    "households",
    "persons",
    "people",
    "value",
    "n",
    "bevolking",
    "obs_value",
)
_PATH_NAMES = ("path", "simulation", "sim", "draw", "sample", "scenario")
_MEASURES = ("unit", "freq", "projection")
_BASELINE = {"projection": "BSL|Baseline projections"}


def read_population(source: Any, data: xr.Dataset) -> xr.Dataset:
    """``population`` by (time, path, sex, age), summed to the age groups of a table of positions."""
    with sides.reading("population", data, PositionOptions) as options:
        table = open_table(source, options)
        return sides.with_notes(_population(table, data), table.account(), "population")


def _population(table: Table, data: xr.Dataset) -> xr.Dataset:
    statline.decode(table)
    table.need_rows()
    _stack_sexes(table)
    sex, age = _needed(table, "sex", *SEX_NAMES), _needed(table, "age", *AGE_NAMES)
    count = _needed(table, *_COUNT_NAMES)
    prefer(table, _BASELINE)
    one_measure(table, sex, age, table.find(*_PATH_NAMES), has_units=False)
    demography.drop_totals(table, [sex, age])
    read_periods(table, kind=kind_of(data))
    demography.drop_unpublished_ages(table, age, count)
    age_codes, groups = demography.read_ages(table, age)
    coords, places = _times_and_paths(table, kind_of(data))
    coords |= {"sex": SEXES, "age": demography.age_labels(groups)}
    grid = Grid(table, coords, *places, demography.read_sexes(table, sex), age_codes)
    grid.refuse_repeats()
    people = demography.read_counts(table, count, grid)
    doubt_lost_waves(table, count)
    demography.refuse_gaps(table, coords, np.isfinite(people))
    start = data["age_start"].values
    sums = demography.summing(
        groups, list(zip(start, start + data["age_width"].values, strict=True)), table.name
    )
    _doubt_size(table, (people @ sums)[0].sum(axis=(1, 2)).mean(), coords["time"][0], data)
    return xr.Dataset({"population": (tuple(coords), people @ sums)}, coords | {"age": data["age"].values})


def _stack_sexes(table: Table) -> None:
    columns = [table.find("male", "males", "men"), table.find("female", "females", "women")]
    if all(columns) and not table.find("sex", *SEX_NAMES, *_COUNT_NAMES):
        stack_columns(table, list(filter(None, columns)), "sex", "count")
        table.notes.append("Read as wide, with a column for each sex.")


def _doubt_size(table: Table, people: float, year: int, data: xr.Dataset) -> None:
    """A population in thousands, or of another area."""
    totals = data["count"].sum(["sex", "age", "position"]).to_series()
    last = totals[totals > 0].tail(1)
    if people > 0 and not data.attrs.get("sample") and not 0.1 < people / last.iloc[0] < 10:
        table.doubt(
            f"the population is {people:,.0f} in {year}, and the data have {last.iloc[0]:,.0f} people in "
            f"{last.index[0]}; give persons, not thousands, and choose the same area with data.where",
            "scale",
        )


def read_household_counts(source: Any, data: xr.Dataset | None = None) -> xr.Dataset:
    """``count`` by (path, time, cell). Every other column, age among them, describes a cell."""
    with sides.reading("population", data, PositionOptions) as options:
        table = open_table(source, options)
        counts = _household_counts(table, None if data is None else kind_of(data))
        return sides.with_notes(counts, table.account(), "population")


def _household_counts(table: Table, kind: str | None) -> xr.Dataset:
    table.need_rows()
    count, age = _needed(table, *_COUNT_NAMES), table.find("age", *AGE_NAMES)
    prefer(table, _BASELINE)
    read_periods(table, kind=kind)
    taken = (
        count,
        table.find(*_PATH_NAMES),
        *map(table.roles.get, ("year", "part")),
        table.required("time", ()),
    )
    names = [name for name in table.frame.columns if name not in taken and not name.startswith("(column ")]
    if table.stacked:
        # A column with a year in its name is a wave that was not understood, and describes no cell.
        names = [name for name in names if not (re.search(r"(19|20)\d\d", name) and table.is_numeric(name))]
        doubt_lost_waves(table, count)
    if table.publisher not in (None, statline.PUBLISHER):
        one_measure(table, *(set(table.measures) - set(_MEASURES)), has_units=False)
        names = [
            name for name in names if table.frame[name].n_unique() > 1 and not _is_annotation(table, name)
        ]
    table.used.update(names)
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
    coords, places = _times_and_paths(table, kind)
    coords["cell"] = np.array([" ".join(map(str, row)) for row in cells.itertuples(index=False)], object)
    grid = Grid(table, coords, *places, cell)
    grid.refuse_repeats()
    counts = demography.read_counts(table, count, grid)
    demography.refuse_gaps(table, coords, np.isfinite(counts))
    return labelled_cells(cells).assign(
        count=(("path", "time", "cell"), counts.swapaxes(0, 1)), time=coords["time"]
    )


def _is_annotation(table: Table, name: str) -> bool:
    """A flag, or the labels beside a column of codes."""
    earlier = table.frame.columns[: table.frame.columns.index(name)]
    return bool(re.search(r"flag|(obs|conf)_status| label$", name, re.I)) or key_of(name) in map(
        key_of, earlier
    )


def read_mapping(source: Any, data: xr.Dataset | None = None) -> xr.Dataset:
    """Rules from the labels of the first column to those of the others, each with its ``share``."""
    with sides.reading("mapping", data, TableOptions) as options:
        table = open_sheet(source, options).table()
        table.select(options.where)
        return sides.with_notes(_mapping(table), "\n".join(table.notes), "mapping")


def _mapping(table: Table) -> xr.Dataset:
    table.need_rows()
    share = table.find("share")
    names = [name for name in table.frame.columns if name != share]
    if len(names) < 2:
        raise InputError(
            f"{table.name} needs a column of household types, and one for each covariate they give"
        )
    rules = pd.DataFrame({name: _texts(table, name) for name in names})
    shares = table.fractions(share) if share else np.ones(len(table))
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


def _needed(table: Table, role: str, *others: str) -> str:
    if (found := getattr(table.options, role) or table.roles.get(role) or table.find(role, *others)) is None:
        raise InputError(
            f"{table.name} needs a column called {role}; it has {listing(table.frame.columns)}. Name it with data.{role}="
        )
    return table.column(found)


def _texts(table: Table, name: str) -> np.ndarray:
    codes, labels = table.keys(name)
    return np.array(labels, object)[codes]


def _times_and_paths(
    table: Table, kind: str | None
) -> tuple[dict[str, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    when = read_periods(table, kind=kind)
    starts, period = np.unique(when.start, return_inverse=True)
    paths = table.keys(table.column(name)) if (name := table.find(*_PATH_NAMES)) else demography.single(table)
    return {"time": labels_of(starts, when.months), "path": np.array(paths.labels, object)}, (
        period,
        paths.codes,
    )
