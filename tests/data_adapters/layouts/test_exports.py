"""The exports of Eurostat, FRED, the ONS and the IMF, and SDMX with labels, as data and as further files."""

from datetime import datetime

import pandas as pd
import pytest

from data_adapters import InputError, covariates, read_macro, read_panel
from data_adapters.datasets import macro
from tests.support.reading import series_of, warnings_of

ONS = "Title,Output,Prices\nCDID,NO,SE\nUnit,%,\nRelease date,01-02-2020,01-02-2020\nImportant notes,,\n"
SDMX = "REF_AREA: Reference area,FREQ: Frequency,MEASURE: Measure,TIME_PERIOD: Time period,OBS_VALUE,OBS_STATUS: Status\n"
RATES = pd.DataFrame({"country": "NO", "year": [2001, 2002], "growth": [1.0, 2.0]})


@pytest.mark.parametrize(
    "text",
    [
        "freq,unit,geo\\TIME_PERIOD\t2000 \t2001 \t2002 \t2003\nA,PC,NO\t: @C\t1.5 bp\t2.5 \t9 f\n",
        "unit,time\\geo\tNO\tSE\nPC,2001\t1.5 e\t:\nPC,2002\t2.5\t1\n",
        "freq,unit,geo\\TIME_PERIOD,2001,2002\nA,PC,NO,1.5,2.5\n",
        "unit,geo,time,values\nCLV_PCH_PRE,NO,2001-01-01,1.5\nCLV_PCH_PRE,NO,2002-01-01,2.5\n",
        "TIME,GEO,UNIT,Value\n2001,NO,Percentage change,1.5\n2002,NO,Percentage change,2.5\n",
        SDMX
        + "".join(
            f"NO: Norway,A: Annual,G: GDP,{row}\n"
            for row in ("2001,1.5,A: Normal", "2002,2.5,", "2003,9,F: Forecast")
        ),
        "Time period,TIME_PERIOD,OBS_VALUE,REF_AREA\n,2001,1.5,NO\n,2002,2.5,NO\n",
        "sasdate,NO\nTransform:,5\n1/1/2001,1.5\n1/1/2002,2.5\n,\n",
        "ISO\tWEO Subject Code\t2001\t2002\t2003\tEstimates Start After\nNO\tG\t1.5\t2.5\t9\t2002\nSE\tG\t1\tn/a\t1\t\n",
        "COUNTRY,INDICATOR,TIME_PERIOD,OBS_VALUE,LATEST_ACTUAL_ANNUAL_DATA\n"
        + "".join(f"NO,G,{row},FY2002/03\n" for row in ("2001,1.5", "2002,2.5", "2003,9")),
    ],
    ids=[
        "flags",
        "geo across",
        "split keys",
        "from R",
        "old CSV",
        "labels",
        "labels first",
        "FRED-MD",
        "outlook",
        "IMF portal",
    ],
)
def test_as_data_and_as_indicator(saved, text):
    data = read_macro(saved(text))
    assert series_of(data, "NO") == {2001: 1.5, 2002: 2.5} and not warnings_of(data)
    assert data["time"].values[-1] == 2002
    assert covariates(read_macro(RATES, indicator=saved(text)))[0].values.tolist() == [[1.5, 2.5]]


def test_projections_can_be_kept_and_serve_as_a_scenario(saved):
    file = saved(
        "ISO\tWEO Subject Code\t2001\t2002\t2003\t2004\tEstimates Start After\nNO\tOIL\t1\t2\t9\t8\t2002\n"
    )
    assert series_of(read_macro(file, projections=True))[2004] == 8
    [oil] = covariates(macro.read_future(file, read_macro(RATES, indicator=file)))
    assert (oil.name, oil.values.tolist()) == ("oil", [[9, 8]])


def test_codes_or_labels_choose_rows_and_the_measure_names_an_indicator(saved):
    rows = [
        f"NO: Norway,A: Annual,{measure},{year},{value},"
        for measure, value in (("LI: Leading", 1), ("X: Other", 2))
        for year in (2001, 2002)
    ]
    file = saved(SDMX + "\n".join(rows))
    with pytest.raises(InputError, match=r"data.indicator_where.MEASURE=LI"):
        read_macro(RATES, indicator=file)
    for wanted in ("LI", "Leading", "LI: Leading"):
        [found] = covariates(read_macro(RATES, indicator=file, indicator_where={"MEASURE": wanted}))
        assert (found.name, found.values.tolist()) == ("li", [[1, 1]])
    assert series_of(read_panel(file, where={"measure": "X"}), "NO") == {2001: 2, 2002: 2}


def test_a_column_unit_of_people_is_not_a_unit_of_measure():
    frame = pd.DataFrame({"country": "NO", "unit": ["Per", "Kari"], "year": 2001, "income": [5.0, 6.0]})
    assert read_panel(frame)["unit"].values.tolist() == ["Kari", "Per"]


def test_the_ons_gives_quarters_unless_asked(saved):
    file = saved(ONS + "2001,9,5\n2002,8,6\n2001 Q1,1.5,\n2001 Q2,2.5,\n2001 JAN,7,\n")
    assert series_of(read_macro(file, value="NO")) == {"2001Q1": 1.5, "2001Q2": 2.5}
    assert series_of(read_macro(file, value="Output", frequency="year")) == {2001: 9, 2002: 8}
    assert series_of(read_macro(file, value="SE")) == {2001: 5, 2002: 6}
    with pytest.raises(InputError, match=r"data.value="):
        read_macro(file)


def test_freds_workbooks(workbook):
    dated = [
        ["observation_date", "GDP"],
        *([(datetime(2001, month, 1), "yyyy-mm-dd"), month] for month in (1, 4)),
    ]
    titles = [["FRED Graph Observations"], [], ["GDP", "Output, quarterly"], [], ["Frequency: Quarterly"]]
    for sheets in ({"FRED Graph": titles + dated}, {"README": titles, "Quarterly": dated}):
        assert series_of(read_macro(workbook(sheets)), "GDP") == {"2001Q1": 1, "2001Q2": 4}


def browser_sheet(unit, *rows):
    titles = [["Data extracted today"], ["Unit of measure", None, unit], []]
    return [
        *titles,
        *rows,
        [],
        ["Special value"],
        [":", "not available"],
        ["Observation flags:"],
        ["p", "provisional"],
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [
            ["TIME", "2001", None, "2002", None, "2003", None],
            ["GEO (Labels)"],
            ["NO", 1.5, None, 2.5, "p", 9, "f"],
        ],
        [["TIME", "TIME", "2001", "2002"], ["GEO (Codes)", "GEO (Labels)"], ["NO", "Norway", 1.5, 2.5]],
        [["GEO (Labels)", "NO", None, "SE"], ["TIME"], ["2001", 1.5, "b", ":"], ["2002", 2.5, None, 1]],
        [["GEO/TIME", "2001", "2002"], ["NO", 1.5, 2.5]],
    ],
    ids=["flags", "codes", "turned", "old"],
)
def test_eurostats_workbooks(workbook, rows):
    sheets = {"Summary": [["a", "b"], ["c", "d"]], "Sheet 1": browser_sheet("Growth", *rows)}
    assert series_of(read_macro(workbook(sheets)), "NO") == {2001: 1.5, 2002: 2.5}
    with pytest.raises(
        InputError, match=r"Sheet 1 \(Growth\), Sheet 2 \(Per head\); choose one with data.sheet="
    ):
        read_macro(workbook(sheets | {"Sheet 2": browser_sheet("Per head", *rows)}))


@pytest.mark.parametrize(
    ("name", "options", "last"),
    [
        ("ons_abmi.csv", {}, "2024Q3"),
        ("fred_qd.csv", {}, "2024Q4"),
        ("fred_DGS10.xls", {}, "2024Q1"),
        ("philadelphia_fed_ROUTPUTQvQd.xlsx", {}, "2023Q4"),
        ("imf_weo_2020-04.xls", {"where": {"WEO_Subject_Code": "NGDP_RPCH"}}, 2019),
        ("eurostat_tec00115.xlsx", {"sheet": "Sheet 1"}, 2023),
    ],
)
def test_real_exports_end_at_their_last_observation(real_data, name, options, last):
    assert read_macro(real_data / "exports" / name, **options)["time"].values[-1] == last
