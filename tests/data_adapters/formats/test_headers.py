"""Headers that are absent, stacked or followed by other rows, and cells as a workbook shows them."""

import pytest

from data_adapters import InputError, read_curves, read_macro
from tests.support.reading import series_of

ROWS = "2001,1.5\n2002,2.5\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("year,growth\n,per cent\n" + ROWS, {}),
        ("year,growth\nYear,Real GDP\n,%\n" + ROWS, {}),
        ("year,growth\n,-\n" + ROWS, {}),
        ("year,growth,jobs\n2001,1.5,3\n2002,2.5,4\nTotal,4.0,7\n", {}),
        (ROWS, {"header": "year,growth"}),
        ("made,2020\n" + ROWS, {"header": "year,growth", "skip": 1}),
        ("table,7\nedition,2\nyear,growth\n" + ROWS, {"header": 3}),
        ("table,7\nedition,2\nyear,growth\n" + ROWS, {"skip": 2}),
        ("table,7\nyear,growth\ncode,5\nbase,2010\n" + ROWS, {"header": 2, "skip": 2}),
        ("year,growth\ncode,5\n" + ROWS + "mean,2\nspread,1\n", {"skip": "2,5.."}),
        (",GDP,\nyear,real,nominal\n2001,1.5,4\n2002,2.5,5\n", {"header": "1,2", "value": "GDP real"}),
    ],
)
@pytest.mark.parametrize("form", ["text", "workbook"])
def test_options_get_past_any_layout(saved, workbook, text, options, form):
    rows = [[cell or None for cell in line.split(",")] for line in text.splitlines()]
    file = workbook({"Data": rows}) if form == "workbook" else saved(text)
    assert series_of(read_macro(file, **options)) == {2001: 1.5, 2002: 2.5}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (ROWS, {}, "has no header: row 1"),
        ("NO,2001Q1,1.5\nNO,2001Q2,2.5\n", {}, "has no header: row 1"),
        (ROWS, {"header": 9}, "nothing in row 9"),
        (ROWS, {"header": "a,b,c"}, "3 names"),
        (ROWS, {"skip": 5}, "leaves nothing"),
        (ROWS, {"skip": "two"}, "data.skip=two: give a number"),
        ("year,growth\n2001,lots\n2002,2.5\n", {"value": "growth"}, "row 2: 'lots' is not a number"),
    ],
)
def test_what_cannot_be_is_refused(saved, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read_macro(saved(text), **options)


def test_per_cent_cells_are_read_as_shown(workbook):
    cells = [(0.025, "0.0%"), (-0.07, "0%"), (1.5, '0.0"%"'), (0.5, "0.0")]
    rows = [[], [None, "year", "growth"], *([None, 2001 + at, cell] for at, cell in enumerate(cells))]
    assert series_of(read_macro(workbook({"Data": rows}))) == {2001: 2.5, 2002: -7, 2003: 1.5, 2004: 0.5}
    points = [["year", "p", "share"], [2001, 0.5, (0.005, "0.0%")], [2001, 0.9, (0.6, "0%")]]
    assert read_curves(workbook({"Data": points}))["income"].values.ravel().tolist() == [0, 0.005, 0.6, 1]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("=1+1.2", "row 4: 'the formula =1.1.2' was never calculated"), ("#REF!", "row 4: '#REF!'")],
)
def test_formulas_without_values_and_errors_are_no_gaps(workbook, cell, cause):
    rows = [["year", "growth"], [2001, 1.5], [2002, "#N/A"], [2003, cell], [2004, 2]]
    with pytest.raises(InputError, match=cause):
        read_macro(workbook({"Data": rows}))
    assert series_of(read_macro(workbook({"Data": rows[:3] + rows[4:]}))) == {2001: 1.5, 2004: 2}


def test_a_formula_in_a_column_that_is_not_used_does_no_harm(workbook):
    rows = [["year", "growth", "twice"], [2001, 1.5, "=2*B2"], [2002, 2.5, "=2*B3"]]
    assert series_of(read_macro(workbook({"Data": rows}))) == {2001: 1.5, 2002: 2.5}
