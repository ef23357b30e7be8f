"""The entry of a model that is nothing but a function from data to a graph. Imports nothing heavy."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pydantic import create_model

from data_adapters.errors import InputError
from data_adapters.kind import DataKind, Deferred
from data_adapters.options import MACRO, PANEL, MacroOptions, PanelOptions
from models.entry import Entry, Family, ModelOptions, SideInput

if TYPE_CHECKING:
    import xarray as xr


class TableOptions(MacroOptions, PanelOptions):
    """Any table of units, periods and numbers. An option that only panels have makes it one."""


def _read(source: Any, **options: Any) -> xr.Dataset:
    return (PANEL if options.keys() - MacroOptions.model_fields.keys() else MACRO).read(source, **options)


def _kind(data: xr.Dataset) -> DataKind:
    return PANEL if "logged" in data.attrs else MACRO


def _describe(data: xr.Dataset) -> list[str]:
    return _kind(data).describe(data)


def _tidy(data: xr.Dataset) -> Any:
    return _kind(data).tidy(data)


def _read_future(source: Any, data: xr.Dataset) -> xr.Dataset:
    if _kind(data) is PANEL:
        raise InputError(
            "data.future gives a model without forecast code numbers only; read the data without the options of panels"
        )
    return Deferred("data_adapters.datasets.macro:read_future")(source, data)


FAMILY = Family(
    "own",
    DataKind("table", TableOptions, _read, _describe, _tidy),
    inputs=(SideInput("data.future", "The covariates of future periods", _read_future),),
)


def is_build(function: Any) -> bool:
    """Whether it can be called with the data alone."""
    try:
        inspect.signature(function).bind(None)
    except (TypeError, ValueError):
        return False
    return not isinstance(function, type)


def entry_of(build: Callable[..., Any], name: str | None = None) -> Entry:
    """Its further arguments with plain defaults are its ``model.*`` options."""
    name = name or getattr(build, "__name__", "").strip("<>") or "model"
    if not is_build(build):
        raise InputError(
            f"the model {name} must be a function that takes the data, and has defaults for any other argument"
        )
    further = list(inspect.signature(build).parameters.values())[1:]
    fields: dict[str, Any] = {
        each.name: (type(each.default), each.default)
        for each in further
        if isinstance(each.default, int | float | str)
    }
    summary = (inspect.getdoc(build) or "").partition("\n")[0] if inspect.isfunction(build) else ""
    options = create_model("Options", __base__=ModelOptions, **fields) if fields else ModelOptions
    return Entry(name, summary or "A model of your own", FAMILY, build=build, options=options)
