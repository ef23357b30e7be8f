"""Spreadsheets: the sheet that holds the table, and its cells as they are shown."""

import io
import re
import warnings
import zipfile
from typing import Any

import polars as pl
from python_calamine import CalamineWorkbook, CellError

from data_adapters.cells.numbers import UNCALCULATED
from data_adapters.errors import InputError, listing
from data_adapters.formats.headers import head_length, rows_to_sample
from data_adapters.formats.sheets import Sheet
from data_adapters.kind import suggestion
from data_adapters.options import TableOptions

_ABOUT_THE_DATA = re.compile(
    r"read ?me|summary|structure|notes?|metadata.*|contents?|about|info|cover|flags|index|[ie]nquiries", re.I
)
_PER_CENT_OR_FORMULA = re.compile(rb'numFmtId="(9|10)"|formatCode="[^"]*%|<(\w+:)?f[ >]')
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def read_workbook(raw: bytes, file: str, options: TableOptions) -> Sheet:
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    name = _chosen_sheet(book, file, options.sheet)
    sheet = book.get_sheet_by_name(name, load_merged_cells=False)
    if not (rows := sheet.to_python(skip_empty_area=False, preserve_errors=True, empty_as_none=True)):
        raise InputError(f"{file}: the sheet {name} is empty; choose another with data.sheet=")
    notes = [f"Read the sheet {name}."] * (len(book.sheet_names) > 1)
    if (is_xlsx := b"xl/workbook.xml" in raw) and _show(rows, raw, name):
        notes.append("Cells shown as per cent are read as shown: 2.5% is 2.5.")
    texts = pl.DataFrame(
        pl.Series(str(at), list(map(_text, column)), pl.String)
        for at, column in enumerate(zip(*rows, strict=True))
    )[:, sheet.start[1] if sheet.start else 0 :]
    first_rows = texts.head(rows_to_sample(options)).rows()
    length = head_length(first_rows, file, options)
    return Sheet(first_rows[:length], texts.slice(length), file, options, notes, hides_per_cent=not is_xlsx)


def _text(cell: Any) -> str | None:
    """An error such as ``#REF!`` stays a word, which a column of numbers refuses."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.value if isinstance(cell, CellError) else None if cell in (None, "") else str(cell)


def _show(rows: list[list[Any]], raw: bytes, name: str) -> bool:
    """Write per cent cells as they are shown, and formulas without a value as they are typed. Were there per cent cells?"""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        # Formats take ten times as long to read as values, and most workbooks have none that matter.
        if not any(_PER_CENT_OR_FORMULA.search(archive.read(part)) for part in archive.namelist()):
            return False
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        sheet, found = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[name], False
        sheet.reset_dimensions()
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value is not None):
            own, at = rows[cell.row - 1] if cell.row <= len(rows) else [], cell.column - 1
            if at < len(own) and own[at] is None and cell.data_type == "f":
                own[at] = f"{UNCALCULATED}{cell.value}"
            elif (
                at < len(own)
                and type(own[at]) in (int, float)
                and "%" in _LITERAL.sub("", cell.number_format)
            ):
                own[at], found = f"{100 * own[at]:.15g}%", True
    return found


def _chosen_sheet(book: CalamineWorkbook, file: str, given: str | None) -> str:
    names = book.sheet_names
    if given and given not in names:
        raise InputError(f"{file} holds no {given}; {suggestion(given, names)}")
    if given or len(names) == 1:
        return given or names[0]
    tops = {name: book.get_sheet_by_name(name, load_merged_cells=False).to_python(nrows=12) for name in names}
    tables = [name for name, top in tops.items() if len(top) > 1 and len(top[0]) > 1]
    likely = [name for name in tables if not _ABOUT_THE_DATA.fullmatch(name)] or tables or names
    likely = [name for name in likely if name.casefold() == "data"] or likely
    if len(likely) == 1:
        return likely[0]
    titles = [_titles(tops[name]) for name in likely]
    own = [[title for title in each if not all(title in other for other in titles)] for each in titles]
    choices = [
        name + f" ({'; '.join(each[:3])})" * bool(each) for name, each in zip(likely, own, strict=True)
    ]
    raise InputError(f"{file} holds {listing(choices, 20)}; choose one with data.sheet=")


def _titles(top: list[list[Any]]) -> list[str]:
    """What the short rows above a table say, as ``Unit of measure | Per cent`` does."""
    rows = ([str(cell) for cell in row if cell != ""] for row in top if len(row) > 2)
    return [row[1][:120] for row in rows if len(row) == 2]
