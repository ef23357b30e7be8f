import openpyxl
import pytest


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def workbook(tmp_path):
    """From rows by sheet. A cell is a value, or a value with its format."""

    def save(sheets, name="file.xlsx"):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for down, row in enumerate(rows, 1):
                for across, cell in enumerate(row, 1):
                    value, shown = cell if isinstance(cell, tuple) else (cell, "General")
                    if value is not None:
                        sheet.cell(down, across, value).number_format = shown
        book.save(tmp_path / name)
        return tmp_path / name

    return save
