"""Subtotals among positions, and publishers' tables of people as data and as further files."""

import numpy as np
import pandas as pd
import pytest

from data_adapters import InputError, read_panel, read_positions
from data_adapters.datasets import projections
from models.households.inputs import read_anchor
from tests.support.reading import incomes, warnings_of

KEYS = pd.MultiIndex.from_product([[2010, 2011], ["M", "F"], ["0-1", "2+"]], names=["year", "sex", "age"])
PARTS = pd.DataFrame(np.random.default_rng(0).integers(500, 9000, (8, 5)), KEYS, list("vwxyz"))
POSITIONS = [
    *("Thuiswonend kind", "Alleenstaand", "Partner in niet-gehuwd paar zonder ki..."),
    *("Partner in gehuwd paar zonder kinderen", "Partner in niet-gehuwd paar met kinderen"),
    *("Partner in gehuwd paar met kinderen", "Ouder in eenouderhuishouden", "Overig lid huishouden"),
    "Personen in institutionele huishoudens",
]


@pytest.mark.parametrize("rounding", [0, 1])
def test_subtotals_of_any_name_and_depth_count_once(rounding):
    frame = PARTS.assign(a=PARTS.eval("w + z") + rounding, b=PARTS.eval("v + w + z"), c=PARTS.sum(axis=1))
    data = read_positions(frame)
    assert data["position"].values.tolist() == list("vwxyz") and data["count"].sum() == PARTS.to_numpy().sum()
    assert "Set aside b: in every cell, it is v + w + z." in data.attrs["notes"] and not warnings_of(data)


def test_a_sum_that_may_be_chance_is_questioned():
    alike = pd.DataFrame({"couple": 70, "wed": 50, "unwed": 20, "single": 25}, KEYS)
    assert "couple is set aside" in warnings_of(data := read_positions(alike))
    assert data["count"].sum() == 8 * 95
    assert read_positions(alike, where={"position": "couple,wed,unwed,single"})["count"].sum() == 8 * 165


def eurostat_projection(unit="PER"):
    ages = {"TOTAL": 9, "Y_LT1": 1, "Y1": 2, "Y2": 3, "Y3": ":", "Y_OPEN": 3, "Y_LT2": 3, "UNK": 0}
    rows = [
        f"A,{variant},{sex},{age},{unit},{geo}\t{count if count == ':' else count * factor} p"
        for variant, geo, factor in (("BSL", "XA", 10_000), ("HMIGR", "XA", 11_000), ("BSL", "XB", 7))
        for sex in "TMF"
        for age, count in ages.items()
    ]
    return "\n".join(["freq,projection,sex,age,unit,geo\\TIME_PERIOD\t2030 ", *rows])


def test_eurostats_population_projection(saved):
    file = saved(eurostat_projection())
    with pytest.raises(InputError, match=r"2 areas.*\s+data.side.population.where.geo=XA"):
        projections.read_population(file, read_positions(PARTS))

    def men(file, **where):
        people = projections.read_population(
            file, read_positions(PARTS, side={"population": {"where": where}})
        )
        return people["population"].sel(sex="male").values.ravel().tolist(), warnings_of(people)

    assert men(file, geo="XA") == ([30_000, 60_000], "")
    assert men(file, geo="XA", projection="HMIGR") == ([33_000, 66_000], "")
    assert "not thousands" in men(file, geo="XB")[1]
    assert men(saved(eurostat_projection("THS")), geo="XB") == ([21_000, 42_000], "")


def test_positions_from_sdmx_with_labels(saved):
    long = PARTS.rename_axis(columns="position").stack()
    rows = [
        f"ESTAT:X(1.0),XA:Aland,{sex}:Sex,{'Y_LT2' if age == '0-1' else 'Y_GE2'}:Age,{own}:Status,{year},{count}"
        for (year, sex, age, own), count in long.items()
    ]
    file = saved("\n".join(["DATAFLOW,geo,sex,age,hhstatus,TIME_PERIOD,OBS_VALUE", *rows]))
    assert read_positions(file)["count"].equals(read_positions(PARTS)["count"])


def test_old_statline_with_sexes_and_years_across(saved):
    across = [
        (year, sex, name) for year in ("2005", "2006") for sex in ("Mannen", "Vrouwen") for name in POSITIONS
    ]
    rows = [["Huishoudens; personen"]]
    rows += [
        ["", key, *labels]
        for key, labels in zip(
            ("Perioden", "Geslacht", "Onderwerpen"), zip(*across, strict=True), strict=True
        )
    ]
    rows += [["Regio's", "Leeftijd", *["aantal"] * 36]]
    rows += [
        [area, age, "-", *map(str, range(1, 36))]
        for area in ("Land", "Stad")
        for age in ("0 tot 5 jaar", "5 jaar of ouder")
    ]
    file = saved("\n".join(";".join(f'"{cell}"' for cell in row) + ";" for row in [*rows, ["© CBS"]]))
    with pytest.raises(InputError, match=r"data.where.Regios=Land"):
        read_positions(file)
    counts = read_positions(file, where={"Regios": "Stad"})["count"].sel(age="5+")
    assert counts.sel(position="child").values.tolist() == [[0, 9], [18, 27]] and counts.sum() == sum(
        range(36)
    )


def test_further_files_take_options_and_keep_their_notes(saved, workbook):
    side = {"population.header": "year,age,count", "mapping.sheet": "Rules", "anchor.skip": "1"}
    counts = projections.read_household_counts(
        saved("2004,0-49,5\n2004,50+,7\n"), read_panel(incomes(), side=side)
    )
    assert counts["count"].values.ravel().tolist() == [5, 7]
    rules = [["type", "kids", "share"], ["couple", 0, (0.25, "0%")], ["couple", 1, (0.75, "0%")]]
    mapping = projections.read_mapping(
        workbook({"Other": rules[:2], "Rules": rules}), read_panel(incomes(), side=side)
    )
    assert mapping["share"].values.tolist() == [0.25, 0.75]
    anchor = read_anchor(saved("a,b,c,d,e,f,g,h\n" + PARTS.to_csv()), read_positions(PARTS, side=side))
    assert "above the header in row 2" in anchor.attrs["notes"]
    with pytest.raises(InputError, match="one of indicator, future"):
        read_positions(PARTS, side={"populace.sheet": "a"})


def test_a_population_with_a_column_for_each_sex_or_flagged_year():
    by_sex = pd.DataFrame({"year": 2030, "age": ["0-1", "2+"], "women": [3e4, 4e4], "men": [1e4, 2e4]})
    by_year = pd.DataFrame(
        {"sex": list("MMFF"), "age": ["0-1", "2+"] * 2, "2030 (proj)": [1e4, 2e4, 3e4, 4e4]}
    )
    for frame in (by_sex, by_year):
        people = projections.read_population(frame, read_positions(PARTS))
        assert people["population"].values.ravel().tolist() == [1e4, 2e4, 3e4, 4e4] and not warnings_of(
            people
        )


def test_the_baseline_is_known_by_its_label(saved):
    text = eurostat_projection().replace("BSL", "Baseline projections")
    data = read_positions(PARTS, side={"population": {"where": {"geo": "XA"}}})
    assert projections.read_population(saved(text), data)["population"].sum() == 180_000


def test_a_wave_of_household_counts_that_is_not_understood_is_a_warning():
    frame = pd.DataFrame({"age": ["20-39", "40+"], "2006": [10, 20], "2007": [11, 21], "X2008.p.": [12, 22]})
    counts = projections.read_household_counts(frame)
    assert "X2008.p. may be a further wave" in warnings_of(counts) and counts.sizes["column"] == 0
