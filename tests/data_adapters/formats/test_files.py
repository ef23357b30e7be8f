"""A file as people save it gives the clean file's result, or a message that names the cause."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import rdata
import xarray as xr

import data_adapters
from data_adapters import InputError
from data_adapters.datasets import panel
from inference.results.tables import write_csv

FRAME = pd.DataFrame(
    {
        "id": ["007", "007", "7", "7", "Zoë"],
        "year": [2000, 2001, 2000, 2002, 2001],
        "income": [1200.5, 1300.25, np.nan, 25000.123456789012, 980.0],
        "country": ["NA", "NA", "NO", "NO", "DE"],
    }
)
TEXT = FRAME.to_csv(index=False)


def read(source, **options):
    return data_adapters.read_panel(source, **{"covariates": "country"} | options)


def saved(tmp_path, content):
    path = tmp_path / "file.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def test_identifiers_and_country_codes_stay_text(tmp_path):
    data = read(saved(tmp_path, TEXT))
    assert data["unit"].values.tolist() == ["007", "7", "Zoë"]
    assert data_adapters.covariates(data)[0].levels == ("DE", "NA", "NO")
    assert data["value"].sel(unit="7", time=2002) == 25000.123456789012


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(TEXT.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n")),
        TEXT.replace(",", "\t"),
        TEXT.replace(",", " , "),
        FRAME.assign(note="a, b").to_csv(index=False, quoting=1).replace('","', '" , "'),
        "sep=;\n" + FRAME.to_csv(index=False, sep=";", decimal=",").replace("25000", "25.000"),
        "Incomes, by year\nExported,2024\n\n" + TEXT + "\nSource: a survey\n",
        TEXT.replace("id,year,income", " ID ,Year,INCOME").replace(",,", ",n/a,"),
        FRAME[::-1].to_csv(),
        "```\n" + TEXT + "```\n",
        TEXT.replace("7,2000,,", "id,year,income,country\n7,2000,,"),
        gzip.compress(TEXT.encode(), mtime=0),
        bz2.compress(TEXT.encode()),
        lzma.compress(TEXT.encode()),
    ],
    ids=lambda content: repr(content[:14]),
)
def test_text_as_saved(tmp_path, content):
    xr.testing.assert_equal(read(saved(tmp_path, content)), read(FRAME))


def test_a_row_that_is_too_long_is_found_far_down(tmp_path):
    rows = "".join(f"{at},2000,1000.5,NO\n" for at in range(70_000))
    with pytest.raises(InputError, match="row 70002: 'NO' lies beyond the header"):
        read(saved(tmp_path, "id,year,income,country\n" + rows + "x,2000,980,5,NO\n"))


def test_another_code_page_is_named(tmp_path):
    file = saved(tmp_path, TEXT.replace("Zoë", "Ольга").encode("cp1251"))
    assert "set data.encoding=" in read(file).attrs["notes"]
    assert read(file, encoding="cp1251")["unit"].values[-1] == "Ольга"
    with pytest.raises(InputError, match="not text in klingon"):
        read(file, encoding="klingon")


def test_other_formats(tmp_path):
    coded = FRAME.assign(country=[1, 1, 2, 2, 3])
    labels = {"country": {1: "NA", 2: "NO", 3: "DE"}}
    FRAME.to_parquet(tmp_path / "a.parquet")
    coded.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels, version=118)
    pyreadstat.write_sav(coded, str(tmp_path / "a.sav"), variable_value_labels=labels)
    pyreadstat.write_xport(FRAME, str(tmp_path / "a.xpt"))
    plain = FRAME.astype({"id": object, "country": "category"})
    rdata.write_rds(tmp_path / "a.rds", plain, compression="xz")
    rdata.write_rda(tmp_path / "a.rda", {"note": np.arange(3.0), "incomes": plain})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Made for a test"]}).to_excel(book, sheet_name="Notes", index=False)
        FRAME.to_excel(book, sheet_name="Incomes", index=False, startrow=2, startcol=1)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("Metadata.csv", "a,b")
        archive.writestr("incomes.csv", TEXT)
    for source in (*tmp_path.iterdir(), pl.from_pandas(FRAME), FRAME.set_index(["id", "year"])):
        xr.testing.assert_allclose(read(source), read(FRAME), rtol=1e-15)


def test_spellings_of_one_label_are_joined_and_reported(tmp_path):
    text = "id,year,income,country\n1.0,2000,5,Peru\n1.0,2001,5,peru.\n2.0,2000,5,Peru\n"
    data = read(saved(tmp_path, text))
    assert data["unit"].values.tolist() == ["1", "2"] and data_adapters.covariates(data)[0].levels == (
        "Peru",
    )
    assert "In country, read peru. as Peru." in panel.describe(data)


@pytest.mark.parametrize("last", ["2002", "2003"])
def test_a_label_first_seen_late_in_a_long_table(last):
    years = ["2001", "2002"] * 12_000
    frame = pd.DataFrame({"id": np.arange(24_000) // 2, "year": [*years[:-1], last], "income": "7"})
    counts = data_adapters.read_panel(frame)["value"].sum("unit").values.tolist()
    assert counts == ([84_000, 84_000] if last == "2002" else [84_000, 83_993, 7])


def test_a_sorted_panel_reads_as_a_shuffled_one():
    rows = np.arange(36_000)
    frame = pd.DataFrame({"id": (rows // 3).astype(str), "year": 2001 + rows % 3, "income": 1.0 + rows})
    xr.testing.assert_equal(*map(data_adapters.read_panel, (frame, frame.sample(frac=1, random_state=0))))


def test_wide_tables():
    wide = FRAME.pivot(index=["id", "country"], columns="year", values="income")
    for table in (wide, wide.add_prefix("income_")):
        xr.testing.assert_equal(read(table)["value"], read(FRAME)["value"])


def test_the_tidy_table_needs_no_options_and_keeps_formulas_text(tmp_path):
    frame = FRAME.assign(
        id=FRAME["id"].replace("7", "=1+1"), kids=[0, 1, 2, 2, 3], job=[110, 110, 250, 250, 110], w=2.0
    )
    data = read(
        frame, covariates="country,kids,job", numeric="kids", categorical="job", weight="w", logged=True
    )
    write_csv(panel.tidy(data), tmp_path / "data.csv")
    assert "'=1+1" in (tmp_path / "data.csv").read_text("utf-8")
    again = data_adapters.read_panel(tmp_path / "data.csv")
    xr.testing.assert_equal(again, data)
    assert again.attrs["logged"] and [each.levels for each in data_adapters.covariates(again)][1:] == [
        None,
        ("110", "250"),
    ]


@pytest.mark.parametrize(
    ("typed", "units"),
    [("Japan,korea, Rep., Peru", ["Japan", "Korea, Rep.", "Peru"]), ("Korea,Peru", ["Korea", "Peru"])],
)
def test_a_list_of_labels_may_hold_their_commas(typed, units):
    frame = pd.DataFrame({"country": ["Japan", "Korea", "Korea, Rep.", "Peru"], "year": 2001, "growth": 1.0})
    assert data_adapters.read_macro(frame, where={"country": typed})["unit"].values.tolist() == units


def test_rows_are_chosen_and_those_set_aside_are_reported():
    data = read(FRAME, where={"country": "NA,NO", "income": "1000..2000"}, until=2000)
    assert data["value"].values.tolist() == [[1200.5]]
    assert sum("Set aside" in line for line in panel.describe(data)) == 3
    assert np.isnan(read(FRAME.fillna(-9), missing="-9")["value"].sel(unit="7", time=2000))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT + "007,2000,5,NA\n", "rows 2 and 7 are both 007, 2000"),
        (TEXT.replace("980.0", "lots"), "column income, row 6: 'lots' is not a number"),
        (TEXT.replace("2002", "20190"), "column year, row 5: '20190' is not a period"),
        (TEXT.replace("Zoë", ""), "column id, row 6: the cell is empty"),
        (TEXT.replace("980.0", "980,5"), "row 6: 'DE' lies beyond the header"),
        (TEXT.replace("1300.25", '"1300.25'), "row 3: a quote is not closed"),
        ("id;year;income;country\n1;2000;1.200;NO\n", "data.decimal"),
        (TEXT.replace("country", "contry"), "did you mean contry"),
        (TEXT.splitlines()[0], "no rows"),
        ("", "empty"),
        (TEXT.replace("Zoë", "Ђорђе Ѓ").encode("cp1251"), "data.encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (gzip.compress(TEXT.encode(), mtime=0)[:40], "damaged gzip"),
    ],
    ids=lambda each: each if isinstance(each, str) and "\n" not in each else "file",
)
def test_bad_files_get_their_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, content))


def test_limits(tmp_path):
    many = pd.DataFrame(
        {"id": range(30_000), "year": 2000, "income": 1.0, "name": [f"n{at}" for at in range(30_000)]}
    )
    with pytest.raises(InputError, match="30,000 different values"):
        read(many, covariates="name")
    with pytest.raises(InputError, match="mistyped period"):
        read(many.assign(year=[1019, 2001, *many["year"][2:]]), covariates=())
    with pytest.raises(InputError, match="unpacks to more than"):
        read(saved(tmp_path, gzip.compress(b"1" * 80_000_000, 6)))
    with pytest.raises(InputError, match="limit is 10,000"):
        read(saved(tmp_path, ",".join(map(str, range(20_000)))))


@pytest.mark.slow
def test_damaged_files_raise_only_our_error(tmp_path):
    rng, accepted = np.random.default_rng(0), 0
    readers = (read, data_adapters.read_macro, data_adapters.read_positions, data_adapters.read_curves)
    texts = (
        TEXT,
        TEXT,
        "year,sex,age,position,count\n2000,m,0-4,a,1\n2000,f,0-4,a,2\n",
        "region,year,income\na,2000,1\na,2000,2\n",
    )
    for round_ in range(6000):
        content = bytearray(texts[round_ % 4].encode())
        for at in rng.integers(len(content), size=rng.integers(1, 5)):
            content[at : at + rng.integers(4)] = bytes(
                rng.choice(list(b',;"\n\r\t.0-9 a\0\xe9'), rng.integers(3)).tolist()
            )
        try:
            accepted += bool(readers[round_ % 4](saved(tmp_path, bytes(content))).sizes["time"])
        except InputError:
            continue
    assert 0 < accepted < 6000
