"""Read the data and the side inputs that the settings name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from data_adapters import InputError
from inference.config.settings import Settings
from inference.results.backtest import Backtest
from inference.results.doubts import notes_of
from inference.results.run import Run
from inference.storage.store import load
from models.entry import SideInput


def read_data(settings: Settings, data: Any = None) -> xr.Dataset:
    """``data`` if it has been read already; or else that frame or file, ``data=``, or the family's example."""
    if isinstance(data, xr.Dataset):
        return data
    family, source = settings.family, settings.general.data if data is None else data
    if source is not None:
        return family.data.read(source, **settings.reading)
    if family.example is None:
        raise InputError(f"{settings.choice.label} has no example data; give a file with data=")
    frame, options = family.example()
    return family.data.read(frame, **(options | settings.reading))


def read_history(settings: Settings, source: Any, fitted: xr.Dataset) -> xr.Dataset:
    """Other units to forecast from a fit."""
    if settings.family.data.read_like is None:
        raise InputError(
            f"{settings.choice.label} forecasts only the data of its fit; leave out data=, or refit"
        )
    if isinstance(source, xr.Dataset):
        source = settings.family.data.tidy(source)
    return settings.family.data.read_like(source, fitted, **settings.reading)


def read_inputs(settings: Settings, data: xr.Dataset) -> dict[str, xr.Dataset]:
    return {
        side.key: _read_input(side, settings.inputs[side.key], data)
        for side in settings.family.inputs
        if side.key in settings.inputs
    }


def with_inputs(settings: Settings, data: xr.Dataset, inputs: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The data with what the graph needs of the side inputs."""
    for side in settings.family.inputs:
        if side.join and side.key in inputs:
            data = side.join(data, inputs[side.key])
    return data


def is_run(given: Any) -> bool:
    return isinstance(given, Run) or (isinstance(given, str | Path) and Path(given).expanduser().is_dir())


def _read_input(side: SideInput, given: Any, data: xr.Dataset) -> xr.Dataset:
    """A run, in memory or in a folder, stands for its forecast, and brings the doubts about its own data along."""
    if is_run(given) and not isinstance(given, Run):
        given = load(given)
    if isinstance(given, Backtest):
        raise InputError(f"{side.key} needs a table or the run of a fit, not a backtest")
    if not isinstance(given, Run):
        return side.read(given, data)
    read = (
        side.read_run(given.data, given.forecast, data) if side.read_run else side.read(given.forecast, data)
    )
    doubts = given.record.get("warnings")
    return read.assign_attrs(notes="\n".join([*notes_of(read), *doubts])) if doubts else read
