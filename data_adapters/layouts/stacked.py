"""Periods across the top under further headings: quarters under their years, or the years again for each province."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from data_adapters.cells.dates import is_period, length_of
from data_adapters.cells.numbers import is_gap, is_number
from data_adapters.formats.headers import names_of
from data_adapters.formats.sheets import Sheet
from data_adapters.formats.table import Table
from data_adapters.layouts.crosstabs import spread, unfold

Rows = list[list[str]]
_MOST_HEADINGS = 4


def of_periods_across(sheet: Sheet) -> Table | None:
    """None unless the header has several rows that tell the columns of figures apart."""
    if sheet.typed:
        return None
    top = sheet.top(len(sheet.head) + 2 * _MOST_HEADINGS)
    for at in range(
        max(len(sheet.head) - _MOST_HEADINGS, 0), min(len(sheet.head) + _MOST_HEADINGS, len(top) - 1)
    ):
        if (figures := _under_periods(top, at)).any() and not figures.all():
            order, width = np.argsort(figures, kind="stable").tolist(), int((~figures).sum())
            if not any(is_number(top[at][place]) for place in order[:width]):
                return _unfolded(sheet, [[row[place] for place in order] for row in top], at, width, order)
        if at >= len(sheet.head) and any(map(is_number, top[at])):
            return None
    return None


def _under_periods(top: Rows, at: int) -> np.ndarray:
    """Which columns a period in this row heads. It also covers empty cells to its right that have a heading below."""
    cells = zip(top[at], spread(top[at]), top[at + 1], strict=True)
    return np.array([is_period(span) and bool(own or below) for own, span, below in cells], bool)


def _unfolded(sheet: Sheet, top: Rows, at: int, width: int, order: list[int]) -> Table | None:
    """With the sheet's columns in this ``order``, row ``at`` has periods from column ``width`` on."""
    first, last = at, at
    while first and _is_heading(top[first - 1], width):
        first -= 1
    while last + 2 < len(top) and _is_heading(top[last + 1], width):
        last += 1
    rows = {number: spread(top[number][width:]) for number in range(first, last + 1)}
    times = rows.pop(at)
    if quarters := at + 1 in rows and _are_parts(times, top[at + 1][width:]):
        # A year's own column has no quarter, or a word such as Total.
        times = [
            f"{year} {part}" if length_of(f"{year} {part}") in (1, 3) else year
            for year, part in zip(times, top[at + 1][width:], strict=True)
        ]
        del rows[at + 1]
    rows = {number: labels for number, labels in rows.items() if 1 < len(set(labels)) <= len(labels) / 2}
    repeated = 2 * len(set(times)) <= len(times)
    if not (quarters or (rows and repeated)) or len(set(zip(times, *rows.values(), strict=True))) < len(
        times
    ):
        return None
    rows = rows if len(set(times)) < len(times) else {}
    headings = [top[number][width - 1] or top[number][0] or "heading" for number in rows]
    plain = [top[number] for number in range(last, at - 1, -1) if number not in rows]
    side = [next((row[place] for row in plain if row[place]), "") for place in range(width)]
    time = sheet.options.time or "time"
    value = getattr(sheet.options, "value", None) or "value"
    *names, _, _ = names_of([*side, *headings, time, value], sheet.file)
    table = sheet.rows_from(last + 1)
    table.frame, table.above = table.frame[:, order], top[:first]
    table.notes.append(f"Read rows {first + 1} to {last + 1} as the header, with a column for each period.")
    table.keep(_have_figures(table.frame[:, width:]), "units, headings and footnotes")
    across = {
        name: [""] * width + labels
        for name, labels in zip([*names[width:], time], [*rows.values(), times], strict=True)
    }
    unfold(table, names[:width], across, dict.fromkeys(range(width, len(order)), value))
    table.roles |= {"time": time, "value": value, "count": value}
    return table


def _is_heading(row: Sequence[str], width: int) -> bool:
    """Words above the columns of figures, the first of them above the first or second."""
    words = [cell for cell in row[width:] if cell]
    return any(row[width : width + 2]) and not any(is_number(cell) or is_gap(cell) for cell in words)


def _are_parts(years: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether these are quarters or months of the years above them."""
    named = [
        length_of(year) == 12 and length_of(f"{year} {cell}") in (1, 3)
        for year, cell in zip(years, cells, strict=True)
        if cell
    ]
    return sum(named) > len(named) / 2


def _have_figures(cells: pl.DataFrame) -> np.ndarray:
    return np.array([any(cell and is_number(cell) for cell in row) for row in cells.iter_rows()], bool)
