"""The kinds of input and their ``data.*`` options. Imports nothing heavy."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from data_adapters.kind import DataKind, Deferred, Options


def _names(given: Any) -> Any:
    return [name.strip() for name in given.split(",") if name.strip()] if isinstance(given, str) else given


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]


class TableOptions(Options):
    since: str | None = Field(None, description="The first period to keep")
    until: str | None = Field(None, description="The last period to keep")
    where: dict[str, str] = Field({}, description="Keep the rows in which this column has this value")


class PanelOptions(TableOptions):
    unit: str | None = Field(None, description="The column that identifies a person or household")
    time: str | None = Field(None, description="The column of periods")
    value: str | None = Field(None, description="The column of incomes")
    covariates: Names = Field((), description="Columns that describe a unit")
    weight: str | None = Field(None, description="The column of survey weights")
    numeric: Names = Field((), description="Covariates to read as numbers")
    categorical: Names = Field((), description="Covariates to read as categories")
    logged: bool = Field(False, description="The incomes are logs already")


PANEL = DataKind(
    "panel",
    PanelOptions,
    *(Deferred(f"data_adapters.panel:{name}") for name in ("read_panel", "describe", "tidy", "read_like")),
)
