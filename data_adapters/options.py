"""The kinds of input and their ``data.*`` options. Imports nothing heavy."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from data_adapters.kind import DataKind, Deferred, Options


def _names(given: Any) -> Any:
    return [name.strip() for name in given.split(",") if name.strip()] if isinstance(given, str) else given


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Conditions = dict[str, str | tuple[str, ...]]


class TableOptions(Options):
    time: str | None = Field(None, description="The column of periods")
    since: str | None = Field(None, description="The first period to keep")
    until: str | None = Field(None, description="The last period to keep")
    where: Conditions = Field(
        {}, description="Keep rows with this value, one of a,b,c, or a number in 25..40"
    )
    missing: Names = Field((), description="Further marks for a missing value, such as -9")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark, if unclear")
    dates: Literal["dmy", "mdy"] | None = Field(None, description="The order in 1/2/2018, if unclear")
    encoding: str | None = Field(None, description="The code page of a text file that is not Unicode")
    sheet: str | None = Field(None, description="The sheet of a workbook, or the file in a zip archive")


class PanelOptions(TableOptions):
    unit: str | None = Field(None, description="The column that identifies a person or household")
    value: str | None = Field(None, description="The column of incomes")
    covariates: Names | None = Field(None, description="Columns that describe a unit")
    weight: str | None = Field(None, description="The column of survey weights")
    numeric: Names = Field((), description="Covariates to read as numbers")
    categorical: Names = Field((), description="Covariates to read as categories")
    logged: bool = Field(False, description="The incomes are logs already")


class MacroOptions(TableOptions):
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


class PositionOptions(TableOptions):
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
    lower: str | None = Field(None, description="Brackets: the column of lower bounds, which orders them")
    count: str | None = Field(None, description="Brackets: the column of numbers of people")
    amount: str | None = Field(None, description="Brackets: the column of their total income")
    p: str | None = Field(None, description="Ready curves: the column of cumulative population shares")
    share: str | None = Field(None, description="Ready curves: the column of cumulative income shares")
    size: str | None = Field(None, description="Brackets or ready curves: the column of sample sizes")


def _kind(name: str, options: type[Options], *more: str) -> DataKind:
    functions = (f"read_{name}", "describe", "tidy", *more)
    return DataKind(name, options, *(Deferred(f"data_adapters.datasets.{name}:{each}") for each in functions))


PANEL = _kind("panel", PanelOptions, "read_like")
MACRO = _kind("macro", MacroOptions)
POSITIONS = _kind("positions", PositionOptions)
CURVES = _kind("curves", CurveOptions)
