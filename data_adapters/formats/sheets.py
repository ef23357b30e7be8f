"""Find the table in rows of cells, among the titles, footers and empty rows around it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from data_adapters.errors import InputError
from data_adapters.formats.headers import (
    NUMBER,
    Row,
    header_of,
    header_rows,
    names_of,
    refuse_data_as_header,
    skipped,
)
from data_adapters.formats.table import Table
from data_adapters.options import TableOptions

_FOOTER_ROWS = 50
_SUM = re.compile(r"(grand )?(totals?|totaal|sum|summe|gesamt):?", re.I)
_FOOTER = re.compile(
    r"(sources?|bron|quelle|fonte|notes?|total|totaal|sum|data from|last updated|generated|exported)\b|[©*#]",
    re.I,
)


@dataclass
class Sheet:
    """All cells of a source, parted below the row that seems to be the header."""

    head: Sequence[Row]
    body: pl.DataFrame
    file: str
    options: TableOptions
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    """Of a text file."""
    typed: bool = False
    """The source names its columns itself, as a frame does."""
    value_labels: dict[str, dict[float, str]] = field(default_factory=dict)
    hides_per_cent: bool = False

    def top(self, count: int) -> list[list[str]]:
        """The first rows as texts, all as wide as the body."""
        rows = [*self.head, *self.body.head(max(count - len(self.head), 0)).iter_rows()]
        padded = ([*row, *[None] * self.body.width][: self.body.width] for row in rows)
        return [["" if cell is None else str(cell).strip() for cell in row] for row in padded]

    def rows_from(self, start: int) -> Table:
        """The rows after the first ``start`` as texts, with the columns numbered, less empty and skipped rows."""
        names = [str(at) for at in range(self.body.width)]
        cells = self.body.slice(max(start - len(self.head), 0)).cast(pl.String)
        cells.columns = names
        if late := self.top(0)[start:]:
            cells = pl.concat([pl.DataFrame(late, dict.fromkeys(names, pl.String), orient="row"), cells])
        table = self._table(cells, start + (not self.typed))
        table.keep(~skipped(table.rows, self.options), f"data.skip={self.options.skip}")
        _drop_empty_rows(table)
        return table

    def _table(self, frame: pl.DataFrame, first: int) -> Table:
        rows = np.arange(first, first + frame.height, dtype=np.int32)
        table = Table(
            frame, self.file, self.options, rows, notes=list(self.notes), hides_per_cent=self.hides_per_cent
        )
        table.usual_decimal, table.value_labels = None if self.separator == ";" else ".", self.value_labels
        return table

    def table(self) -> Table:
        if self.typed:
            return self._table(self.body, 1)
        table, given = self.rows_from(len(self.head)), header_of(self.head, self.options)
        header = [*given, *[None] * self.body.width][: self.body.width]
        if not self.options.header:
            refuse_data_as_header(given, table.frame, self.file, len(self.head))
        elif not self.head and len(given) > self.body.width:
            raise InputError(
                f"data.header has {len(given)} names, and {self.file} {self.body.width} column(s)"
            )
        table.frame.columns = names = names_of(header, self.file)
        table.above = self.top(0)[:-1]
        if titles := sum(any(row) for row in table.above) - len(header_rows(self.options)[1:]):
            table.notes.append(f"Set aside {titles} row(s) above the header in row {len(self.head)}.")
        drop_footer(table)
        _drop_repeated_headers(table, header)
        last = max((at for at, cell in enumerate(header) if cell and cell.strip()), default=len(names))
        for at, name in enumerate(names):
            if not (header[at] or "").strip():
                if not (used := _filled(table.frame[name])).any():
                    table.frame = table.frame.drop(name)
                elif at > last and self.separator and not used.all():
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


def drop_footer(table: Table) -> None:
    wanted = np.ones(len(table), bool)
    for back, row in enumerate(table.frame.tail(_FOOTER_ROWS).reverse().iter_rows(), 1):
        cells = [cell.strip() for cell in row if cell and cell.strip()]
        prose = (
            len(cells) <= 2 and len(cells) < len(row) and " " in cells[0] and not NUMBER.fullmatch(cells[-1])
        )
        lone = len(cells) == 1 and len(row) > 2 and not cells[0][0].isdigit()
        footnote = len(cells) == 2 < len(row) and cells[0].isdigit() and cells[1].count(" ") > 2
        if not (prose or lone or footnote or (_FOOTER.match(cells[0]) and len(cells) < max(len(row), 3))):
            break
        wanted[-back] = False
    table.keep(wanted, "the footer")
    if len(table) > 2 and _SUM.fullmatch((table.frame[-1, 0] or "").strip()) and _ends_in_sums(table):
        table.keep(np.arange(len(table)) < len(table) - 1, "the sums of the columns")


def _ends_in_sums(table: Table) -> bool:
    for name in filter(table.is_numeric, table.frame.columns[1:]):
        # The column's reader will say what is wrong with it, if it is used.
        with suppress(InputError):
            values = table.numbers(name)
            if values[-1] and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4):
                return True
    return False


def _drop_repeated_headers(table: Table, header: Row) -> None:
    named = [(at, cell) for at, cell in enumerate(header) if cell]
    if len(named) > 1 and (table.frame[:, named[1][0]] == named[1][1]).any():
        again = table.frame.select(pl.all_horizontal(pl.nth(at).eq_missing(cell) for at, cell in named[1:]))
        table.keep(~again.to_series().to_numpy(), "the header again")
