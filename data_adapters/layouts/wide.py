"""Wide tables made long."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import polars as pl

from data_adapters.cells.dates import is_period
from data_adapters.formats.table import TIME_NAMES, Table

_STEM = re.compile(r"(.*?)[ _.]?(\d{4}(?:[-_ ]?[QqMm]\d\d?)?)")


def stack_periods(table: Table) -> bool:
    """Periods in the header, alone or after a name as in ``income1984``, become a column."""
    if table.find(*filter(None, [table.options.time, table.roles.get("time")]), *TIME_NAMES):
        return False
    columns: dict[str, dict[str, str]] = defaultdict(dict)
    for name in table.frame.columns:
        if is_period(name):
            columns["value"][name] = name
        elif (match := _STEM.fullmatch(name)) and is_period(match[2]):
            columns["value" if match[1] in ("X", "x", "") else match[1]][match[2]] = name
    columns = {stem: own for stem, own in columns.items() if len(own) > 1 or stem == "value"}
    if not columns:
        return False
    if list(columns) == ["value"] and (typed := getattr(table.options, "value", None)):
        columns = {typed: columns["value"]}
    stack(table, table.options.time or "time", columns)
    if len(columns) == 1:
        table.roles |= dict.fromkeys(("value", "count"), next(iter(columns)))
    table.notes.append("Read as wide, with a column for each period.")
    return True


def stack_columns(table: Table, names: Sequence[str], key: str, value: str) -> None:
    stack(table, key, {value: {name: name for name in names}})


def stack(table: Table, key: str, columns: dict[str, dict[str, str]]) -> None:
    """``columns`` gives, for each new column, the old one that holds it for each label of ``key``."""
    frame, labels = table.frame, list(dict.fromkeys(label for own in columns.values() for label in own))
    kept = frame.drop([name for own in columns.values() for name in own.values()])
    kept = kept.drop(key, *columns, strict=False)
    stacked = {key: pl.Series(labels).gather(np.repeat(np.arange(len(labels)), frame.height))}
    for new, own in columns.items():
        numeric = all(frame[name].dtype.is_numeric() for name in own.values())
        kind = pl.Float64 if numeric else pl.String
        empty = pl.repeat(None, frame.height, dtype=kind, eager=True)
        stacked[new] = pl.concat(
            [(frame[own[label]].cast(kind) if label in own else empty).rename(new) for label in labels]
        )
    repeated = np.tile(np.arange(frame.height), len(labels))
    table.frame = pl.DataFrame({**{column.name: column.gather(repeated) for column in kept}, **stacked})
    table.rows = table.rows[repeated]
