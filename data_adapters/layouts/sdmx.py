"""What SDMX-CSV needs beyond its column names: codes parted from labels, deletions, missing figures and powers of ten."""

import re
from itertools import compress

import numpy as np
import polars as pl

from data_adapters.formats.headers import names_of
from data_adapters.formats.table import Table, key_of

_CODE_AND_LABEL = r"^([\w@$.\-]+) ?: ?(.+)$"
_MISSING = ("M", "O", "L", "H", "Q")
"""The values of ``OBS_STATUS`` that say that there is no figure, whatever the cell holds."""


def part_codes_from_labels(table: Table) -> None:
    """``REF_AREA: Reference area`` over ``NLD: Netherlands``. Options may name the code, the label or both."""
    old = table.frame.columns
    codes = [match[1] if (match := re.match(_CODE_AND_LABEL, name)) else name for name in old]
    if not {"timeperiod", "obsvalue"} <= set(map(key_of, codes)):
        return
    table.frame.columns = names_of(codes, table.name)
    table.aliases |= {key_of(name): code for name, code in zip(old, table.frame.columns, strict=True)}
    for column in table.frame.select(pl.col(pl.String)):
        texts = column.drop_nulls().unique()
        if len(texts) and texts.str.contains(_CODE_AND_LABEL).all():
            parts = texts.str.extract_groups(_CODE_AND_LABEL).struct.unnest().iter_rows()
            table.synonyms[column.name] = {
                other.lower(): code
                for text, (code, label) in zip(texts, parts, strict=True)
                for other in (text, label)
            }
            table.frame = table.frame.with_columns(column.str.extract(_CODE_AND_LABEL))


def apply_actions_and_status(table: Table) -> None:
    if not (value := table.find("OBS_VALUE") or (table.roles.get("value") if table.publisher else None)):
        return
    if (action := table.find("ACTION")) and (time := table.find("TIME_PERIOD")):
        _delete(table, table.column(action), time, value)
    if status := table.find("OBS_STATUS", "Flag Codes"):
        missing = table.frame[status].cast(pl.String).str.strip_chars().is_in(_MISSING).fill_null(False)
        if count := (missing & table.frame[value].is_not_null()).sum():
            table.notes.append(f"{count:,} figure(s) count as missing, as {status} says.")
        mark = pl.lit(np.nan if table.frame[value].dtype.is_numeric() else "n/a")
        table.frame = table.frame.with_columns(pl.when(missing).then(mark).otherwise(value).alias(value))


def _delete(table: Table, action: str, time: str, value: str) -> None:
    """A row with the action D takes the earlier rows of its keys with it. An empty key stands for all."""
    deletes = table.frame[action].cast(pl.String).str.contains(r"(?i)^\s*d(elete)?\s*$").fill_null(False)
    if not deletes.any():
        return
    columns = table.frame.columns
    # The dimensions stand between the action and the figure.
    keys = list(
        dict.fromkeys([*columns[columns.index(action) + 1 : columns.index(value)], time, *table.measures])
    )
    keys += [unit] if (unit := table.roles.get("unit")) and unit not in keys else []
    gone, row = deletes.to_numpy(), pl.int_range(pl.len())
    for given in table.frame.filter(deletes).select(pl.col(keys).is_not_null()).unique().iter_rows():
        alike = pl.all_horizontal(
            pl.col(key).is_not_null() == own for key, own in zip(keys, given, strict=True)
        )
        marked = table.frame.select(keys).with_columns(deleted_at=pl.when(alike & deletes).then(row))
        last = pl.col("deleted_at").max().over(list(compress(keys, given)) or pl.lit(0))
        gone = gone | marked.select((row <= last).fill_null(False)).to_series().to_numpy()
    table.keep(~gone, f"deleted by {action}=D")


def multiply_out(table: Table) -> None:
    if (power := table.find("UNIT_MULT")) and table.frame[power].n_unique() > 1:
        value, exponent = table.roles["value"], pl.Series(table.numbers(table.column(power))).fill_nan(0)
        table.frame = table.frame.with_columns(
            (pl.Series(table.numbers(value)) * 10.0**exponent).alias(value)
        )
        table.notes.append(f"{value} is multiplied out by {power}, which varies.")
