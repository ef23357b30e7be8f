"""In the older and the open spreadsheet formats, a cell shown as 2.5% is not silently 0.025."""

import zipfile

import pytest
import xlwt

from data_adapters import InputError, covariates, read_macro

ROWS = [(2001, 0.025, 0.5), (2002, -0.01, 0.25), (2003, 0.03, 0.75)]


def assert_questioned(path):
    with pytest.raises(InputError, match=r"save the sheet as .xlsx or CSV, or set data.accept=scale"):
        read_macro(path, value="growth")
    data = read_macro(path, value="growth", covariates="index", accept="scale")
    assert data["value"].values.tolist() == [[0.025, -0.01, 0.03]]
    assert covariates(data)[0].values.tolist() == [[0.5, 0.25, 0.75]]


def test_xls(tmp_path):
    book = xlwt.Workbook()
    sheet, styles = (
        book.add_sheet("Data"),
        [xlwt.easyxf(num_format_str=each) for each in ("0", "0.0%", '0.0"%"')],
    )
    for row, cells in enumerate([("year", "growth", "index"), *ROWS], 2):
        for column, (cell, style) in enumerate(zip(cells, styles, strict=True), 1):
            sheet.write(row, column, cell, style)
    book.save(tmp_path / "a.xls")
    assert_questioned(tmp_path / "a.xls")


def test_ods(tmp_path):
    def row(cells):
        return f'<table:table-row><table:table-cell table:number-columns-repeated="2"/>{"".join(cells)}</table:table-row>'

    rows = [
        '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>',
        row(
            f'<table:table-cell office:value-type="string"><text:p>{name}</text:p></table:table-cell>'
            for name in ("year", "growth", "index")
        ),
        *(
            row(
                f'<table:table-cell office:value-type="{kind}" office:value="{value}"/>'
                for kind, value in zip(("float", "percentage", "float"), cells, strict=True)
            )
            for cells in ROWS
        ),
    ]
    spaces = " ".join(
        f'xmlns:{part}="urn:oasis:names:tc:opendocument:xmlns:{part}:1.0"'
        for part in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert_questioned(tmp_path / "a.ods")
