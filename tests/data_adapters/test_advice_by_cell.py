"""Following a message gives every figure under the right unit and period, or every point of the right curve."""

import gzip
import io
import shlex
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xlwt

from data_adapters import InputError, read_curves, read_macro, read_panel, read_positions
from data_adapters.datasets import macro, national, panel, projections
from tests.support.reading import as_keywords, following, incomes, said_about, stops_of


def csv(*rows):
    return "\n".join(rows) + "\n"


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


def xls(**sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.write(down, across, cell)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def cells_of(data):
    """Each figure by its labels. A curve is its income shares by their population shares."""
    if "knot" in data.dims:
        points = data[["population", "income"]].to_dataframe().dropna().reset_index()
        inner = points.query("0 < population < 0.999999")
        return {f"{row.unit} {row.time} {row.population:.3g}": row.income for row in inner.itertuples()}
    cells = {}
    for name in {"value", "count", "growth", "population", "covariate_0"} & set(data):
        figures = data[name].squeeze("path", drop=True) if "path" in data.dims else data[name]
        mark = "covariate " * (name == "covariate_0")
        cells |= {
            mark + " ".join(map(str, np.ravel(key))): own for key, own in figures.to_series().dropna().items()
        }
    return cells


def series(unit, figures, times=range(2001, 2100)):
    return {f"{unit} {time}": figure for time, figure in zip(times, figures, strict=False)}


def people(frame):
    rows = list(frame.itertuples())
    ages = {f"covariate {row.id} {row.year}": row.age for row in rows if "age" in frame}
    return {f"{row.id} {row.year}": row.income for row in rows} | ages


def curve(points, *times):
    return {f"all {time} {p}": share for time in times or [2001] for p, share in points.items()}


def groups(header, labels, *waves):
    """A row for each label, in each of the years from 2001."""
    rows = (
        f"{year},{label},{cell}"
        for year, wave in enumerate(waves, 2001)
        for label, cell in zip(labels, wave, strict=True)
    )
    return csv(header, *rows)


def with_prices(source, **options):
    return read_panel(FEW, prices=source, **options)


def with_indicator(source, **options):
    data = read_macro(pd.DataFrame({"year": [2001, 2002], "growth": [7, 8]}), indicator=source, **options)
    return data.drop_vars("value").rename(covariate_0="value")


def as_economy(source, **options):
    return national.read_economy(source, read_panel(FEW, **options)).isel(time=slice(1, None))


def as_growth_run(source, **options):
    """A run on this table whose forecast repeats its last figures. ``growth`` is that run's option."""
    observed = read_macro(source, growth=options.pop("growth", None))
    draws = observed["value"][:, -1:].assign_coords(time=macro.periods.later_periods(observed, 1))
    found = national.growth_of_run(observed, draws.expand_dims(["chain", "draw"]), read_panel(FEW, **options))
    return found.isel(time=[1, 2]).assign_attrs(notes="")


def as_population(source, **options):
    return projections.read_population(source, read_positions(COUNTS, **options))


def as_future(source):
    past = pd.DataFrame({"country": "A", "year": [2001, 2002], "growth": [7, 8], "cli": [1, 2]})
    return macro.read_future(source, read_macro(past, covariates="cli"))


def as_histories(source, **options):
    return panel.read_like(source, read_panel(FEW), **options)


RATES, RIGHT = csv("year,growth", "2001,1.5", "2002,-2.5"), series("growth", [1.5, -2.5])
ROWS = [["year", "growth"], [2001, 1.5], [2002, -2.5]]
TWO = series("A", [1.5, -2.5]) | series("B", [7, 8])
ERRATIC = [1.5, 3, 0.5, 2, 4, 1, 2.5, 0.7, 3.5, 1.2]
LOW_LEVELS = 10 * 1.002 ** np.arange(12)
IMF = csv("ISO,2001,2002,2003,Estimates Start After", "NOR,1.5,-2.5,9,")
COUNTRIES = [f"Land {letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]
FEW = incomes()[["id", "year", "income"]]
AGED, MANY = incomes(), incomes(people=400)
GROWN = {"2002": 100 * np.log(1.02), "2003": 100 * np.log(1.02)}
DEFLATED = people(FEW.assign(income=FEW["income"] * np.tile([2, 1.6, 1], 6)))
KINDS = [(sex, age) for sex in ("male", "female") for age in ("0-4", "5+")]
COUNTS = pd.DataFrame(
    [(2001, *kind, position, count) for kind in KINDS for position, count in (("a", 1), ("b", 2))],
    columns=["year", "sex", "age", "position", "count"],
)
COUNTED = {" ".join(map(str, row[:4])): row[4] for row in COUNTS.itertuples(index=False)}
THREE_EACH = {f"2002 {sex} {age}": 3 for sex, age in KINDS}
QUINTILES, SHARES = ["Q1", "Q2", "Q3", "Q4", "Q5"], [5, 10, 15, 25, 45]
FIFTHS = {0.2: 0.05, 0.4: 0.15, 0.6: 0.3, 0.8: 0.55}
UNEVEN, TAILS = ["Bottom 50%", "p50p90", "Top 10%"], {0.5: 0.2, 0.9: 0.6}
BRACKETS = ["0,50,2000", "60,40,4000", "200,10,4000"]
RECORDS = csv("year,income", "2001,100", "2001,300")
SPARSE = pd.DataFrame(
    [(f"c{at}", time, 1.5) for at in range(1500) for time in ("2001-05", "2001-06")] + [("c0", "2291-06", 9)],
    columns=["country", "time", "income"],
)
DENSE = {f"{row.country} {row.time}": 1.5 for row in SPARSE[:-1].itertuples()}

# By words of the message: the reader, its source, the options so far, the changes that are advised, and the right cells.
SERIES = {
    "set data.dates=dmy": (
        read_macro,
        csv("time,growth", "1/2/2001,1.5", "1/3/2001,-2.5", "2/4/2001,7"),
        "data.frequency=month",
        "data.dates=dmy",
        series("growth", [1.5, -2.5, 7], ["2001-02", "2001-03", "2001-04"]),
    ),
    "as no period ends in more than 4": (
        read_macro,
        csv("time,growth", "200104,1.5", "200201,-2.5"),
        "",
        "data.periods=months",
        series("growth", [1.5, -2.5], ["2001-04", "2002-01"]),
    ),
    "or data.decimal=comma": (
        read_macro,
        csv("year;growth", "2001;1,500", "2002;-2,500"),
        "",
        "data.decimal=comma",
        RIGHT,
    ),
    "or data.where": (
        read_macro,
        csv("time,growth", "2001Q1,1.5", "2001Q2,-2.5", "2001,9"),
        "",
        "data.where[.time=2001Q1,2001Q2]",
        series("growth", [1.5, -2.5], ["2001Q1", "2001Q2"]),
    ),
    "data.periods=quarters for": (
        read_macro,
        csv("time,growth", "20121,1.5"),
        "data.periods=waves",
        "data.periods=quarters",
        {"growth 2012Q1": 1.5},
    ),
    "the choices are data.frequency": (
        read_macro,
        csv("Title,growth", "CDID,ABMI", "2001,1.5", "2002,-2.5", "2001 Q1,7", "2001 Q2,8"),
        "",
        "data.frequency=year",
        RIGHT,
    ),
    "is read as levels": (
        read_macro,
        groups("year,id,gdp", "A", *LOW_LEVELS[:, None]),
        "data.growth=yoy",
        "data.logged=false",
        series("A", [0.2] * 11, range(2002, 2013)),
    ),
    "small and erratic": (
        read_macro,
        groups("year,id,gdp", "A", *zip(ERRATIC)),
        "data.growth=yoy",
        "-data.growth",
        series("A", ERRATIC),
    ),
    "needs positive levels, and growth": (read_macro, RATES, "data.growth=yoy", "-data.growth", RIGHT),
    "needs positive levels, and B": (
        read_macro,
        csv("year,A,B", "2001,100,0", "2002,102,50", "2003,102,51"),
        "data.growth=yoy",
        "data.missing.[value=0]",
        {"A 2002": 2, "A 2003": 0, "B 2003": 2},
    ),
    "or choose one with": (
        read_macro,
        csv("year,Code,Name,x", "2001,a,A,9", "2001,b,B,1.5", "2002,b,B,-2.5"),
        "",
        "data.where.Name=[B]",
        series("x", [1.5, -2.5]),
    ),
    "has no values to use": (
        read_macro,
        csv("year,growth,x", "2001,,1.5", "2002,,-2.5"),
        "",
        "data.value[=x]",
        series("x", [1.5, -2.5]),
    ),
    "period(s) outside": (read_macro, RATES, "data.since=2002", "-data.since", RIGHT),
    "has no rows between": (read_macro, RATES, "data.since=2020", "data.since[=2001]", RIGHT),
    "data.until: ": (read_macro, RATES + "2003,9", "data.until=soon", "data.until[=2002]", RIGHT),
    "past the limit for 3,001": (read_macro, SPARSE, "", "data.until=[2001-06]", DENSE),
    "or set data.since= and": (
        read_macro,
        pd.concat(
            [
                SPARSE[:-1],
                SPARSE[:-1].replace({"2001": "2002"}, regex=True).assign(income=1.53),
                SPARSE[-1:].assign(time="1701-06"),
            ]
        ),
        "data.growth=yoy data.logged=false",
        "data.since=[2002-05]",
        {key.replace("2001", "2002"): 2 for key in DENSE},
    ),
    "; data.value= picks a single one": (
        read_macro,
        csv("year,GDP_20030115,GDP_20040115", "2001,1.5,7", "2002,-2.5,8"),
        "",
        "data.value=[GDP_20030115]",
        series("GDP_20030115", [1.5, -2.5]),
    ),
    "holds only fractions": (
        read_macro,
        xls(Data=[ROWS[0], [2001, 0.015], [2002, -0.025]]),
        "",
        "data.accept=scale",
        series("growth", [0.015, -0.025]),
    ),
    "could each be the": (
        read_macro,
        csv("year,growth,gdp", "2001,1.5,7", "2002,-2.5,8"),
        "",
        "data.value=[growth]",
        RIGHT,
    ),
    "Guessed data.value": (
        read_macro,
        csv("year,growth,x", "2001,7,1.5", "2002,8,-2.5"),
        "",
        "data.value=[x]",
        series("x", [1.5, -2.5]),
    ),
    "names no column": (read_macro, RATES, "data.missing.grwth=9", "-data.missing.grwth", RIGHT),
    "no row of": (
        read_macro,
        groups("year,id,x", "AB", [1.5, 7], [-2.5, 8]),
        "data.where.id=C",
        "data.where.id[=A]",
        series("A", [1.5, -2.5]),
    ),
    ": data.where.id=A": (
        read_macro,
        groups("year,id,x", "AB", [1.5, 7], [-2.5, 8]),
        "data.where.id=A",
        "-data.where.id",
        TWO,
    ),
    "end the data with": (read_macro, IMF, "", "data.until=[2002]", series("NOR", [1.5, -2.5])),
    "cannot be told from data": (read_macro, IMF, "", "data.projections=true", series("NOR", [1.5, -2.5, 9])),
    "picks one": (
        read_macro,
        pd.DataFrame({"year": [2001, 2002], "World": [1.5, -2.5]} | {name: [7, 8] for name in COUNTRIES}),
        "",
        "data.value=[World]",
        series("World", [1.5, -2.5]),
    ),
    "keeps those that it lists": (
        read_macro,
        groups("TIME,LOCATION,Value", ["NOR", "OECD"], [7, 1.5], [8, -2.5]),
        "",
        "data.where.LOCATION=[NOR,OECD]",
        series("NOR", [7, 8]) | series("OECD", [1.5, -2.5]),
    ),
    "name it with data.value=, or": (
        read_macro,
        csv("DATE,GDPC1,UNRATE", "2001-01-01,1.5,7", "2002-01-01,-2.5,8"),
        "",
        "data.value=[GDPC1]",
        series("GDPC1", [1.5, -2.5]),
    ),
    "each column is a country": (
        read_macro,
        csv("DATE,NORWAY,SWEDEN", "2001-01-01,1.5,7", "2002-01-01,-2.5,8"),
        "",
        "data.accept=columns",
        series("NORWAY", [1.5, -2.5]) | series("SWEDEN", [7, 8]),
    ),
    "did you mean data.since": (
        read_macro,
        RATES + "2000,9",
        "data.sinse=2001",
        "-data.sinse data.since[=2001]",
        RIGHT,
    ),
    "input should be 'yoy' or 'period'": (
        read_macro,
        csv("year,gdp", "2001,100", "2002,102"),
        "data.growth=yes",
        "data.growth=[yoy]",
        {"gdp 2002": 2},
    ),
}
FILES = {
    "name its code page": (
        read_macro,
        csv("year,Łódź", "2001,1.5").encode("cp1250"),
        "data.encoding=utf-8",
        "data.encoding=cp1250",
        {"Łódź 2001": 1.5},
    ),
    "If letters look wrong": (
        read_macro,
        csv("year,Győr", "2001,1.5").encode("cp1250"),
        "",
        "data.encoding=[cp1250]",
        {"Győr 2001": 1.5},
    ),
    "counts rows from 1": (read_macro, RATES[12:], "data.header=0", "data.header=[year,growth]", RIGHT),
    "has nothing in row": (read_macro, RATES, "data.header=9", "data.header[=1]", RIGHT),
    "leaves nothing of": (read_macro, gzip.compress(RATES.encode()), "data.skip=9", "-data.skip", RIGHT),
    ": data.skip=3,": (read_macro, RATES, "data.skip=3,", "-data.skip", RIGHT),
    "give the header's row": (
        read_macro,
        csv("0.5,0.7", "2000,9", "") + RATES,
        "data.skip=3..4",
        "data.header=[4]",
        RIGHT,
    ),
    "names, and": (read_macro, RATES[12:], "data.header=id,year,growth", "data.header[=year,growth]", RIGHT),
    "names its own columns": (
        read_macro,
        pd.DataFrame(ROWS[1:], columns=ROWS[0]),
        "data.header=1",
        "-data.header",
        RIGHT,
    ),
    "holds a, b; choose": (read_macro, zipped(a="year,x\n2001,9", b=RATES), "", "data.sheet=[b]", RIGHT),
    "holds One, Two; choose": (
        read_macro,
        xls(One=[ROWS[0], [2001, 9]], Two=ROWS),
        "",
        "data.sheet=[Two]",
        RIGHT,
    ),
    "is empty; choose another": (
        read_macro,
        xls(One=[], Two=ROWS),
        "data.sheet=One",
        "data.sheet=[Two]",
        RIGHT,
    ),
}
PANELS = {
    ": outside data.since": (read_panel, FEW, "data.since=2002", "-data.since", people(FEW)),
    "repeats a period": (
        read_panel,
        csv("id,2001,2002,2002 (p)", "1,50,60,59"),
        "",
        "data.accept=columns",
        series(1, [50, 60]),
    ),
    "may be a further wave": (
        read_panel,
        csv("id,pay2001,pay2002,2003 bonus", "1,50,60,9"),
        "",
        "data.accept=columns",
        series(1, [50, 60]),
    ),
    "if it is money, leave out": (read_panel, FEW, "data.logged=true", "-data.logged", people(FEW)),
    "is empty; leave it out": (
        read_panel,
        AGED.assign(x=""),
        "data.covariates=age,x",
        "data.covariates[=age]",
        people(AGED),
    ),
    "if it is an identifier": (
        read_panel,
        MANY.assign(x=[f"r{at}" for at in range(1200)]),
        "data.covariates=x",
        "-data.covariates",
        people(MANY.drop(columns="age")),
    ),
    "but not in data.covariates": (
        read_panel,
        AGED,
        "data.numeric=age",
        "data.covariates[=age]",
        people(AGED),
    ),
    "is the unit or the value": (
        read_panel,
        AGED,
        "data.covariates=age,income",
        "data.covariates[=age]",
        people(AGED),
    ),
    "give each column its own marks": (
        read_panel,
        AGED.assign(x=[31, 1, 2] * 6),
        "data.covariates=age,x data.missing=31",
        "-data.missing data.missing.[x=31]",
        people(AGED),
    ),
    "the others end in": (
        read_panel,
        pd.concat([FEW, FEW[:1].assign(year=2030)]),
        "",
        "data.until=2003",
        people(FEW),
    ),
    "the others start in": (
        read_panel,
        pd.concat([FEW, FEW[:1].assign(year=1902)]),
        "",
        "data.since=2001",
        people(FEW),
    ),
    "is empty; fill it in, or": (
        read_panel,
        csv("id,year,month,income", "1,2001,1,50", "1,2001,2,55", "2,2002,,60"),
        "data.where.income=50,60",
        "data.periods=years",
        {"1 2001": 50, "2 2002": 60},
    ),
    "; choose with data.periods": (
        read_panel,
        csv("id,time,income", "1,2001Q1,12", "1,2001Q2,13", "1,2001,50", "1,2002,60"),
        "",
        "data.periods=years",
        series(1, [50, 60]),
    ),
    "data.periods=years confirms that": (
        read_panel,
        csv("id,pay01,pay02", "1,50,60"),
        "",
        "data.periods=years",
        series(1, [50, 60]),
    ),
    "only date a yearly interview": (
        read_panel,
        csv("id,date,income", "1,2001-03,50", "1,2002-05,60"),
        "",
        "data.periods=months",
        series(1, [50, 60], ["2001-03", "2002-05"]),
    ),
    "every wave has incomes above": (
        read_panel,
        FEW,
        "data.top_code=45",
        "data.top_code=[54200]",
        people(FEW),
    ),
    "write numbers as": (read_panel, FEW, "data.top_code=54,000", "data.top_code=[54200]", people(FEW)),
    "no value is capped": (read_panel, FEW, "data.top_code=542000", "data.top_code=[54200]", people(FEW)),
    "belongs to the fit": (as_histories, FEW, "data.prices=cpi.csv", "-data.prices", people(FEW)),
}
SIDES = {
    "all rates are below 0.15": (
        as_economy,
        csv("year,growth", "2001,0.05", "2002,0.1", "2003,0.1"),
        "",
        "data.side.economy.accept=scale",
        dict.fromkeys(GROWN, 100 * np.log(1.001)),
    ),
    "has the series A, B; choose": (
        with_prices,
        groups("year,country,cpi", "AB", [50, 90], [62.5, 95], [100, 99]),
        "",
        "data.side.prices.where.country=[A]",
        DEFLATED,
    ),
    "has the series C, D; choose": (
        with_prices,
        csv("year,C,D", "2001,50,90", "2002,62.5,95", "2003,100,99"),
        "",
        "data.side.prices.value=[C]",
        DEFLATED,
    ),
    "has the series E, F; choose": (
        as_economy,
        csv("year,E,F", "2002,2,7", "2003,2,8"),
        "",
        "data.side.economy.value=[E]",
        GROWN,
    ),
    "paths count as equally likely": (
        as_economy,
        csv("year,path,growth", "2002,,2", "2003,,2", "2004,low,0", "2004,high,5"),
        "",
        "data.side.economy.where.path=[low]",
        GROWN | {"2004": 0},
    ),
    "List actual beside your choice": (
        as_economy,
        csv("year,path,growth", "2002,actual,2", "2003,actual,2", "2004,low,0", "2004,high,5"),
        "",
        "data.side.economy.where.path=[actual,low]",
        GROWN | {"2004": 0},
    ),
    "Its 3 paths": (
        as_economy,
        csv("year,draw,growth", "2002,,2", "2003,,2", "2004,1,0", "2004,2,5", "2004,3,7"),
        "",
        "data.side.economy.where.draw=[1..1]",
        GROWN | {"2004": 0},
    ),
    "has the countries": (
        as_growth_run,
        csv("year,A,B", "2002,2,7", "2003,2,8"),
        "",
        "data.side.economy.where.unit=[A]",
        GROWN,
    ),
    "make that run with": (
        as_growth_run,
        pd.DataFrame(
            {
                "time": pd.period_range("2001Q1", periods=12, freq="Q"),
                "gdp": 100 * 1.02 ** (np.arange(12) / 4),
            }
        ),
        "data.growth=period",
        "data.growth=yoy",
        GROWN,
    ),
    "2 measures; choose one": (
        with_indicator,
        groups("TIME,MEASURE,Value,LOCATION", "AB", ["1.5,NO", "9,NO"], ["-2.5,NO", "9,NO"]),
        "",
        "data.indicator_where.MEASURE=A",
        RIGHT,
    ),
    "with and without a column": (
        with_indicator,
        groups("year,id,x", "AB", [1.5, 9], [-2.5, 9]),
        "data.side.indicator.where=A data.side.indicator.where.id=A",
        "-data.side.indicator.where",
        RIGHT,
    ),
    "name a file and an option": (
        as_population,
        csv("year,sex,age,x", *(f"2002,{sex},{age},3" for sex, age in KINDS)),
        "data.side=x",
        "-data.side data.side.population.[count=x]",
        THREE_EACH,
    ),
    "where <file> is one of": (
        as_population,
        csv("year,sex,age,x", *(f"2002,{sex},{age},3" for sex, age in KINDS)),
        "data.side.count=x",
        "-data.side.[count] data.side.[population.count=x]",
        THREE_EACH,
    ),
    "choose the same area": (
        as_population,
        csv(
            "year,area,sex,age,n",
            *(
                f"2002,{area},{sex},{age},{n}"
                for area, n in (("town", 3), ("land", 300))
                for sex, age in KINDS
            ),
        ),
        "data.side.population.where.area=land",
        "data.side.population.where[.area=town]",
        THREE_EACH,
    ),
    "picks another": (
        as_population,
        csv(
            "TIME_PERIOD,geo,projection,sex,age,OBS_VALUE",
            *(f"2002,NO,{own},{sex},{age},{n}" for own, n in (("BSL", 4), ("LFRT", 3)) for sex, age in KINDS),
        ),
        "",
        "data.side.population.where.projection=[LFRT]",
        THREE_EACH,
    ),
}
HOUSEHOLDS = {
    "positions; check": (
        read_positions,
        pd.concat([COUNTS.assign(year=year) for year in range(1876, 2002)]).assign(x=range(1008)),
        "data.position=x",
        "-data.position",
        {f"{year}{key[4:]}": n for year in range(1876, 2002) for key, n in COUNTED.items()},
    ),
    "counts nobody": (
        read_positions,
        COUNTS.assign(x=COUNTS["count"], count=0),
        "",
        "data.count[=x]",
        COUNTED,
    ),
    "a position of its own": (
        read_positions,
        pd.DataFrame(
            [(2001, *kind, *own) for kind in KINDS for own in (("c", 3), ("a", 1), ("b", 2), ("d", 9))],
            columns=COUNTS.columns,
        ),
        "",
        "data.where.position=[a,b,c,d]",
        COUNTED | {f"2001 {sex} {age} {own}": n for sex, age in KINDS for own, n in (("c", 3), ("d", 9))},
    ),
}
CURVES = {
    "seems to hold brackets": (
        read_curves,
        groups("year,band,returns,agi", [0, 60, 200], ["50,2000", "40,4000", "10,4000"]),
        "",
        "data.lower=band data.count[=returns] data.amount[=agi]",
        curve(TAILS),
    ),
    "holds most people": (
        read_curves,
        groups("year,lower,count,agi", [0, 60, 200], ["60,2000", "30,4000", "10,4000"]),
        "",
        "data.amount=[agi]",
        curve({0.6: 0.2, 0.9: 0.6}),
    ),
    "counts alone need three": (
        read_curves,
        groups("year,lower,count,agi", [1, 2, 3], ["50,2000", "40,4000", "10,4000"]),
        "",
        "data.amount=[agi]",
        curve(TAILS),
    ),
    "takes the true totals": (
        read_curves,
        csv("year,lower,count,agi", *(f"2001,{row}" for row in BRACKETS)),
        "",
        "data.amount=[agi]",
        curve(TAILS),
    ),
    "rows that sum several": (
        read_curves,
        csv("year,lower,count,amount", *(f"2001,{row}" for row in [*BRACKETS, "300,90,6000"])),
        "",
        "data.where.lower=[0..200]",
        curve(TAILS),
    ),
    "is a bracket's total": (
        read_curves,
        groups(
            "year,lower,count,amount,agi", [0, 60, 200], ["10,40,400", "40,100,4000", "50,400,20000"]
        ).replace(",40,400\n", ",50,500\n"),
        "",
        "data.amount[=agi]",
        curve({0.1: 500 / 24500, 0.5: 4500 / 24500}),
    ),
    "are both": (
        read_curves,
        groups("year,area,income", ["all", "all"], [100, 300]),
        "data.unit=area data.group=area",
        "-data.group",
        curve({0.5: 0.25}),
    ),
    "regions; check": (
        read_curves,
        pd.DataFrame({"year": 2001, "id": range(5002), "income": [100, 300] * 2501}).assign(
            weight=[1, 1] + [0] * 5000
        ),
        "data.unit=id",
        "-data.unit",
        curve({0.5: 0.25}),
    ),
    "give the other too": (
        read_curves,
        groups("year,p,share,m,n", QUINTILES, [f"{share},900,70" for share in SHARES]),
        "data.mean=m",
        "data.people[=n]",
        curve(FIFTHS),
    ),
    "too large for a log": (read_curves, RECORDS, "data.logged=true", "-data.logged", curve({0.5: 0.25})),
    "data.time=year gives": (
        read_curves,
        groups("year,month,income", [3, 3, 5, 5], [100, 300, 200, 400]),
        "",
        "data.time=year",
        curve({0.25: 0.1, 0.5: 0.3, 0.75: 0.6}),
    ),
    "or data.share=": (
        read_curves,
        groups("year,quintile,share,x", QUINTILES, [f"900,{share}" for share in SHARES]),
        "",
        "data.share=[x]",
        curve(FIFTHS),
    ),
    "choose that measure with": (
        read_curves,
        groups(
            "year,quintile,share,kind", QUINTILES * 2, [f"{share},part" for share in SHARES] + ["900,cut"] * 5
        ),
        "data.where.kind=cut",
        "data.where[.kind=part]",
        curve(FIFTHS),
    ),
    "with data.where or data.since": (
        read_curves,
        groups("year,quintile,share", QUINTILES, [9] * 5, SHARES),
        "",
        "data.since[=2002]",
        curve(FIFTHS, 2002),
    ),
    "the mean or total of equal": (
        read_curves,
        groups("year,quintile,income", QUINTILES, [70 * share for share in SHARES]),
        "",
        "data.value=income",
        curve(FIFTHS),
    ),
    "and if their share": (
        read_curves,
        groups("year,quintile,income", QUINTILES, np.cumsum(SHARES)),
        "",
        "data.share=income",
        curve(FIFTHS),
    ),
    "in every wave, so the rows": (
        read_curves,
        groups("year,x,income", "abcde", SHARES, SHARES),
        "",
        "data.cumulative=false",
        curve(FIFTHS, 2001, 2002),
    ),
    "is below the point before": (
        read_curves,
        groups("year,p,share", [0.5, 0.9, 0.95], [0.2, 0.4, 0.1]),
        "",
        "data.cumulative=false",
        curve(TAILS | {0.95: 0.7}),
    ),
    "own share, set": (
        read_curves,
        groups("year,p,share", [0.3, 0.6, 0.8], [0.15, 0.2, 0.25]),
        "",
        "data.cumulative=false",
        curve({0.3: 0.15, 0.6: 0.35, 0.8: 0.6}),
    ),
    "and otherwise data.cumulative": (
        read_curves,
        groups("year,p,share", [0.3, 0.6, 0.8], [0.15, 0.2, 0.25]),
        "",
        "data.cumulative=true",
        curve({0.3: 0.15, 0.6: 0.2, 0.8: 0.25}),
    ),
    "each group's total, set": (
        read_curves,
        groups("year,quantile,x", UNEVEN, [200, 400, 400]),
        "data.value=x",
        "-data.value data.share=x",
        curve(TAILS),
    ),
    "and if its mean": (
        read_curves,
        groups("year,quantile,x", UNEVEN, [400, 1000, 4000]),
        "data.value=x",
        "-data.value data.mean=x",
        curve(TAILS),
    ),
    "or leave them out with data.where.": (
        read_curves,
        groups("year,quantile,share", UNEVEN, [20, 40, 40], [20, 40, 40], [9, 9, 9]),
        "",
        "data.where[.year=2001..2002]",
        curve(TAILS, 2001, 2002),
    ),
}
CASES = SERIES | FILES | PANELS | SIDES | HOUSEHOLDS | CURVES


@pytest.mark.parametrize("words", CASES)
def test_advice_gives_the_right_cells(tmp_path, words):
    read, source, given, taken, expected = CASES[words]
    if isinstance(source, str | bytes):
        (tmp_path / "file").write_bytes(source.encode() if isinstance(source, str) else source)
        source = tmp_path / "file"
    message = said_about(read, source, **as_keywords(*shlex.split(given)))
    assert words in message
    data = read(source, **following(message, shlex.split(given), shlex.split(taken)))
    assert cells_of(data) == pytest.approx(expected) and not stops_of(data)


# These name the option of a file, and ask for another file: the reader, the wrong file, the mended one, and its cells.
MENDED = {
    "is empty; check data=": (read_macro, "", RATES, RIGHT),
    "data.future has none of the fit's indicators (cli)": (
        as_future,
        csv("year,x", "2003,3"),
        csv("year,cli", "2003,3"),
        {"covariate A 2003": 3},
    ),
    "data.future has B, which": (
        as_future,
        csv("country,year,cli", "B,2003,3"),
        csv("country,year,cli", "A,2003,3"),
        {"covariate A 2003": 3},
    ),
    "give the index itself": (
        with_prices,
        csv("year,cpi", "2001,-1", "2002,25", "2003,60"),
        csv("year,cpi", "2001,50", "2002,62.5", "2003,100"),
        DEFLATED,
    ),
    "or the same in every path": (
        as_economy,
        groups("year,path,growth", "ab", [1, 1], [2, 2], [2, 3]),
        csv("year,path,growth", "2002,,2", "2003,,2"),
        GROWN,
    ),
}


@pytest.mark.parametrize("words", MENDED)
def test_a_file_mended_as_advised_gives_the_right_cells(saved, words):
    read, wrong, mended, expected = MENDED[words]
    assert words in said_about(read, saved(wrong))
    data = read(saved(mended))
    assert cells_of(data) == pytest.approx(expected) and not stops_of(data)


def test_a_table_stands_in_for_a_run_of_another_family(saved):
    data = read_panel(FEW)
    with pytest.raises(InputError, match=r"data\.economy needs a table"):
        national.growth_of_run(data, data["value"].expand_dims(["chain", "draw"]), data)
    assert cells_of(as_economy(saved(csv("year,growth", "2002,2", "2003,2")))) == pytest.approx(GROWN)


def test_codes_of_classes_give_way_to_amounts(tmp_path):
    classes = FEW.assign(pay=FEW["income"], income=[1, 2] * 9)
    labels = {"income": {1: "low", 2: "high"}}
    classes.to_stata(file := tmp_path / "a.dta", write_index=False, value_labels=labels)
    message = said_about(read_panel, file)
    assert "holds the codes of classes" in message
    data = read_panel(file, **following(message, [], ["data.value=[pay]"]))
    assert cells_of(data) == people(FEW) and not stops_of(data)


def test_a_population_forecast_goes_where_the_message_says(saved):
    rows = (f"2002,{sex},{age},3" for sex in (3000, 4000) for age in ("0-4", "5+"))
    file = saved(csv("Perioden,Geslacht,Leeftijd,Bevolking", *rows))
    assert "goes in data.population=" in said_about(read_positions, file)
    assert cells_of(as_population(file)) == THREE_EACH


@pytest.mark.parametrize(
    "names", ["Norway,Sweden", "NO,SE", "NOR,SWE", "A,B", "USA,United Kingdom", "DEU,FRA,EA19"]
)
@pytest.mark.parametrize("dates", [("2001-01-01", "2001-04-01"), ("2001Q1", "2001Q2"), (2001, 2002)])
def test_countries_under_date_read_as_under_time(saved, names, dates):
    figures = [",".join(f"{row}.{at}" for at in range(names.count(",") + 1)) for row in (1, 2)]
    rows = [f"{date},{own}" for date, own in zip(dates, figures, strict=True)]
    dated, timed = (read_macro(saved(csv(f"{header},{names}", *rows))) for header in ("DATE", "time"))
    xr.testing.assert_identical(dated.assign_attrs(notes=""), timed.assign_attrs(notes=""))
    assert sorted(dated["unit"].values) == sorted(names.split(","))


@pytest.mark.parametrize("names", ["GDPC1,UNRATE", "GNP,PCE", "AAA,BAA", "PI,M2", "GDPC1_PC1,rate"])
@pytest.mark.parametrize("header", ["DATE", "observation_date"])
def test_freds_series_are_not_pooled_as_countries(saved, header, names):
    file = saved(csv(f"{header},{names}", "2001-01-01,1.5,7", "2002-01-01,-2.5,8"))
    assert "has no obvious value column" in said_about(read_macro, file)
