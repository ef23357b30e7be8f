"""People by year, sex, age and household position."""

from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import limits, periods
from data_adapters.cells import ages
from data_adapters.cells.dates import Periods
from data_adapters.datasets import demography, doubts, sides
from data_adapters.datasets.demography import AGE_NAMES, SEX_NAMES, SEXES
from data_adapters.datasets.grid import Grid, Timeline, attributes, notes_of
from data_adapters.datasets.subtotals import find_subtotals
from data_adapters.datasets.timing import read_periods, time_column
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Table, condition, key_of
from data_adapters.layouts import statline
from data_adapters.layouts.opening import one_measure, open_table
from data_adapters.layouts.wide import doubt_lost_waves, stack_columns
from data_adapters.options import PositionOptions

COUNT_NAMES = ("sample_count", "persons", "people", "n", "number", "value", "population", "aantal")
_ZEROS = ("", "-", "--", "–", "—", "nil")
_MADE_LATE = ("position", "count", "geslacht", "leeftijd")
_POSITION_NAMES = ("household_position", "status", "category", "type", "positie", "hhstatus", "hhstat")


def read_positions(source: Any, **options: Any) -> xr.Dataset:
    """A table with the columns ``year,sex,age,position,count``, a wide one, or a publisher's export.

    Gives ``count`` by (time, sex, age, position), with ``age_start`` and ``age_width`` in years. The options are
    the ``data.*`` options of the household models.
    """
    chosen = PositionOptions.of(options, "data.")
    table = _opened(source, chosen)
    sex, age = table.required("sex", SEX_NAMES), table.required("age", AGE_NAMES)
    position, count = table.required("position", _POSITION_NAMES), table.required("count", COUNT_NAMES)
    one_measure(table, sex, age, position, has_units=False)
    demography.drop_totals(table, [sex, age, position])
    read_periods(table)
    demography.drop_unpublished_ages(table, age, count)
    age_codes, groups = demography.read_ages(table, age)
    when, positions = read_periods(table), table.keys(position)
    if len(positions.labels) > limits.LEVELS:
        raise InputError(
            f"{table.name}, column {position} has {len(positions.labels):,} positions; check data.position"
        )
    timeline = Timeline.of(when := _yearly(table, when))
    coords = {"time": timeline.labels, "sex": SEXES, "age": demography.age_labels(groups)}
    coords["position"] = np.array(positions.labels, object)
    grid = Grid(
        table, coords, timeline.places(when), demography.read_sexes(table, sex), age_codes, positions.codes
    )
    grid.refuse_repeats()
    counts, sample = demography.read_counts(table, count, grid), chosen.sample or count == "sample_count"
    known = np.isfinite(counts)
    _refuse_unknown(table, count, grid, known)
    if not np.nansum(counts):
        raise InputError(f"{table.name}, column {count} counts nobody; check data.count")
    if not sample:
        demography.refuse_gaps(table, coords, known.any(axis=-1))
        demography.refuse_gaps(
            table, {key: coords[key] for key in ("time", "position")}, grid.present.sum(axis=(1, 2)) > 0
        )
    waves = known.any(axis=(1, 2, 3), keepdims=True)
    doubts.future(table, timeline.labels[waves.ravel()])
    if blanks := int((~known & waves).sum()):
        table.notes.append(f"{blanks:,} empty or absent cells count as zero.")
    counts = np.where(waves, np.nan_to_num(counts), np.nan)
    if not statline.are_positions(positions.labels):
        order = np.unique(positions.codes, return_index=True)[1].argsort()
        parts = ~find_subtotals(table, position, counts, positions.labels, order)
        counts, coords["position"] = counts[..., parts], coords["position"][parts]
    doubt_lost_waves(table, count)
    if chosen.age_width:
        wanted = _regular_groups(groups, chosen.age_width)
        counts = np.einsum("tsap,aw->tswp", counts, demography.summing(groups, wanted, table.name))
        groups, coords["age"] = wanted, demography.age_labels(wanted)
    start, end = np.array(groups, float).T
    data = xr.Dataset(
        {"count": (tuple(coords), counts)}, coords, attributes(table, timeline, sample=int(sample))
    )
    return sides.carrying(
        data.assign_coords(age_start=("age", start), age_width=("age", end - start)), chosen.side
    )


def _yearly(table: Table, when: Periods) -> Periods:
    """Counts on the same date of each year stand for their years."""
    if np.ptp(month := when.start % 12):
        time = table.required("time", ())
        codes, labels = table.keys(time, named=False)
        first = ",".join(labels[code] for code in np.unique(codes[month == month.min()]))
        raise InputError(
            f"{table.name} must have one count a year; keep one date of each, as {condition(time, first)} does"
        )
    return Periods(when.start - month, 12)


def _refuse_unknown(table: Table, name: str, grid: Grid, known: np.ndarray) -> None:
    """Only a blank or a dash is zero. Other marks say that a count is unknown or secret, unless its whole year is."""
    texts = table.frame[name].cast(pl.String).str.strip_chars().fill_null("")
    in_wave = np.broadcast_to(known.any(axis=(1, 2, 3), keepdims=True), known.shape)
    unknown = (in_wave & ~known).ravel()[grid.cell] & ~texts.is_in(_ZEROS).to_numpy()
    if unknown.any() and "unknown" in table.options.accept:
        table.warn(f"{unknown.sum():,} unknown count(s) are taken as zero")
    elif unknown.any():
        first = grid.name(grid.cell[unknown.argmax()])
        years = grid.coords["time"][np.unravel_index(grid.cell[unknown], grid.shape)[0]]
        times = grid.coords["time"]
        earlier, later = times[times < years.min()], times[times > years.max()]
        choices = [f"data.until={earlier[-1]}"] if earlier.size else []
        choices += [f"data.since={later[0]}"] if later.size else []
        without = f", or leave out such years with {' or '.join(choices)}" if choices else ""
        table.refuse(
            name,
            unknown,
            f"says that the count of {first} is unknown, which is not zero ({unknown.sum():,} such cell(s)); "
            f"fill it in{without}. If such cells are zero, set {table.accepting('unknown')}",
        )


def _opened(source: Any, options: PositionOptions) -> Table:
    # These may name what only the steps below make: a position, or the word for a code.
    late = {name: wanted for name, wanted in options.where.items() if key_of(name) in _MADE_LATE}
    early = {name: wanted for name, wanted in options.where.items() if name not in late}
    table = open_table(source, options.model_copy(update={"where": early}))
    table.options = options
    if statline.decode(table):
        statline.stack_positions(table)
    table.need_rows()
    time = time_column(table, kind="years")
    if not table.role("position", _POSITION_NAMES) and not table.role("count", COUNT_NAMES):
        keys = {
            time,
            table.roles.get("part"),
            table.required("sex", SEX_NAMES),
            table.required("age", AGE_NAMES),
        }
        columns = [name for name in table.frame.columns if name not in keys and table.is_numeric(name)]
        if len(columns := [name for name in columns if not name.startswith("(column ")]) > 1:
            stack_columns(table, columns, "position", "count")
            table.notes.append("Read as wide, with a column for each position.")
    table.select(late)
    return table


def _regular_groups(groups: list[ages.Interval], width: int) -> list[ages.Interval]:
    first, (last, end) = groups[0][0], groups[-1]
    edges = [edge for edge in range(0, int(last) + 1, width) if edge > first]
    return list(pairwise([first, *edges, end]))


def describe(data: xr.Dataset) -> list[str]:
    totals, labels = data["count"].sum(["sex", "age", "position"]).values, data["age"].values
    return [
        f"{labels.size} age groups ({labels[0]} to {labels[-1]}), {periods.span(data, totals > 0)}, "
        f"{totals[totals > 0][-1]:,.0f} {'respondents' if data.attrs['sample'] else 'people'} at the end.",
        f"Positions: {listing(data['position'].values, 20)}.",
        *notes_of(data),
    ]


def tidy(data: xr.Dataset) -> pl.DataFrame:
    name = "sample_count" if data.attrs["sample"] else "count"
    frame = (
        data["count"].reset_coords(drop=True).rename(time="year").to_dataframe(name).dropna().reset_index()
    )
    return pl.from_pandas(frame.astype({name: int}) if (frame[name] % 1 == 0).all() else frame)
