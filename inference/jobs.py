"""Fits, forecasts and backtests with what they read, their checkpoints, and going on with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from data_adapters import InputError
from data_adapters.datasets import sides
from data_adapters.options import MainOptions
from inference.backtesting.schedule import run_backtest
from inference.config.settings import Settings
from inference.fitting.combination import combined, weights_for
from inference.fitting.passes import run_fit, run_forecast
from inference.fitting.sizes import sized_for
from inference.results.backtest import Backtest
from inference.results.doubts import doubts, refuse_unsettled
from inference.results.run import Run
from inference.sampling.memory import check_forecast
from inference.storage import changes, folders, store, workspace
from inference.storage.reading import is_run, read_history, read_inputs, with_inputs

Warn = Callable[[Sequence[str]], None]
"""Is told the readers' doubts, before the work starts."""


def perform(settings: Settings, data: xr.Dataset, folder: Path | None, progress: bool, warn: Warn) -> Any:
    """A `Run` or a `Backtest`, saved in ``folder`` if there is one."""
    data = with_inputs(settings, data, inputs := read_inputs(settings, data))
    refuse_unsettled(settings.family.data, doubts(settings.family.data, data, inputs))
    settings = sized_for(settings, data)
    if folder is None:
        return _work(settings, data, inputs, None, progress, warn)
    with folders.locked(folder), workspace.starting(folder, settings, data, inputs) as checkpoints:
        return _finish(settings, data, inputs, checkpoints, progress, warn)


def forecast(settings: Settings, run: Run, history: Any, warn: Warn) -> Run:
    """Side inputs and other units' histories carry over from ``run`` unless they are given anew."""
    history = run.request.history if history is None else read_history(settings, history, run.data)
    side = sides.carried(run.data)
    for key, source in settings.inputs.items():
        if not is_run(source):
            # That chose among the units of a run, and a table in its place need have no such column.
            side.pop(f"{key.removeprefix('data.')}.where.unit", None)
    side |= MainOptions.of({"side": settings.reading.get("side", {})}, "data.").side
    inputs = {
        **run.request.inputs,
        **read_inputs(settings, sides.carrying(run.data if history is None else history, side)),
    }
    beside = inputs if history is None else {"the histories": history, **inputs}
    refuse_unsettled(settings.family.data, found := doubts(settings.family.data, run.data, beside))
    posterior = run.groups.get("posterior")
    draws = 0 if posterior is None else posterior.sizes["chain"] * posterior.sizes["draw"]
    check_forecast(settings, run.data if history is None else history, draws)
    warn(found)
    result = run_forecast(settings, run, settings.runnable_request(inputs, history))
    return replace(result, record=result.record | {"warnings": found})


def combine(
    settings: Sequence[Settings], runs: Sequence[Run], backtest: Any, history: Any, warn: Warn
) -> Run:
    """Each run forecasts again with its settings, and the results are mixed."""
    weights = weights_for(runs, backtest)
    made = [forecast(own, run, history, lambda _: None) for own, run in zip(settings, runs, strict=True)]
    warn((result := combined(made, weights)).record["warnings"])
    return result


def resume(folder: Path, keys: Mapping[str, Any], progress: bool, warn: Warn) -> Any:
    if not folder.exists() and not folders.recover(folder):
        raise InputError(f"resume={folder} does not exist; give the folder of a run")
    keys = {key: value for key, value in keys.items() if value is not None}
    with folders.locked(folder):
        config, state, finished = workspace.described(folder)
        # With nothing to change and nothing left to do, the model is not needed.
        idle = finished and changes.are_none(keys)
        settings = None if idle else changes.unchanged(folder, config, keys)
        if settings is None or (finished and not changes.grows(config, settings)):
            if any(key.startswith("forecast.") for key in keys):
                raise InputError(
                    f"{folder} is finished; raise sampler.draws to extend it, or use task=forecast run={folder}"
                )
            if settings:
                changes.refuse_changed_files(folder, settings, state, keys, only_given=True)
            result = store.load(folder, model=keys.get("model"))
            warn(result.record["warnings"])
            return result
        if finished and not (folder / folders.CHAINS).is_dir():
            raise InputError(
                f"{folder} keeps no chains to extend, as it is not a fit made with out=; fit it anew"
            )
        changes.refuse_changed_files(folder, settings, state, keys)
        anew = {
            key: each for key, each in settings.inputs.items() if key in settings.functions and key in keys
        }
        inputs = store.side_inputs(state) | read_inputs(replace(settings, inputs=anew), state["data"])
        checkpoints = workspace.resuming(folder, settings, state["data"], inputs)
        return _finish(settings, state["data"], inputs, checkpoints, progress, warn)


def _work(
    settings: Settings,
    data: xr.Dataset,
    inputs: Mapping[str, xr.Dataset],
    checkpoints: Path | None,
    progress: bool,
    warn: Warn,
) -> Run | Backtest:
    check_forecast(settings, data)
    warn(found := doubts(settings.family.data, data, inputs))
    run = run_backtest if settings.general.task == "backtest" else run_fit
    result: Any = run(settings, data, inputs, checkpoints, progress)
    return replace(result, record=result.record | {"warnings": found})


def _finish(
    settings: Settings,
    data: xr.Dataset,
    inputs: Mapping[str, xr.Dataset],
    checkpoints: Path,
    progress: bool,
    warn: Warn,
) -> Any:
    result = _work(settings, data, inputs, checkpoints, progress, warn)
    store.write_folder(result, checkpoints.parent, chains=sorted(checkpoints.glob("chain*.npz")))
    return result
