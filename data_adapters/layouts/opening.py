"""The way in for every family and side input: any source as a long table of the rows that were asked for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from data_adapters.cells.dates import is_period
from data_adapters.cells.numbers import is_gap, is_number
from data_adapters.errors import InputError, listing
from data_adapters.formats.sources import open_sheet
from data_adapters.formats.table import Table, condition, key_of
from data_adapters.layouts import eurostat, forecasts, sdmx, stacked, statline
from data_adapters.layouts.recognition import named, recognise
from data_adapters.layouts.wide import stack_periods
from data_adapters.options import TableOptions

_UNIT_ROWS = 3
_COLUMN_OPTIONS = ("unit", "sex", "age", "position", "lower", "p")


def open_table(source: Any, options: TableOptions, *, numbered: bool = False) -> Table:
    """``numbered`` lets headers such as ``inc_w1`` be periods."""
    sheet = open_sheet(source, options)
    shapes = (
        ()
        if options.header
        else (eurostat.of_workbook, statline.of_stacked_headers, stacked.of_periods_across)
    )
    table = next((table for shape in shapes if (table := shape(sheet)) is not None), None)
    table = sheet.table() if table is None else table
    # A row with a label may be a publisher's metadata, by which its layout is known.
    if len(table) and not table.frame[0, 0]:
        _drop_units(table, most=1)
    layout = recognise(table)
    _drop_units(table)
    stack_periods(table, numbered)
    if table.publisher:
        table.notes.append(f"Recognised the layout of {table.publisher}.")
    sdmx.apply_actions_and_status(table)
    last_observed = named(table, layout.last_observed) if layout and layout.last_observed else None
    if last_observed:
        forecasts.complete_last_years(table, last_observed)
    table.select(options.where)
    if not options.projections:
        forecasts.drop_forecasts(table, last_observed)
    return table


def _drop_units(table: Table, most: int = _UNIT_ROWS) -> None:
    """Rows below the header that hold no figure, and words where the columns hold numbers."""
    below = table.frame.slice(_UNIT_ROWS, 20) if len(table) > 2 * _UNIT_ROWS else table.frame.tail(1)
    numeric = [any(is_number(str(cell)) for cell in column) for column in below]
    count, marks = 0, [mark.lower() for mark in table.options.missing]
    for row in table.frame.head(min(most, len(table) - 1)).iter_rows():
        cells = ["" if cell is None or str(cell).strip().lower() in marks else str(cell) for cell in row]
        worded = any(figures and not is_gap(cell) for cell, figures in zip(cells, numeric, strict=True))
        if not (worded or all(map(is_gap, cells))) or any(
            is_number(cell) or is_period(cell) for cell in cells
        ):
            break
        count += 1
    if count:
        units = listing(
            dict.fromkeys(cell for row in table.frame.head(count).iter_rows() for cell in row if cell), 4
        )
        table.keep(np.arange(len(table)) >= count, f"units or descriptions ({units})")


def prefer(table: Table, choices: Mapping[str, str]) -> None:
    """Among a publisher's variants, take the usual one, unless ``data.where`` has chosen. ``A|B`` is a code or its label."""
    for typed, spellings in choices.items():
        if not table.publisher or not (name := table.find(typed)) or name in table.used:
            continue
        texts = table.frame[name].cast(pl.String)
        if (wanted := texts.is_in(spellings.split("|")).fill_null(False)).any():
            why = (
                f"{table.column(name)} other than {texts.filter(wanted)[0]}; {condition(name)} picks another"
            )
            table.keep(wanted.to_numpy(), why)


def one_measure(table: Table, *keys: str | None, has_units: bool = True) -> None:
    """Refuse a mix of series, and list them. ``keys`` are columns that may vary."""
    given = [
        *(getattr(table.options, each, None) for each in _COLUMN_OPTIONS),
        *(getattr(table.options, "covariates", None) or ()),
    ]
    free = {key_of(name) for name in (*keys, *given) if name}
    areas = [] if has_units or "unit" not in table.roles else [table.roles["unit"]]
    names = [
        name for name in (*areas, *table.measures) if key_of(name) not in free and name in table.frame.columns
    ]
    coded = {name: table.labels(name) for name in names if table.frame[name].n_unique() > 1}
    if varying := [name for name, own in coded.items() if np.ptp(own.codes)]:
        labels = {name: pl.Series([*coded[name].labels, ""]).gather(coded[name].codes) for name in varying}
        mixes = pl.DataFrame(labels).unique().sort(varying).iter_rows(named=True)
        choices = [" ".join(condition(name, value) for name, value in mix.items()) for mix in mixes]
        what = "areas" if varying == areas else "measures"
        raise InputError(
            f"{table.name} holds {len(choices)} {what}; choose one:\n  " + listing(choices, 20, "\n  ")
        )
