"""Headers of several rows, and rows that are no observations of a country."""

from datetime import datetime

import pandas as pd
import pytest

from data_adapters import InputError, read_macro
from tests.support.reading import series_of, stops_of, warnings_of

QUARTERS = {"2014Q3": 1, "2014Q4": 2, "2015Q1": 3, "2015Q2": -4}
SDMX = "STRUCTURE,STRUCTURE_ID,ACTION,REF_AREA,FREQ,TIME_PERIOD,OBS_VALUE,OBS_STATUS\n"


@pytest.mark.parametrize(
    "header",
    [
        "Line,,2014,2014,2015,2015\nLine,,Q3,Q4,Q1,Q2",
        "Line,,2014,,2015,\n,,III,IV,I,II",
        ",,2014,,2015,\nLine,,Q3,Q4,Q1,Q2",
    ],
)
@pytest.mark.parametrize("options", [{}, {"header": "2,3"}])
def test_quarters_under_their_years(saved, header, options):
    file = saved(f"Table 1\n{header}\n1,Product,1,2,3,-4\n2,Goods,5,6,7,8\nLegend / Footnotes:\n")
    data = read_macro(file, where={"Line": 1}, **options)
    assert series_of(data) == QUARTERS and not warnings_of(data)


@pytest.mark.parametrize(
    "rows",
    [
        "Geography,North,,South,\nPrices,Chained,,Chained,\nEstimates,2008,2009,2008,2009\n,Per cent,,,\nGDP,1,2,3,-4",
        "Geography,North,North,South,South\nEstimates,2008,2009,2008,2009\nGDP,1,2,3,-4",
        "Year,2008,,2009,\nGeography,North,South,North,South\nGDP,1,3,2,-4",
    ],
)
def test_the_years_again_for_each_province(saved, rows):
    data = read_macro(
        saved(f'Title\n\n{rows}\n\nFootnotes:\n1,"These are not the figures of any province."\n')
    )
    assert data["unit"].values.tolist() == ["North", "South"] and not warnings_of(data)
    assert data["value"].values.tolist() == [[1, 2], [3, -4]]


def test_stacked_columns_in_any_order(saved):
    file = saved("2015,2015,Line,2014,2014,Note\nQ2,Q1,Line,Q4,Q3,Note\n-4,3,1,2,1,new\n8,7,2,6,5,old\n")
    assert series_of(read_macro(file, where={"Line": 1})) == QUARTERS


def test_the_time_series_of_the_abs(workbook):
    about = [[None, "Change ;", "Volume ;"], ["Unit", "Percent", "$ Millions"], ["No. Obs", 4, 4]]
    dates = [(datetime(*when, 1), "mmm-yyyy") for when in ((2014, 9), (2014, 12), (2015, 3), (2015, 6))]
    rows = [
        ["Series ID", "A1K", "A2C"],
        *([when, rate, 100] for when, rate in zip(dates, QUARTERS.values(), strict=True)),
    ]
    file = workbook({"Index": about, "Data1": about + rows, "Inquiries": about})
    with pytest.raises(InputError, match=r"A1K, A2C; name it with data.value="):
        read_macro(file)
    assert series_of(read_macro(file, value="A1K")) == QUARTERS


def test_the_long_tables_of_statistics_canada(saved):
    rows = [
        f"{year},{area},x,{kind},Percent,v1,{year - 2007}"
        for year in (2008, 2009)
        for area in "AB"
        for kind in ("GDP", "Exports")
    ]
    file = saved("\n".join(["REF_DATE,GEO,DGUID,Estimates,UOM,VECTOR,VALUE", *rows]))
    with pytest.raises(InputError, match=r"data.where.Estimates=GDP"):
        read_macro(file)
    assert read_macro(file, where={"Estimates": "GDP"})["value"].values.tolist() == [[1, 2], [1, 2]]


def test_a_tables_number_is_no_country():
    frame = pd.DataFrame({"Code": 99111, "Zeit": [2001, 2002, 2003], "Produkt": [1, -2, 3]})
    assert read_macro(frame)["value"].values.tolist() == [[1, -2, 3]]


@pytest.mark.parametrize(
    ("text", "column", "group"),
    [
        ("Country Code,Indicator Code,2001,2002\nNOR,G,1,2\nWLD,G,3,4\nHIC,G,3,4\n", "Country_Code", "WLD"),
        ("unit,geo\\time\t2001\t2002\nPC,NOR\t1\t2\nPC,EU27_2020\t3\t4\nPC,EA19\t3\t4\n", "geo", "EA19"),
        ("GEO/TIME,2001,2002\nNOR,1,2\nEuro area - 19 countries,3,4\n", "geo", "Euro area - 19 countries"),
    ],
)
def test_aggregates_are_no_countries_unless_they_are_chosen(saved, text, column, group):
    data = read_macro(file := saved(text))
    assert data["unit"].values.tolist() == ["NOR"] and f"data.where.{column}= keeps" in data.attrs["notes"]
    assert read_macro(file, where={column: f"NOR,{group}"})["value"].sel(unit=group).values.tolist() == [3, 4]


def test_aggregates_leave_a_download_and_stay_in_a_short_table():
    frame = pd.DataFrame(
        {"country": ["World", "EA", *(f"c{at}" for at in range(30))], "year": 2001, "growth": 1.0}
    )
    assert read_macro(frame).sizes["unit"] == 30 and read_macro(frame[:4]).sizes["unit"] == 4


@pytest.mark.parametrize(
    "rows",
    [
        ["I,NLD,A,2020,0,M", "D,NLD,A,2021,55.5,A"],
        ["I,NLD,A,2020,9,A", "D,NLD,A,2020,,"],
        ["I,BEL,A,2018,9,A", "I,BEL,A,2019,9,A", "D,BEL,A,,,"],
    ],
)
def test_sdmx_deletes_figures_and_marks_them_missing(saved, rows):
    rows = ["I,NLD,A,2019,2,A", *rows, "D,NLD,A,2022,,", "I,NLD,A,2022,4,A"]
    data = read_macro(saved(SDMX + "\n".join(f"dataflow,A:B(1.0),{row}" for row in rows)))
    assert series_of(data) == {2019: 2, 2022: 4} and data["unit"].values.tolist() == ["NLD"]


def test_a_series_without_a_last_actual_year_has_that_of_the_others(saved):
    text = "ISO\tWEO Subject Code\t2001\t2002\t2003\tEstimates Start After\nNO\tG\t1\t2\t9\t2002\nSE\tG\t1\t-1\t9\t\n"
    assert series_of(read_macro(saved(text), where={"ISO": "SE"})) == {2001: 1, 2002: -1}
    assert "data.until=" in stops_of(read_macro(file := saved(text.replace("9\t2002", "9\t"))))
    assert not stops_of(data := read_macro(file, until=2002)) and series_of(data) == {2001: 1, 2002: 2}


def test_one_repeated_figure_leaves_a_table_of_changes_whole():
    rows = [(year, 1, 1.0) for year in range(2000, 2010)] + [
        (2010, 2, 2.0),
        (2010, 3, 2.0),
        (2009, 4, -3.0),
        (2010, 4, 4.0),
    ]
    data = read_macro(pd.DataFrame(rows, columns=["year", "release", "growth"]), vintage="release")
    assert data["value"].values.tolist() == [[1] * 9 + [-3, 4]]


@pytest.mark.parametrize(
    ("dates", "frequency", "kept"),
    [
        (pd.date_range("2019-10", "2021-01", freq="QS"), "year", [2020]),
        (pd.date_range("2020-01", "2020-08", freq="MS"), "quarter", ["2020Q1", "2020Q2"]),
        (pd.bdate_range("2020-01-20", "2020-05-06"), "month", ["2020-02", "2020-03", "2020-04"]),
        (pd.date_range("2020-01-01", "2021-11-30", freq="W"), "year", [2020]),
        (pd.date_range("2019-01", "2021-01", freq="6MS"), "year", [2019, 2020]),
    ],
)
def test_a_part_of_a_period_does_not_stand_for_the_whole(dates, frequency, kept):
    frame = pd.DataFrame({"date": dates, "growth": -1.0})
    assert list(series_of(read_macro(frame, frequency=frequency))) == kept
