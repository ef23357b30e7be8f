"""Publishers' layouts, as small files of our own and, where they are at hand, as real exports."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from data_adapters import InputError, covariates, read_macro, read_positions
from data_adapters.datasets import projections

OECD = '"LOCATION","INDICATOR","SUBJECT","MEASURE","FREQUENCY","TIME","Value","Flag Codes"\n'
STATLINE = [
    *(
        "ThuiswonendKind_3",
        "Alleenstaand_4",
        "TotaalSamenwonendePersonen_5",
        "PartnerInNietGehuwdPaarZonderKi_6",
    ),
    *(
        "PartnerInGehuwdPaarZonderKinderen_7",
        "PartnerInNietGehuwdPaarMetKinderen_8",
        "PartnerInGehuwdPaarMetKinderen_9",
    ),
    *("OuderInEenouderhuishouden_10", "OverigLidHuishouden_11", "PersonenInInstitutioneleHuishoudens_12"),
]


@pytest.mark.parametrize(
    "text",
    [
        OECD + '"NO","QGDP","TOT","PC","A","2001",1.5,\n"NO","QGDP","TOT","PC","A","2002",2.5,P\n',
        "LOCATION,Country,SUBJECT,Subject,TIME,Time,Value\nNO,Norway,G,GDP,2001,2001,1.5\nNO,Norway,G,GDP,2002,2002,2.5\n",
        "DATAFLOW,REF_AREA,FREQ,TIME_PERIOD,OBS_VALUE\nx,NO,A,2002,2.5\nx,NO,A,2001,1.5\n",
        "observation_date,NO\n2001-01-01,1.5\n2002-01-01,2.5\n2003-01-01,.\n",
        "unit,geo\\time\t2000 \t2001 \t2002 \nPC,NO\t: \t1.5 \t2.5 p\n",
        '"Data Source","WDI",\n\n"Country Name","Country Code","Indicator Name","Indicator Code","2001","2002",\n'
        '"Norway","NO","GDP","NY","1.5","2.5",\n',
        "Year;NO;SE\n2001;1,5;\n2002;2,5;1,0\n",
    ],
    ids=["dplive", "oecd.stat", "sdmx", "fred", "eurostat", "world bank", "countries in columns"],
)
def test_macro_layouts(saved, text):
    assert read_macro(saved(text))["value"].sel(unit="NO").to_series().to_dict() == {2001: 1.5, 2002: 2.5}


def test_several_measures_are_listed(saved):
    file = saved(OECD + '"NO","G","TOT","PC","A","2001",1.5,\n"SE","G","TOT","IDX","A","2001",101,\n')
    with pytest.raises(InputError, match=r"data.where.MEASURE=IDX\s+data.where.MEASURE=PC"):
        read_macro(file)
    assert read_macro(file, where={"measure": "pc"})["unit"].values.tolist() == ["NO"]


def test_levels_become_growth_and_an_indicator_is_averaged(saved):
    levels = saved(
        "DATE,GDP\n" + "".join(f"{1 + 3 * (at % 4)}/1/{2000 + at // 4},{100 + at}.0\n" for at in range(6))
    )
    months = saved(
        "DATE,CLI\n" + "".join(f"2001-{month:02}-01,{month}\n" for month in range(1, 7)), "cli.csv"
    )
    data = read_macro(levels, growth="yoy", indicator=months, since="2001")
    assert data["time"].values.tolist() == ["2001Q1", "2001Q2"]
    assert data["value"].values[0] == pytest.approx([4, 400 / 101]) and covariates(data)[
        0
    ].values.tolist() == [[2, 5]]


def test_statline_codes_and_totals(saved):
    rows = [
        f'"{sex}   ";"{age}";"2000JJ00";' + ";".join(f'"  {count}"' for count in range(10))
        for sex in ("T001038", "3000", "4000")
        for age in ("10000", "70100", "70200")
    ]
    text = "\n".join([";".join(["Geslacht", "Leeftijd", "Perioden", *STATLINE]), *rows])
    counts = read_positions(saved(text))["count"]
    assert counts.sum() == 4 * (45 - 2) and counts["age"].values.tolist() == ["0-4", "5-9"]
    assert counts.sel(position="married_no_children").values.ravel().tolist() == [4] * 4
    with pytest.raises(InputError, match="lacks the positions living_alone"):
        read_positions(saved(text.replace("Alleenstaand_4", "Iets_4")))


def positions(ages=("95 jaar of ouder", "1-4", "0", "5-94"), years=(2000, 2005)):
    cells = pd.MultiIndex.from_product(
        [years, ["F", "M"], ages, ["a", "b"]], names=["year", "sex", "age", "position"]
    )
    return pd.DataFrame({"count": 1.0 + np.arange(len(cells)) % 2}, cells).reset_index()


def test_ages_are_ordered_as_ages_and_subtotals_count_once():
    data = read_positions(positions())
    assert data["age"].values.tolist() == ["0", "1-4", "5-94", "95+"] and data.attrs["step"] == 5
    extra = [
        positions(["0-4", "Total"]),
        positions().query("position == 'a'").assign(position="everyone", count=3.0),
    ]
    xr.testing.assert_equal(read_positions(pd.concat([positions(), *extra])), data)
    summed = read_positions(positions([*map(str, range(10)), "10+"]), age_width=5)
    assert summed["count"].sel(position="a", sex="male", time=2000).to_series().to_dict() == {
        "0-4": 5,
        "5-9": 5,
        "10+": 1,
    }


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda frame: frame.assign(count=[-1, *frame["count"][1:]]),
            r"negative counts: 2000, female, 95\+, a",
        ),
        (lambda frame: frame.query("sex == 'M'"), "no counts for 2000, female, 0;"),
        (
            lambda frame: frame.query("age != '0' or year == 2000"),
            "no counts for 2005, male, 0; 2005, female, 0",
        ),
        (lambda frame: frame.query("age != '1-4'"), "lacks the ages 1-4"),
    ],
)
def test_incomplete_positions_name_the_cells(change, cause):
    with pytest.raises(InputError, match=cause):
        read_positions(change(positions()))


def test_a_population_is_summed_to_our_ages_or_refused(saved):
    rows = "".join(
        f"{sex},{age},1,2\n"
        for sex in ("Mannen", "Vrouwen")
        for age in ("Totaal leeftijd", "0 jaar", "1 jaar of ouder")
    )
    file = saved(
        f"Prognose,,,\n,Onderwerpen,Bevolking,Bevolking\n,Perioden,2010,2011\nGeslacht,Leeftijd,aantal,aantal\n{rows}"
    )
    people = projections.read_population(file, read_positions(positions(["0+"])))["population"]
    assert people.sel(sex="male").values.ravel().tolist() == [2, 4]
    with pytest.raises(InputError, match=r"\(1\+\) cannot be summed to 1-4, 5-94, 95\+"):
        projections.read_population(file, read_positions(positions()))


def test_real_oecd_exports_give_the_tidy_file(real_data):
    tidy = read_macro(real_data / "gdp/gdp_cli_1969_2018.csv", covariates="cli")
    where = {"MEASURE": "PC_CHGPY", "LOCATION": ",".join(tidy["unit"].values)}
    growth, cli = (real_data / f"exports/oecd_dplive_{name}.csv" for name in ("qgdp_2020-09", "cli_2019-04"))
    xr.testing.assert_allclose(
        read_macro(growth, where=where, indicator=cli, since=1969, until=2018), tidy, atol=1e-6
    )


def test_real_statline_exports_give_the_tidy_files(real_data):
    tidy = read_positions(real_data / "households/nl_household_positions_age5.csv")
    for name in ("cbs_37620.parquet", "statline_71488ned_open_data.csv"):
        data = read_positions(real_data / "exports" / name, age_width=5)
        xr.testing.assert_equal(data, tidy.sel(time=data["time"]))
    files = (
        "exports/statline_83597ned_prognose_2017_2060.csv",
        "households/nl_population_forecast_cbs2016_age5.csv",
    )
    xr.testing.assert_equal(*(projections.read_population(real_data / name, tidy) for name in files))
    for name, cause in {
        "71488ned_2019_partial": "lacks the positions",
        "37620_2021_user_edited": "incomplete",
        "households_by_type_title_rows_layout": "another StatLine table",
    }.items():
        with pytest.raises(InputError, match=cause):
            read_positions(real_data / f"exports/statline_{name}.csv")


@pytest.mark.parametrize(
    ("name", "where", "last"),
    [
        ("oecd_stat_mei_gdp_index.csv", {}, "2017Q4"),
        ("oecd_sdmx_csv_annual_gdp.csv", {"UNIT_MEASURE": "USD"}, 2022),
        ("fred_new_observation_date_GDPC1.csv", {}, "2025Q2"),
        ("fred_new_observation_date_USALOLITONOSTSAM.csv", {}, "2024-01"),
        ("fred_old_DATE_T10Y2Y.csv", {}, "2021-09"),
        ("fred_resaved_GDPC1.csv", {}, "2018Q3"),
        ("eurostat_sdg_08_10.tsv", {"unit": "CLV10_EUR_HAB"}, 2022),
        ("worldbank_API_NY.GDP.MKTP.KD.ZG.csv", {}, 2023),
    ],
)
def test_other_real_exports_load(real_data, name, where, last):
    assert read_macro(real_data / "exports" / name, where=where)["time"].values[-1] == last
