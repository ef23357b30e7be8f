"""Which of a sheet's first rows is the header, and the names that it gives."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from data_adapters import limits
from data_adapters.cells.dates import is_period
from data_adapters.cells.numbers import is_gap, is_number
from data_adapters.errors import InputError
from data_adapters.formats.table import clean_text
from data_adapters.options import TableOptions

Row = Sequence[str | None]
SAMPLED_ROWS = 200
NUMBER = re.compile(r"[-+]?[\d.,]+")
_SURE_STARTS = (["observation_date"], ["DATE", "VALUE"], ["Series ID"])
"""Those of FRED and the ABS, whose titles can be as wide as their tables."""


def header_rows(options: TableOptions) -> list[int]:
    """The row numbers in ``data.header``; none if it is unset or gives names."""
    if not all(each.isdecimal() for each in options.header):
        return []
    if 0 in (rows := sorted(map(int, options.header))):
        raise InputError(
            "data.header counts rows from 1; for a file without one, give names: data.header=a,b,c"
        )
    return rows


def rows_to_sample(options: TableOptions) -> int:
    return SAMPLED_ROWS + max(
        [*header_rows(options), *(last for first, last in _skips(options) if first == 1), 0]
    )


def _skips(options: TableOptions) -> list[tuple[int, int]]:
    if not options.skip:
        return []
    if options.skip.isdecimal():
        above = max(header_rows(options), default=0)
        return [(above + 1, above + int(options.skip))]
    ranges = (each.partition("..") for each in options.skip.rstrip(",").split(","))
    return [(int(first), int(last or 2**31 - 1) if dots else int(first)) for first, dots, last in ranges]


def skipped(numbers: np.ndarray, options: TableOptions) -> np.ndarray:
    """Which of these rows ``data.skip`` leaves out."""
    found = np.zeros(numbers.size, bool)
    for first, last in _skips(options):
        found |= (numbers >= first) & (numbers <= last)
    return found


def head_length(rows: Sequence[Row], file: str, options: TableOptions) -> int:
    """The number of rows down to the header."""
    if given := header_rows(options):
        if given[-1] > len(rows) or not any(rows[given[-1] - 1]):
            raise InputError(f"{file} has nothing in row {given[-1]}; check data.header")
        return given[-1]
    if options.header:
        return 0
    if (left_out := skipped(np.arange(1, len(rows) + 1), options)).all():
        raise InputError(f"data.skip={options.skip} leaves nothing of {file}")
    return _header_row([() if out else row for row, out in zip(rows, left_out, strict=True)]) + 1


def _header_row(rows: Sequence[Row]) -> int:
    """The first row that fills most of the table's width, unless a fuller row of words follows it."""
    filled = [
        (at, cells) for at, row in enumerate(rows) if (cells := [c.strip() for c in row if c and c.strip()])
    ]
    filled = [(at, cells) for at, cells in filled if not cells[0].startswith("# ")] or filled
    if not filled:
        return 0
    for at, cells in filled:
        if len(cells) > 1 and any(cells[: len(start)] == start for start in _SURE_STARTS):
            return at
    width = max(len(cells) for _, cells in filled)
    place = next(
        place for place, (_, cells) in enumerate(filled) if len(cells) >= min(width, max(2, 0.6 * width))
    )
    while place + 1 < len(filled):
        (at, cells), (next_at, below) = filled[place : place + 2]
        words = not any(NUMBER.fullmatch(cell) for cell in below)
        if not (words and len(below) + (next_at > at + 1) > len(cells)):
            break
        place += 1
    return filled[place][0]


def header_of(head: Sequence[Row], options: TableOptions) -> Row:
    """Several rows are joined. In the upper ones, a cell also covers the empty cells to its right that have a name below."""
    if not head:
        return options.header
    *upper, last = [head[number - 1] for number in header_rows(options)] or head[-1:]
    if not upper:
        return last
    width = max(map(len, [*upper, last]))
    *spans, own = (
        pl.Series([cell or None for cell in row] + [None] * (width - len(row)), dtype=pl.String)
        for row in (*upper, last)
    )
    parts = zip(*(row.forward_fill().zip_with(own.is_not_null(), row) for row in spans), own, strict=True)
    return [" ".join(dict.fromkeys(filter(None, cells))) for cells in parts]


def refuse_data_as_header(header: Row, below: pl.DataFrame, file: str, number: int) -> None:
    """A header of figures, each of whose other cells could stand in its column, is a row of data."""
    cells = [(cell or "").strip() for cell in header]
    if not any(is_number(cell) and not is_period(cell) for cell in cells) or not cells[0]:
        return
    for cell, column in zip(cells, below.head(SAMPLED_ROWS), strict=False):
        others = column.drop_nulls().str.strip_chars().to_list()
        shaped_alike = re.search(r"\d", cell) and any(re.search(r"\d", other) for other in others[:1])
        if not (is_number(cell) or is_gap(cell) or shaped_alike or cell in others):
            return
    raise InputError(
        f"{file} has no header: row {number} ({', '.join(cells[:4])}) is data; add one, or name the columns as "
        "in data.header=id,year,income, or give the header's row with data.header="
    )


def names_of(header: Row, file: str) -> list[str]:
    if len(header) > limits.COLUMNS:
        raise InputError(
            f"{file} has {len(header):,} columns, and the limit is {limits.COLUMNS:,}; save those you need"
        )
    cleaned = clean_text(pl.Series([cell or "" for cell in header], dtype=pl.String))
    seen: Counter[str] = Counter()
    names: list[str] = []
    for at, cell in enumerate(cleaned, 1):
        name = stem = " ".join(cell.split()) or f"(column {at})"
        while seen[name]:
            seen[stem] += 1
            name = f"{stem} ({seen[stem]})"
        seen[name] += 1
        names.append(name)
    return names
