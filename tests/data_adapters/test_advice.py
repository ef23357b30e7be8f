"""Following the option that a message names gives the right table, and no further refusal."""

import numpy as np
import pandas as pd
import pytest

from data_adapters import InputError, read_macro, read_panel, read_positions
from data_adapters.datasets import national, projections
from tests.support.reading import as_keywords, following, incomes, said_about, stops_of

RATES = "year,growth\n2001,1.5\n2002,-2.5\n"
RIGHT = [1.5, -2.5]
YEARS = np.arange(2001, 2013)
LEVELS = 1000 * 1.02 ** np.arange(12)
PAY = np.random.default_rng(0).lognormal(10, 0.5, 600).round()
PEOPLE = incomes(people=200)[["id", "year"]].assign(income=PAY)
FEW = incomes()[["id", "year", "income"]]
MONEY = FEW["income"].to_numpy()
OECD = "LOCATION,MEASURE,TIME,Value\nNO,PC,2001,1.5\nNO,PC,2002,-2.5\nNO,IDX,2001,101\n"


def gdp(values, years=YEARS):
    return pd.DataFrame({"year": years, "gdp": values})


def quarters(*labels):
    return "time,growth\n" + "".join(f"{label},{RIGHT[at % 2]}\n" for at, label in enumerate(labels))


def counts(*years, ages=("0-4", "5+"), odd="2"):
    """Each cell has 1 or 2 people, and the last holds ``odd``."""
    cells = [
        f"{year},{sex},{age},{own}"
        for year in years
        for sex in "mf"
        for age in ages
        for own in ("a,1", "b,2")
    ]
    return "\n".join(["year,sex,age,position,count", *cells])[:-1] + odd


def with_prices(source, **options):
    return read_panel(FEW, prices=source, **options)


def as_economy(source, **options):
    return national.read_economy(source, read_panel(FEW, **options)).isel(time=[1, 2])


def as_population(source, **options):
    return projections.read_population(source, read_positions(TABLE, **options))


TABLE = pd.DataFrame(
    [row.split(",") for row in counts(2001).split()[1:]],
    columns=["year", "sex", "age", "position", "count"],
)
FUTURE = pd.DataFrame({"year": 2002, "sex": list("mmff"), "age": ["0-4", "5+"] * 2})
IN_LOGS = 100 * np.log1p(np.array(RIGHT) / 100)

# The reader, its source, the options so far, the option that is taken, and the figures that must come out. Where the
# message leaves the value to the user, it stands in brackets.
CASES = {
    "day first": (read_macro, quarters("2/3/2001", "5/6/2001"), "", "data.dates=dmy", RIGHT),
    "month first": (read_macro, quarters("2/3/2001", "5/6/2001"), "", "data.dates=mdy", RIGHT),
    "a lone year": (read_macro, quarters("2001Q1", "2001Q2", "2001"), "", "data.periods=[quarters]", RIGHT),
    "two lengths": (
        read_macro,
        quarters("2001Q1", "2001Q2", 2001, 2002),
        "",
        "data.frequency=quarter",
        RIGHT,
    ),
    "quarter or month": (read_macro, quarters(200104, 200201), "", "data.periods=quarters", RIGHT),
    "none after April": (read_macro, quarters("2001-04", "2002-01"), "", "data.periods=quarters", RIGHT),
    "serial": (read_macro, quarters(20104, 20135), "", "data.periods=serial", RIGHT),
    "two digits": (read_macro, "year,growth\n80,1.5\n81,-2.5", "", "data.periods=years", RIGHT),
    "a word": (read_macro, RATES + "2003,secret", "", "data.missing.growth=secret", RIGHT),
    "a code": (read_macro, RATES + "2003,-999", "", "data.missing.growth=-999", RIGHT),
    "a second code": (
        read_macro,
        RATES + "2003,-999\n2004,?!",
        "data.missing.growth=?!",
        "data.missing.growth=?!,-999",
        RIGHT,
    ),
    "decimals": (read_macro, "year;growth\n2001;1.500\n2002;-2.500", "", "data.decimal=point", RIGHT),
    "no header": (read_macro, RATES[12:], "", "data.header=[year,growth]", RIGHT),
    "no time": (read_macro, "t,growth\n2001,1.5\n2002,-2.5", "", "data.time=[t]", RIGHT),
    "two values": (read_macro, "year,growth,gdp\n2001,1.5,7\n2002,-2.5,8", "", "data.value=[growth]", RIGHT),
    "measures": (read_macro, OECD, "", "data.where.MEASURE=PC", RIGHT),
    "one country": (read_macro, "year,A,B\n2001,1.5,7\n2002,-2.5,8", "", "data.value=[A]", RIGHT),
    "a lost country": (
        read_macro,
        "year,A,B\n2001,1.5,7\n2002,-2.5,secret",
        "",
        "data.missing.B=secret",
        [*RIGHT, 7],
    ),
    "codes and labels": (
        read_macro,
        "Nr,year,Code,Name,x\n9,2001,a,A,1.5\n9,2001,b,B,-2.5\n9,2002,b,B,1",
        "",
        "data.unit=Name",
        [*RIGHT, 1],
    ),
    "repeats": (
        read_macro,
        "id,year,kind,growth\nA,2001,a,1.5\nA,2002,a,-2.5\nA,2001,b,9",
        "",
        "data.where.kind=[a]",
        RIGHT,
    ),
    "vintages": (
        read_macro,
        "year,as of,growth\n2001,2002Q1,9\n2001,2003Q1,1.5\n2002,2003Q1,-2.5",
        "",
        "data.vintage=as of",
        RIGHT,
    ),
    "forecasts": (read_macro, quarters(2001, "2002f"), "", "data.projections=true", RIGHT),
    "the future": (read_macro, RATES + "2200,9", "", "data.until=[2002]", RIGHT),
    "the future kept": (read_macro, RATES + "2200,9", "", "data.projections=true", [*RIGHT, 9]),
    "part of a year": (
        read_macro,
        quarters("2001Q4", "2002Q1"),
        "data.frequency=year",
        "data.accept=partial",
        RIGHT,
    ),
    "levels": (read_macro, gdp(LEVELS), "", "data.growth=yoy", [2] * 11),
    "levels, kept": (read_macro, gdp(LEVELS), "", "data.accept=scale", LEVELS),
    "sparse levels": (read_macro, gdp(LEVELS, 2 * YEARS - 2020), "", "data.growth=period", [2] * 11),
    "sparse growth": (
        read_macro,
        gdp(LEVELS, 2 * YEARS - 2020),
        "data.growth=yoy",
        "data.growth=period",
        [2] * 11,
    ),
    "logs of levels": (read_macro, gdp(np.log(LEVELS)), "data.growth=yoy", "data.logged=true", [2] * 11),
    "logs alone": (read_macro, gdp(np.log(LEVELS)), "data.logged=true", "data.growth=[yoy]", [2] * 11),
    "a level of zero": (read_macro, gdp([0, *LEVELS[1:]]), "data.growth=yoy", "data.missing.gdp=0", [2] * 10),
    "a splice": (
        read_macro,
        gdp(LEVELS * np.where(YEARS < 2004, 1, 1000)),
        "data.growth=yoy",
        "data.since=2005",
        [2] * 8,
    ),
    "a quarterly splice": (
        read_macro,
        pd.DataFrame(
            {"time": pd.period_range("2001Q1", periods=12, freq="Q"), "gdp": [100.0] * 5 + [1e5] * 7}
        ),
        "data.growth=yoy",
        "data.since=2003Q2",
        [0] * 3,
    ),
    "coded incomes": (
        read_panel,
        FEW.assign(income=[9999999, *MONEY[1:]]),
        "",
        "data.missing.income=9999999",
        MONEY[1:],
    ),
    "real nines": (
        read_panel,
        FEW.assign(income=[9999999, *MONEY[1:]]),
        "",
        "data.accept=codes",
        [9999999, *MONEY[1:]],
    ),
    "a negative weight": (
        read_panel,
        FEW.assign(weight=[-9] + [1] * 17),
        "",
        "data.missing.weight=-9",
        MONEY,
    ),
    "logs": (read_panel, PEOPLE.assign(income=np.log(PAY)), "", "data.logged=true", np.log(PAY)),
    "no logs": (read_panel, PEOPLE.assign(income=np.log(PAY)), "", "data.logged=false", np.log(PAY)),
    "negative logs": (read_panel, FEW.assign(income=-np.log(MONEY)), "", "data.logged=true", -np.log(MONEY)),
    "a cap": (
        read_panel,
        PEOPLE.assign(income=PAY.clip(0, 4e4)),
        "",
        "data.top_code=40000",
        PAY.clip(0, 4e4),
    ),
    "a cap of nines": (
        read_panel,
        PEOPLE.assign(income=PAY.clip(0, 9999 * 4) // 4),
        "",
        "data.top_code=9999",
        PAY.clip(0, 9999 * 4) // 4,
    ),
    "many nines": (
        read_panel,
        PEOPLE.assign(income=[9999999] * 30 + [*PAY[30:]]),
        "",
        "data.missing.income=9999999",
        PAY[30:],
    ),
    "no cap": (
        read_panel,
        PEOPLE.assign(income=PAY.clip(0, 4e4)),
        "",
        "data.top_code=none",
        PAY.clip(0, 4e4),
    ),
    "lire": (
        read_panel,
        FEW.assign(income=MONEY * ([2000, 1, 1] * 6)),
        "",
        "data.since=2002",
        MONEY.reshape(6, 3)[:, 1:],
    ),
    "inflation": (
        read_panel,
        FEW.assign(income=MONEY * ([1, 1, 9] * 6)),
        "",
        "data.accept=jump",
        MONEY * ([1, 1, 9] * 6),
    ),
    "a new stem": (
        read_panel,
        "id,pay2001,pay2002,pay_rev2003\n1,50,60,70",
        "",
        "data.value=pay,pay_rev",
        [50, 60, 70],
    ),
    "another stem": (
        read_panel,
        "id,pay2001,pay2002,pay_rev2003\n1,50,60,70",
        "data.value=pay",
        "data.accept=columns",
        [50, 60],
    ),
    "waves": (read_panel, "id,pay01,pay02\n1,50,60", "", "data.periods=waves", [50, 60]),
    "days": (
        read_panel,
        "id,date,income\n1,2001-03-13,50\n2,2001-03-14,60",
        "",
        "data.periods=years",
        [50, 60],
    ),
    "interviews": (
        read_panel,
        "id,date,income\n1,2001-03,50\n1,2002-04,60",
        "",
        "data.periods=years",
        [50, 60],
    ),
    "their months": (
        read_panel,
        "id,year,month,income\n1,2001,3,50\n1,2002,4,60",
        "",
        "data.periods=months",
        [50, 60],
    ),
    "two in a year": (
        read_panel,
        "id,year,month,income\n1,2001,1,50\n1,2001,12,60",
        "",
        "data.periods=months",
        [50, 60],
    ),
    "prices in part": (
        with_prices,
        pd.DataFrame({"date": pd.date_range("2001", periods=26, freq="MS"), "cpi": 100}),
        "",
        "data.side.prices.accept=partial",
        MONEY,
    ),
    "economy's gap": (
        as_economy,
        "year,growth\n2001,-999\n2002,1.5\n2003,-2.5",
        "",
        "data.side.economy.missing.[growth=-999]",
        IN_LOGS,
    ),
    "economy's levels": (
        as_economy,
        gdp(LEVELS),
        "",
        "data.side.economy.growth=yoy",
        [100 * np.log(1.02)] * 2,
    ),
    "an unknown count": (read_positions, counts(2001, 2002, odd="."), "", "data.until=2001", [1, 2] * 4),
    "a secret count": (read_positions, counts(2002, 2001, odd="x"), "", "data.since=2002", [1, 2] * 4),
    "a zero after all": (
        read_positions,
        counts(2001, odd="NA"),
        "",
        "data.accept=unknown",
        [1, 2] * 3 + [1, 0],
    ),
    "projected years": (read_positions, counts(2001, 2200), "", "data.until=[2001]", [1, 2] * 4),
    "twice a year": (
        read_positions,
        counts("2001Q1", "2001Q3", "2002Q1"),
        "",
        "data.where.year=2001Q1,2002Q1",
        [1, 2] * 8,
    ),
    "overlapping ages": (
        read_positions,
        counts(2001, ages=("0-4", "3-7", "5+")),
        "",
        "data.where.age=[0-4,5+]",
        [1, 2] * 4,
    ),
    "unnamed counts": (as_population, FUTURE.assign(x=3), "", "data.side.population.count=[x]", [3] * 4),
    "a boom": (as_population, FUTURE.assign(n=300), "", "data.side.population.accept=scale", [300] * 4),
}


@pytest.mark.parametrize("case", CASES)
def test_advice_gives_the_right_table(saved, case):
    read, source, given, taken, expected = CASES[case]
    source, given = saved(source) if isinstance(source, str) else source, given.split()
    data = read(source, **following(said_about(read, source, **as_keywords(*given)), given, [taken]))
    figures = next(data[name] for name in ("value", "count", "growth", "population") if name in data).values
    assert figures[np.isfinite(figures)] == pytest.approx(np.ravel(expected)) and not stops_of(data)


@pytest.mark.parametrize("mark", ["", "-", " "])
def test_a_blank_or_a_dash_is_nobody(saved, mark):
    assert read_positions(saved(counts(2001, odd=mark)))["count"].sum() == 10


def test_an_unknown_count_is_refused_under_a_mark_of_ones_own(saved):
    with pytest.raises(
        InputError, match=r"row 9: '-1' says that the count of 2001, female, 5\+, b is unknown"
    ):
        read_positions(saved(counts(2001, odd="-1")), missing={"count": -1})
