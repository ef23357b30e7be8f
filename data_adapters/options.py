"""The kinds of input and their ``data.*`` options. Imports nothing heavy."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from data_adapters.errors import STOPS_A_FIT, STOPS_GROWTH
from data_adapters.kind import DataKind, Deferred, Options


def _names(given: Any) -> Any:
    if isinstance(given, int | float):
        return [given]
    return [name.strip() for name in given.split(",") if name.strip()] if isinstance(given, str) else given


def _joined(given: Any) -> Any:
    return (
        given if given is None else ",".join(map(str, given if isinstance(given, list | tuple) else [given]))
    )


def _header(given: Any) -> Any:
    return _names(str(given) if isinstance(given, int) else given)


def _rows(given: Any) -> Any:
    if given is None:
        return None
    text = ",".join(map(str, given)) + "," if isinstance(given, list | tuple | range) else str(given)
    if not re.fullmatch(r"(\d{1,9}(\.\.\d{0,9})?(,|$))+", text := text.replace(" ", "")):
        raise ValueError("give a number of rows, or row numbers such as 2,3 or 40..45")
    return text


def _sides(given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError("name a file and an option, as in data.side.population.sheet=")
    flat = _dotted(given, "")
    for side, _, option in (key.partition(".") for key in flat):
        if side not in SIDES or not option:
            raise ValueError(f"write data.side.<file>.<option>=, where <file> is one of {', '.join(SIDES)}")
    return flat


def _dotted(given: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in given.items():
        flat |= _dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


SIDES = (
    "indicator",
    "future",
    "population",
    "mapping",
    "anchor",
    "economy",
    "prices",
    "given",
    "weights",
    "official",
    "policy",
)
Joined = Annotated[str | None, BeforeValidator(_joined)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Conditions = dict[str, str | tuple[str, ...]]
Doubt = Literal["codes", "columns", "jump", "partial", "scale", "unknown"]
EVERY_COLUMN = "*"
"""Stands for the plain ``data.missing`` among the marks of single columns."""


class TableOptions(Options):
    time: str | None = Field(None, description="The column of periods")
    since: str | None = Field(None, description="The first period to keep")
    until: str | None = Field(None, description="The last period to keep")
    where: Conditions = Field(
        {}, description="Keep rows with this value, one of a,b,c, or a number in 25..40"
    )
    missing: Names = Field(
        (), description="Further marks for a missing value in every column, such as refused"
    )
    missing_by_column: dict[str, Names] = Field(
        {}, title="missing", description="Marks for a missing value in one column, such as 8,9"
    )
    accept: Annotated[tuple[Doubt, ...], BeforeValidator(_names)] = Field(
        (), description="Doubts that do not stop a fit: codes, columns, jump, partial, scale or unknown"
    )
    projections: bool = Field(False, description="Keep the figures that are marked as forecasts or lie ahead")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark, if unclear")
    dates: Literal["dmy", "mdy"] | None = Field(None, description="The order in 1/2/2018, if unclear")
    encoding: str | None = Field(None, description="The code page of a text file that is not Unicode")
    sheet: str | None = Field(
        None, description="The sheet of a workbook, the file in a zip archive, or the frame in an R file"
    )
    header: Annotated[tuple[str, ...], BeforeValidator(_header)] = Field(
        (), description="The header's row, or rows as in 3,4; or the names of the columns, if there is none"
    )
    skip: Annotated[str | None, BeforeValidator(_rows)] = Field(
        None, description="Leave out this many rows at the top, or below data.header; or the rows 2,3,40.."
    )
    periods: Literal["years", "quarters", "months", "waves", "serial"] | None = Field(
        None, description="What the periods are, if unclear; serial is a spreadsheet's count of days"
    )

    @model_validator(mode="before")
    @classmethod
    def _part_marks(cls, given: Any) -> Any:
        """``data.missing.<column>`` arrives as a mapping under ``missing``."""
        if not isinstance(given, Mapping) or not isinstance(given.get("missing"), Mapping):
            return given
        by_column = dict(given["missing"])
        return {**given, "missing": by_column.pop(EVERY_COLUMN, ()), "missing_by_column": by_column}


def put(options: dict[str, Any], key: str, value: Any) -> bool:
    """Set ``option`` or ``option.<column>``. False if both are given, which only ``missing`` allows."""
    option, dot, column = key.partition(".")
    parts = [options[option]] if option in options else []
    parts.append({column: value} if dot else value)
    if len(parts) == 1:
        options[option] = parts[0]
    elif option == "missing" or all(isinstance(part, Mapping) for part in parts):
        old, new = (part if isinstance(part, Mapping) else {EVERY_COLUMN: part} for part in parts)
        options[option] = {**old, **new}
    else:
        return False
    return True


class MainOptions(TableOptions):
    """Of a family's own data, beside which it may read further files."""

    side: Annotated[dict[str, Any], BeforeValidator(_sides)] = Field(
        {}, description="An option for a further file, as in data.side.population.where.geo=NL"
    )


class PanelOptions(MainOptions):
    unit: str | None = Field(None, description="The column that identifies a person or household")
    value: str | None = Field(None, description="The column of incomes")
    covariates: Names | None = Field(None, description="Columns that describe a unit")
    weight: str | None = Field(None, description="The column of survey weights")
    size: str | None = Field(
        None, description="Incomes: the column of people in the household, whom statistics then count"
    )
    equivalence: str | None = Field(
        None, description="What statistics divide incomes by: sqrt of data.size, none, or a column of scales"
    )
    numeric: Names = Field((), description="Covariates to read as numbers")
    categorical: Names = Field((), description="Covariates to read as categories")
    logged: bool = Field(False, description="The incomes are logs already")
    top_code: Joined = Field(
        None, description="The cap on incomes: a number, those of several waves, a column, or none"
    )
    prices: Any = Field(None, description="A file with a price index, by which incomes are deflated")


class MacroOptions(MainOptions):
    unit: str | None = Field(None, description="The column of countries; none for a single series")
    value: str | None = Field(None, description="The column of growth rates, or of levels with data.growth")
    covariates: Names | None = Field(None, description="Columns of indicators")
    growth: Literal["yoy", "period"] | None = Field(
        None, description="Turn levels into per cent growth on a year before, or on the period before"
    )
    frequency: Literal["year", "quarter", "month"] | None = Field(
        None, description="Average finer periods to these"
    )
    indicator: Any = Field(None, description="A file with an indicator, averaged to the outcome's periods")
    indicator_where: Conditions = Field({}, description="As data.where, for the indicator's file")
    logged: bool = Field(False, description="The levels that data.growth converts are logs")
    vintage: str | None = Field(None, description="The column of dates of publication, in a real-time table")


class PositionOptions(MainOptions):
    sex: str | None = Field(None, description="The column of sexes")
    age: str | None = Field(None, description="The column of ages or age groups")
    position: str | None = Field(None, description="The column of household positions")
    count: str | None = Field(None, description="The column of numbers of people")
    age_width: int | None = Field(None, ge=1, description="Sum ages to groups of this many years")
    sample: bool = Field(False, description="The counts are a survey's, and give shares only")


class CurveOptions(TableOptions):
    unit: str | None = Field(None, description="The column of regions; none for a single one")
    value: str | None = Field(None, description="Microdata: the column of incomes")
    weight: str | None = Field(None, description="Microdata: the column of survey weights")
    logged: bool = Field(False, description="Microdata: the incomes are logs")
    lower: str | None = Field(None, description="Brackets: the column of lower bounds or ranges")
    count: str | None = Field(None, description="Brackets: the column of numbers of people")
    amount: str | None = Field(None, description="Brackets: the column of their total income, if known")
    p: str | None = Field(
        None, description="Ready curves: the column of cumulative population shares, or of deciles"
    )
    share: str | None = Field(
        None, description="Ready curves: the column of income shares, cumulative or each group's"
    )
    cumulative: bool | None = Field(
        None, description="Ready curves: whether the shares are cumulative, if unclear"
    )
    size: str | None = Field(None, description="Brackets or ready curves: the column of sample sizes")
    group: str | None = Field(None, description="A column, such as sex, that splits each region")
    mean: str | None = Field(
        None,
        description="Ready curves: the column of mean incomes, for a national curve; without data.people, of unequal groups",
    )
    people: str | None = Field(
        None, description="Ready curves: the column of populations, for a national curve"
    )


def _kind(name: str, options: type[Options], *more: str) -> DataKind:
    functions = (f"read_{name}", "describe", "tidy", *more)
    return DataKind(name, options, *(Deferred(f"data_adapters.datasets.{name}:{each}") for each in functions))


PANEL = _kind("panel", PanelOptions, "read_like")
MACRO = replace(_kind("macro", MacroOptions), stops=(STOPS_A_FIT, STOPS_GROWTH))
POSITIONS = _kind("positions", PositionOptions)
CURVES = _kind("curves", CurveOptions)
