"""The cells that a spreadsheet shows as per cent. Our fast reader of values knows no formats."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree

_Cell = tuple[int, int, float]
_PER_CENT_STYLE = re.compile(rb'numFmtId="(9|10)"|formatCode="[^"]*%')
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office"))


def per_cent_cells(raw: bytes, sheet: str) -> dict[int, dict[int, float]]:
    """Their values by column and row, counted from 0."""
    found: dict[int, dict[int, float]] = defaultdict(dict)
    for row, column, value in _cells(raw, sheet):
        found[column][row] = value
    return found


def _cells(raw: bytes, sheet: str) -> Iterator[_Cell]:
    if not raw.startswith(b"PK"):
        yield from _of_xls(raw, sheet)
        return
    # Formats are slow to read, so only if one has a %.
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = archive.namelist()
        if "xl/styles.xml" in parts and _PER_CENT_STYLE.search(archive.read("xl/styles.xml")):
            yield from _of_xlsx(raw, sheet)
        elif "content.xml" in parts and b"percentage" in (content := archive.read("content.xml")):
            yield from _of_ods(content, sheet)


def _is_per_cent(number_format: str) -> bool:
    return "%" in _LITERAL.sub("", number_format)


def _of_xlsx(raw: bytes, name: str) -> list[_Cell]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        sheet = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)[name]
        sheet.reset_dimensions()
        return [
            (cell.row - 1, cell.column - 1, cell.value)
            for row in sheet.iter_rows()
            for cell in row
            if type(cell.value) in (int, float) and _is_per_cent(cell.number_format)
        ]


def _of_xls(raw: bytes, name: str) -> Iterator[_Cell]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, on_demand=True, logfile=io.StringIO())
    formats = {key for key, each in book.format_map.items() if _is_per_cent(each.format_str or "")}
    if styles := {at for at, each in enumerate(book.xf_list) if each.format_key in formats}:
        for row, cells in enumerate(book.sheet_by_name(name).get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in styles:
                    yield row, column, cell.value


def _of_ods(content: bytes, name: str) -> Iterator[_Cell]:
    tables, top = ElementTree.fromstring(content).iter(f"{_TABLE}table"), 0
    for row in next(each for each in tables if each.get(f"{_TABLE}name") == name).iter(f"{_TABLE}table-row"):
        bottom, left = top + int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
        for cell in row:
            right = left + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if cell.get(f"{_OFFICE}value-type") == "percentage":
                value = float(cell.attrib[f"{_OFFICE}value"])
                yield from ((*place, value) for place in product(range(top, bottom), range(left, right)))
            left = right
        top = bottom
