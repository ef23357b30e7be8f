"""Fits, forecasts and backtests with what they read, their checkpoints, and going on with them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from data_adapters import InputError
from inference.backtesting.schedule import run_backtest
from inference.config.settings import Settings
from inference.fitting.passes import run_fit, run_forecast
from inference.results.backtest import Backtest
from inference.results.run import Run
from inference.storage import folders, store, workspace
from inference.storage.reading import read_data, read_history, read_inputs
from models.entry import Request

_MAY_CHANGE = ("executor", "sampler.cores", "sampler.threads", "sampler.checkpoint")
_MAY_CHANGE_IN_A_FIT = ("sampler.draws", "forecast.")


def perform(settings: Settings, data: xr.Dataset, folder: Path | None, progress: bool) -> Any:
    """A `Run` or a `Backtest`, saved in ``folder`` if there is one."""
    inputs = read_inputs(settings, data)
    if folder is None:
        return _work(settings)(settings, data, inputs, None, progress)
    with folders.locked(folder), workspace.starting(folder, settings, data, inputs) as checkpoints:
        return _finish(settings, data, inputs, checkpoints, progress)


def forecast(settings: Settings, run: Run, history: Any) -> Run:
    """Side inputs and other units' histories carry over from ``run`` unless they are given anew."""
    history = run.request.history if history is None else read_history(settings, history, run.data)
    inputs = {**run.request.inputs, **read_inputs(settings, run.data if history is None else history)}
    return run_forecast(settings, run, Request(settings.horizon, history, inputs, settings.forecast.draws))


def resume(folder: Path, keys: Mapping[str, Any], progress: bool) -> Any:
    if not folder.exists() and not folders.recover(folder):
        raise InputError(f"resume={folder} does not exist; give the folder of a run")
    with folders.locked(folder):
        config, state, finished = workspace.described(folder)
        settings = _unchanged(
            folder, config, {key: value for key, value in keys.items() if value is not None}
        )
        if finished and not _grows(config, settings):
            if not any(key.startswith("forecast.") for key in keys):
                return store.load(folder, model=keys.get("model"))
            raise InputError(
                f"{folder} is finished; raise sampler.draws to extend it, or use task=forecast run={folder}"
            )
        if finished and not (folder / folders.CHAINS).is_dir():
            raise InputError(
                f"{folder} keeps no chains to extend, as it is not a fit made with out=; fit it anew"
            )
        inputs = {side.key: state[side.key] for side in settings.family.inputs if side.key in state}
        source = settings.general.data
        if (
            source
            and ("data" in keys or Path(source).exists())
            and store.data_hash(read_data(settings)) != store.data_hash(state["data"])
        ):
            raise InputError(
                f"data={source} is not the data that {folder} started with; restore it, or start a new run"
            )
        checkpoints = workspace.resuming(folder, settings, state["data"], inputs)
        return _finish(settings, state["data"], inputs, checkpoints, progress)


def _work(settings: Settings) -> Callable[..., Run | Backtest]:
    return run_backtest if settings.general.task == "backtest" else run_fit


def _finish(
    settings: Settings, data: xr.Dataset, inputs: Mapping[str, xr.Dataset], checkpoints: Path, progress: bool
) -> Any:
    result = _work(settings)(settings, data, inputs, checkpoints, progress)
    store.write_folder(result, checkpoints.parent, chains=sorted(checkpoints.glob("chain*.npz")))
    return result


def _grows(config: Mapping[str, Any], settings: Settings) -> bool:
    return (settings.sampler.draws or 0) > config.get("sampler.draws", float("inf"))


def _unchanged(folder: Path, config: dict[str, Any], keys: Mapping[str, Any]) -> Settings:
    """The run's own settings, with what a resumed run may change."""
    if Path(keys.get("out", folder)).expanduser().resolve() != folder.resolve():
        raise InputError(f"a resumed run stays in {folder}; leave out out=")
    settings = Settings.of(config | dict(keys))
    free = ("data", *_MAY_CHANGE, *(_MAY_CHANGE_IN_A_FIT if config["task"] == "fit" else ()))
    now = settings.resolved()
    for key in now.keys() | config.keys():
        may_change = any(key == name or (name != "data" and key.startswith(name)) for name in free)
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
