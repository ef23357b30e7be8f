"""Rows that a table marks as forecasts, which are not data."""

import re

import numpy as np
import polars as pl

from data_adapters.formats.table import Table, key_of
from data_adapters.options import MacroOptions, PanelOptions

FORECASTS = "forecasts, which data.projections=true keeps"
_PUBLISHERS_FLAGS = {"obsflag": "f", "obsstatus": "^[Ff]$", "flagcodes": "^F$", "flagandfootnotes": "f"}
_WORD = r"(?i)^\s*(forecasts?|forecasted|projections?|projected|nowcast|prognose|prévision)\s*$"
_YES, _NO = ("1", "1.0", "true", "yes"), ("0", "0.0", "false", "no")


def complete_last_years(table: Table, name: str) -> None:
    """A series that names no last actual year gets the commonest, before ``data.where`` takes the others away."""
    years = _year_in(table.frame[name])
    table.frame = table.frame.with_columns(years.fill_null(pl.lit(years.drop_nulls().mode().min(), pl.Int32)))


def drop_forecasts(table: Table, last_observed: str | None) -> None:
    """``last_observed`` is the column with each series' last actual year."""
    marked = np.zeros(len(table), bool)
    for name in table.unused() if table.publisher or not _has_people(table) else ():
        if (own := _marks(table, table.frame[name])) is not None and own.any():
            table.used.add(name)
            marked |= own.fill_null(False).to_numpy()
    for name in table.frame.columns if table.publisher else ():
        if flag := _PUBLISHERS_FLAGS.get(key_of(name)):
            marked |= table.frame[name].cast(pl.String).str.contains(flag).fill_null(False).to_numpy()
    if last_observed and (time := table.roles.get("time")):
        last = table.frame[table.column(last_observed)]
        marked |= (_year_in(table.frame[time]) > last).fill_null(False).to_numpy()
        if last.has_nulls() and not table.options.until:
            table.doubt(
                f"{last_observed} is empty, so forecasts cannot be told from data; "
                "end the data with data.until=, or keep them with data.projections=true"
            )
    table.keep(~marked, FORECASTS)


def _has_people(table: Table) -> bool:
    """In a panel's columns such words describe people. A model of one's own has the options of both kinds."""
    return isinstance(table.options, PanelOptions) and not isinstance(table.options, MacroOptions)


def _marks(table: Table, column: pl.Series) -> pl.Series | None:
    if re.search("forecast|projected|projection", column.name, re.I):
        texts = column.cast(pl.String).str.strip_chars().str.to_lowercase()
        if texts.is_in([*_YES, *_NO]).all():
            return texts.is_in(_YES)
    if column.dtype != pl.String or table.is_numeric(column.name):
        return None
    # Beside people, a status F may be full time or a family.
    if re.search("status|flag", column.name, re.I) and isinstance(table.options, MacroOptions):
        return column.str.contains(rf"{_WORD}|^\s*f\s*$")
    return column.str.contains(_WORD)


def _year_in(column: pl.Series) -> pl.Series:
    digits = column.cast(pl.String).str.replace_all(r"\D", "")
    return digits.str.extract(r"^([12][0-9]{3})").cast(pl.Int32)
