"""What SDMX-CSV needs beyond its column names: codes parted from labels, and powers of ten."""

import re

import polars as pl

from data_adapters.formats.headers import names_of
from data_adapters.formats.table import Table, key_of

_CODE_AND_LABEL = r"^([\w@$.\-]+) ?: ?(.+)$"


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


def multiply_out(table: Table) -> None:
    if (power := table.find("UNIT_MULT")) and table.frame[power].n_unique() > 1:
        value, exponent = table.roles["value"], pl.Series(table.numbers(table.column(power))).fill_nan(0)
        table.frame = table.frame.with_columns(
            (pl.Series(table.numbers(value)) * 10.0**exponent).alias(value)
        )
        table.notes.append(f"{value} is multiplied out by {power}, which varies.")
