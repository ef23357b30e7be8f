"""Spreadsheets: the sheet that holds the table, and its cells as they are shown."""

import re
from typing import Any

import fastexcel
import polars as pl

from data_adapters.errors import InputError, listing
from data_adapters.formats.headers import head_length, rows_to_sample
from data_adapters.formats.per_cent import per_cent_cells
from data_adapters.formats.sheets import Sheet
from data_adapters.kind import suggestion
from data_adapters.options import TableOptions

_ABOUT_THE_DATA = re.compile(
    r"read ?me|summary|structure|notes?|metadata.*|contents?|about|info|cover|flags", re.I
)


def read_workbook(raw: bytes, file: str, options: TableOptions) -> Sheet:
    book = fastexcel.read_excel(raw)
    name = _chosen_sheet(book, file, options.sheet)
    texts = _cells(book, name)
    if texts.is_empty():
        raise InputError(f"{file}: the sheet {name} is empty; choose another with data.sheet=")
    numbers = _cells(book, name, "float")
    # As text, a number keeps only nine decimals.
    texts = texts.with_columns(
        pl.when(text.cast(pl.Float64, strict=False) != exact)
        .then(exact.cast(pl.String))
        .otherwise(text)
        .alias(text.name)
        for text, exact in zip(texts, numbers, strict=True)
    )
    notes = [f"Read the sheet {name}."] * (len(book.sheet_names) > 1)
    try:
        if per_cent := per_cent_cells(raw, name):
            texts = _as_shown(texts, numbers, per_cent)
            notes.append("Cells shown as per cent are read as shown: 2.5% is 2.5.")
    # The readers of formats reject some workbooks whose values are sound.
    except Exception:
        notes.append(
            "WARNING: the formats cannot be read, so 2.5% is 0.025; save the sheet as CSV to get 2.5."
        )
    first_rows = texts.head(rows_to_sample(options)).rows()
    length = head_length(first_rows, file, options)
    return Sheet(first_rows[:length], texts.slice(length), file, options, notes)


def _cells(book: fastexcel.ExcelReader, name: str, kind: Any = "string") -> pl.DataFrame:
    return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()


def _chosen_sheet(book: fastexcel.ExcelReader, file: str, given: str | None) -> str:
    names = book.sheet_names
    if given:
        if given not in names:
            raise InputError(f"{file} holds no {given}; {suggestion(given, names)}")
        return given
    if len(names) == 1:
        return names[0]
    tops = {name: cells.head(12) for name in names if min((cells := _cells(book, name)).shape) > 1}
    likely = [name for name in tops if not _ABOUT_THE_DATA.fullmatch(name)] or list(tops) or names
    likely = [name for name in likely if name.casefold() == "data"] or likely
    if len(likely) == 1:
        return likely[0]
    titles = [_titles(tops[name]) if name in tops else [] for name in likely]
    own = [[title for title in each if not all(title in other for other in titles)] for each in titles]
    choices = [
        name + f" ({'; '.join(each[:3])})" * bool(each) for name, each in zip(likely, own, strict=True)
    ]
    raise InputError(f"{file} holds {listing(choices, 20)}; choose one with data.sheet=")


def _titles(top: pl.DataFrame) -> list[str]:
    """What the short rows above a table say, as ``Unit of measure | Per cent`` does."""
    rows = ([cell for cell in row if cell] for row in top.iter_rows())
    return [row[1][:120] for row in rows if len(row) == 2 < top.width]


def _as_shown(
    texts: pl.DataFrame, numbers: pl.DataFrame, per_cent: dict[int, dict[int, float]]
) -> pl.DataFrame:
    # The frames lack the sheet's empty first columns, so find the shift at which the numbers agree.
    shift = next(
        shift
        for shift in range(max(0, max(per_cent) - numbers.width + 1), min(per_cent) + 1)
        if all(
            numbers[:, at - shift].gather(list(own)).to_list() == list(own.values())
            for at, own in per_cent.items()
        )
    )
    return texts.with_columns(
        texts[:, at - shift].scatter(list(own), [f"{100 * value:.15g}%" for value in own.values()])
        for at, own in per_cent.items()
    )
