"""What a resumed run may change, and what must be as it was."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from data_adapters import InputError
from inference.config.settings import JOINED_FILES, Settings
from inference.config.stored import models_to_run, stored_models
from inference.earlier_formats import as_stored
from inference.storage import folders
from inference.storage.reading import read_data, read_inputs, with_inputs
from inference.storage.store import data_hash

_MAY_CHANGE = ("executor", "sampler.cores", "sampler.threads", "sampler.checkpoint")
_MAY_CHANGE_IN_A_FIT = ("sampler.draws", "forecast.")


def are_none(keys: Mapping[str, Any]) -> bool:
    return all(key == "resume" or key.startswith(_MAY_CHANGE) for key in keys)


def grows(config: Mapping[str, Any], settings: Settings) -> bool:
    return (settings.sampler.draws or 0) > config.get("sampler.draws", float("inf"))


def unchanged(folder: Path, config: dict[str, Any], keys: Mapping[str, Any]) -> Settings:
    """The run's own settings, with what a resumed run may change."""
    if Path(keys.get("out", folder)).expanduser().resolve() != folder.resolve():
        raise InputError(f"a resumed run stays in {folder}; leave out out=")
    settings = Settings.of(config | dict(keys) | {"model": models_to_run(config, folder, keys.get("model"))})
    free = (*_MAY_CHANGE, *(_MAY_CHANGE_IN_A_FIT if config["task"] == "fit" else ()))
    now = settings.resolved()
    # Files may have moved. What they hold is compared later.
    moved = {"data", *(key for key in (*JOINED_FILES, *settings.inputs) if key in config)}
    moved |= {"model"} if _same_models(config, settings) else set()
    for key in now.keys() | config.keys():
        may_change = key in moved or key.startswith(free)
        if (
            not may_change
            and any(key == own or key.startswith(f"{own}.") for own in keys)
            and now.get(key) != config.get(key)
        ):
            was = config.get(key, "not given")
            raise InputError(
                f"{key}={now.get(key)} differs from the run in {folder} ({was}); leave it out, or start a new run"
            )
    if now.get("sampler.draws", 0) < config.get("sampler.draws", 0):
        raise InputError(
            f"sampler.draws={now['sampler.draws']} is below the run's {config['sampler.draws']}; it can only grow"
        )
    return replace(settings, general=settings.general.model_copy(update={"overwrite": True}))


def _same_models(config: Mapping[str, Any], settings: Settings) -> bool:
    """An own model is known by its name, wherever its file lies."""
    stored = stored_models(config)
    return len(stored) == len(settings.choices) and all(
        (
            old.source == new.source
            or (not old.in_zoo and old.name in (new.entry.name, new.source.rpartition(":")[2]))
        )
        and new.label == new.entry.name + old.brackets
        for old, new in zip(stored, settings.choices, strict=True)
    )


def refuse_changed_files(
    folder: Path,
    settings: Settings,
    state: Mapping[str, xr.Dataset],
    keys: Mapping[str, Any],
    only_given: bool = False,
) -> None:
    """Files are read again and compared with the folder's copies. One that is gone is not missed."""

    def at_hand(key: str, source: Any) -> bool:
        path = os.path.expanduser(str(source))
        stored_run = key != "data" and os.path.isfile(os.path.join(path, folders.RECORD))
        return key in keys or (not only_given and (os.path.isfile(path) or stored_run))

    def refuse(files: Mapping[str, Any]) -> None:
        names = " with ".join(f"{key}={source}" for key, source in files.items())
        raise InputError(
            f"{names} is not the data that {folder} started with; restore it, or start a new run. "
            "If the file is moved away, the run goes on with its own copy"
        )

    files = {"data": settings.general.data}
    files |= {key: file for key in JOINED_FILES if (file := settings.reading.get(key.removeprefix("data.")))}
    readable = files["data"] and all(at_hand(*each) for each in files.items())
    if (readable or files.keys() & keys.keys()) and data_hash(
        as_stored(with_inputs(settings, read_data(settings), state), state["data"])
    ) != data_hash(state["data"]):
        refuse({key: source for key, source in files.items() if source})
    # Policies do not touch the fit, so a resumed run reads those that it is given anew.
    sources = {
        key: source
        for key, source in settings.inputs.items()
        if key not in settings.functions and at_hand(key, source)
    }
    for key, read in read_inputs(replace(settings, inputs=sources), state["data"]).items():
        if key not in state or data_hash(read) != data_hash(state[key]):
            refuse({key: sources[key]})
