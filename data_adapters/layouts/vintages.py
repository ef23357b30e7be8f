"""Real-time tables, with a column or some rows for each date of publication."""

import re
from collections.abc import Sequence

import numpy as np

from data_adapters.cells.dates import bare_period, full_year, parse_periods
from data_adapters.errors import CellError
from data_adapters.formats.table import Coded, Table
from data_adapters.layouts.wide import ending_in_period, stems_of

_TWO_DIGIT_MONTH = r"(?i)(?<=\D)(\d\d)m(\d\d?)$"


def vintage_columns(table: Table, names: Sequence[str]) -> list[str]:
    """These columns, oldest first, if all are named by a date, as ``2019q3`` and ``GDPC1_20200130`` are."""
    spelt = {_with_century(name): name for name in names}
    stems = list(stems_of(list(spelt), ending_in_period).values())
    if len(names) < 2 or len(stems) != 1 or len(stems[0]) < len(names):
        return []
    try:
        return [spelt[stems[0][label]] for label in _by_date(table, list(stems[0]))]
    except CellError:
        return []


def vintage_rows(table: Table, name: str, order: Sequence[str] = ()) -> Coded:
    """Each row's vintage, oldest first. Labels are dates, running numbers, or the names of `vintage_columns`."""
    codes, labels = table.keys(name, named=False)
    if not order and all(label.isdigit() and len(label) < 4 for label in labels):
        order = labels
    with table.locating(name):
        order = order or vintage_columns(table, labels) or _by_date(table, labels)
    place = {label: at for at, label in enumerate(order)}
    return Coded(np.array([place[label] for label in labels])[codes], list(order))


def _by_date(table: Table, labels: list[str]) -> list[str]:
    """Days within a month go by their numbers, of which only the day's differs."""
    days = ([int(each) for each in re.findall(r"\d+", bare_period(label))] for label in labels)
    return [
        label
        for *_, label in sorted(
            zip(parse_periods(labels, table.options.dates).start, days, labels, strict=True)
        )
    ]


def _with_century(name: str) -> str:
    """The Philadelphia Fed writes November 1965 as 65M11."""
    return re.sub(_TWO_DIGIT_MONTH, lambda match: f"{full_year(int(match[1]))}M{match[2]}", name)
