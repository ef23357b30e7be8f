"""A run folder while its run is under way: locked, and holding checkpoints that say what the run is."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from data_adapters import InputError
from inference.config.settings import Settings
from inference.earlier_formats import upgraded_state
from inference.format_version import FORMAT
from inference.sampling.archives import write_atomically
from inference.storage import folders
from inference.storage.folders import CHAINS, CHECKPOINTS, PLAN
from inference.storage.netcdf import read_groups, write_groups
from inference.storage.store import needs_privacy


@contextmanager
def starting(
    folder: Path, settings: Settings, data: xr.Dataset, inputs: Mapping[str, xr.Dataset]
) -> Iterator[Path]:
    """The folder for a new run's checkpoints. It is removed again if the run stops before it has any."""
    folders.check_destination(folder, settings.general.overwrite)
    existed, checkpoints = folder.exists(), folder / CHECKPOINTS
    if checkpoints.is_symlink():
        checkpoints.unlink()
    shutil.rmtree(checkpoints, ignore_errors=True)
    try:
        folders.make_folder(folder, needs_privacy(settings, data))
        _describe(checkpoints, settings, {"data": data, **inputs})
        yield checkpoints
    except BaseException:
        if not any(checkpoints.glob("*.npz")):
            shutil.rmtree(checkpoints if existed else folder, ignore_errors=True)
        raise


def resuming(folder: Path, settings: Settings, data: xr.Dataset, inputs: Mapping[str, xr.Dataset]) -> Path:
    """The checkpoints of an unfinished run, or new ones from a finished run's chains."""
    checkpoints = folder / CHECKPOINTS
    _refuse_ways_out(folder, data)
    if not (checkpoints / PLAN).exists():
        shutil.rmtree(checkpoints, ignore_errors=True)
        folders.make_folder(checkpoints, private=True)
        folders.link_files(sorted((folder / CHAINS).glob("*.npz")), checkpoints)
    _describe(checkpoints, settings, {"data": data, **inputs})
    return checkpoints


def _refuse_ways_out(folder: Path, data: xr.Dataset) -> None:
    """A resumed run reads and writes inside its folder, whoever made that folder."""
    for part in (folder / CHECKPOINTS, folder / CHAINS):
        if link := next((path for path in (part, *part.glob("*")) if path.is_symlink()), None):
            raise InputError(
                f"{link} is a link, which a resumed run does not follow; put a copy in its place"
            )
    # A backtest names its windows' files after the periods.
    if any(".." in str(period) for period in data["time"].values):
        raise InputError(f"{folder} is damaged: its periods are not periods; start the run anew")


def _describe(checkpoints: Path, settings: Settings, state: Mapping[str, xr.Dataset]) -> None:
    folders.make_folder(checkpoints, private=True)
    write_atomically(checkpoints / "state.nc", lambda path: write_groups(state, path))
    text = json.dumps(
        {"format": FORMAT, "config": settings.resolved(), "models": settings.about_models()}, indent=2
    )
    write_atomically(checkpoints / PLAN, lambda path: path.write_text(text, "utf-8"))


def described(folder: Path) -> tuple[dict[str, Any], dict[str, xr.Dataset], bool]:
    """The options and the data of the run in ``folder``, and whether it has finished."""
    finished = not (folder / CHECKPOINTS / PLAN).exists()
    if finished and not (folder / folders.RECORD).exists():
        raise InputError(f"resume={folder} holds no run and no checkpoints; start the run anew")
    place, name = (folder, folders.RECORD) if finished else (folder / CHECKPOINTS, PLAN)
    record = folders.read_record(place, name)
    if record["config"]["task"] in ("check", "compare"):
        raise InputError(
            f"resume={folder} holds only a comparison or a checked table; give the folder of a run"
        )
    return record["config"], upgraded_state(read_groups(place / "state.nc"), record["format"]), finished
