"""The options of further files, which ``data.side.<file>.<option>`` gives and the main dataset carries."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import xarray as xr

from data_adapters.errors import InputError
from data_adapters.options import (
    CurveOptions,
    MacroOptions,
    MainOptions,
    PanelOptions,
    PositionOptions,
    TableOptions,
    put,
)

Chosen = TypeVar("Chosen", bound=TableOptions)
_ABOUT_THE_PAST = ("indicator", "prices")
_NAMES = {
    name for kind in (PanelOptions, MacroOptions, PositionOptions, CurveOptions) for name in kind.model_fields
}


def carrying(data: xr.Dataset, side: Mapping[str, Any]) -> xr.Dataset:
    """``data`` with these options, for the files that are read beside it."""
    flat = MainOptions.of({"side": side}, "data.").side
    return data.assign_attrs(side=json.dumps(flat, default=list)) if flat or "side" in data.attrs else data


def carried(data: xr.Dataset | None) -> dict[str, Any]:
    return {} if data is None else json.loads(data.attrs.get("side", "{}"))


def given_for(file: str, side: Mapping[str, Any]) -> dict[str, Any]:
    # The other files are about the future, and consist of forecasts.
    given: dict[str, Any] = (
        {} if file in _ABOUT_THE_PAST or f"{file}.projections" in side else {"projections": True}
    )
    for key, value in side.items():
        own, _, option = key.partition(".")
        if own == file and not put(given, option, value):
            raise InputError(f"data.side.{key} is given both with and without a column; keep one")
    return given


def reworded(text: str, file: str) -> str:
    """A message about a further file names that file's options."""

    def option(match: re.Match[str]) -> str:
        if (file, match[1]) == ("indicator", "where"):
            return "data.indicator_where"
        return f"data.side.{file}.{match[1]}" if match[1] in _NAMES - {"side"} else match[0]

    return re.sub(r"(?<![\w/\\.-])data\.([a-z_]+)", option, text)


@contextmanager
def naming(file: str) -> Iterator[None]:
    """Errors raised meanwhile name the options of this file."""
    try:
        yield
    except InputError as error:
        raise InputError(reworded(str(error), file)) from None


@contextmanager
def reading(file: str, data: xr.Dataset | None, kind: type[Chosen]) -> Iterator[Chosen]:
    """The options of a file that is read beside ``data``."""
    with naming(file):
        yield kind.of(given_for(file, carried(data)), "data.")


def with_notes(data: xr.Dataset, notes: str, file: str) -> xr.Dataset:
    return data.assign_attrs(notes=reworded(notes, file))


def notes_about(notes: str, file: str, heading: str) -> list[str]:
    """A further file's notes, to stand among those of the main one."""
    return [
        f"WARNING: {heading[0].lower()}{heading[1:]}: {note.removeprefix('WARNING: ')}"
        if note.startswith("WARNING: ")
        else f"{heading}: {note}"
        for note in reworded(notes, file).splitlines()
    ]
