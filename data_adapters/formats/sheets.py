"""Find the table in rows of cells: its header, and the titles, footers and empty rows around it."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from data_adapters import limits
from data_adapters.errors import InputError
from data_adapters.formats.table import Table, clean_text
from data_adapters.options import TableOptions

SAMPLED_ROWS = 200
_FOOTER_ROWS = 50
_FOOTER = re.compile(
    r"(sources?|bron|quelle|fonte|notes?|total|totaal|sum|data from|last updated|generated|exported)\b|[©*#]",
    re.I,
)
_NUMBER = re.compile(r"[-+]?[\d.,]+")


def header_row(rows: Sequence[Sequence[str | None]]) -> int:
    """The first row that fills most of the table's width, unless a fuller row of words follows it."""
    filled = [
        (at, cells) for at, row in enumerate(rows) if (cells := [c.strip() for c in row if c and c.strip()])
    ]
    filled = [(at, cells) for at, cells in filled if not cells[0].startswith("# ")] or filled
    if not filled:
        return 0
    width = max(len(cells) for _, cells in filled)
    place = next(
        place for place, (_, cells) in enumerate(filled) if len(cells) >= min(width, max(2, 0.6 * width))
    )
    while place + 1 < len(filled):
        (at, cells), (next_at, below) = filled[place : place + 2]
        words = not any(_NUMBER.fullmatch(cell) for cell in below)
        if not (words and len(below) + (next_at > at + 1) > len(cells)):
            break
        place += 1
    return filled[place][0]


def names_of(header: Sequence[str | None], file: str) -> list[str]:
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


def table_below(
    head: Sequence[Sequence[str | None]], body: pl.DataFrame, file: str, options: TableOptions
) -> Table:
    """``head`` ends with the header, and ``body`` holds the text cells of all later rows."""
    header = [*head[-1], *[None] * body.width][: body.width]
    body.columns = names_of(header, file)
    above = [[(cell or "").strip() for cell in row] for row in head[:-1]]
    table = Table(
        body, file, options, np.arange(len(head) + 1, len(head) + 1 + body.height, dtype=np.int32), above
    )
    if titles := sum(any(row) for row in above):
        table.notes.append(f"Set aside {titles} row(s) above the header in row {len(head)}.")
    _drop_empty_rows(table)
    _drop_footer(table)
    _drop_repeated_headers(table, header)
    last = max((at for at, cell in enumerate(header) if cell and cell.strip()), default=body.width)
    for at, name in enumerate(body.columns):
        if not (header[at] or "").strip():
            if not (used := _filled(table.frame[name])).any():
                table.frame = table.frame.drop(name)
            elif at > last and not used.all():
                table.refuse(name, used, "lies beyond the header; quote cells that hold the separator")
    return table


def _filled(column: pl.Series) -> np.ndarray:
    return (column.str.strip_chars() != "").fill_null(False).to_numpy()


def _drop_empty_rows(table: Table) -> None:
    # Only rows whose first cell sorts before every visible character need a closer look.
    suspect = np.flatnonzero((table.frame[:, 0] < "!").fill_null(True).to_numpy())
    used = np.ones(len(table), bool)
    used[suspect] = np.any([_filled(column) for column in table.frame[suspect]], axis=0)
    if not used.all():
        table.frame, table.rows = table.frame.filter(used), table.rows[used]


def _drop_footer(table: Table) -> None:
    wanted = np.ones(len(table), bool)
    for back, row in enumerate(table.frame.tail(_FOOTER_ROWS).reverse().iter_rows(), 1):
        cells = [cell.strip() for cell in row if cell and cell.strip()]
        prose = (
            len(cells) <= 2 and len(cells) < len(row) and " " in cells[0] and not _NUMBER.fullmatch(cells[-1])
        )
        lone = len(cells) == 1 and len(row) > 2 and not cells[0][0].isdigit()
        if not (prose or lone or (_FOOTER.match(cells[0]) and len(cells) < max(len(row), 3))):
            break
        wanted[-back] = False
    table.keep(wanted, "the footer")


def _drop_repeated_headers(table: Table, header: Sequence[str | None]) -> None:
    named = [(at, cell) for at, cell in enumerate(header) if cell]
    if len(named) > 1 and (table.frame[:, named[1][0]] == named[1][1]).any():
        again = table.frame.select(pl.all_horizontal(pl.nth(at).eq_missing(cell) for at, cell in named[1:]))
        table.keep(~again.to_series().to_numpy(), "the header again")
