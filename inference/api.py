"""Fit, forecast and backtest from Python. Each keyword is one of the command line's keys."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from data_adapters import InputError
from inference import jobs
from inference.config import functions
from inference.config.model_names import Model, Models
from inference.config.settings import Settings
from inference.results.backtest import Backtest
from inference.results.comparison import Comparison, labelled
from inference.results.run import Run
from inference.storage.reading import read_data
from inference.storage.store import with_model


def fit(
    model: Model,
    data: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    inputs: Mapping[str, Any] | None = None,
    horizon: int | None = None,
    forecast_draws: int | None = None,
    forecast_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    executor: str = "local",
    progress: bool = True,
    **sampler: int,
) -> Run:
    """Sample, diagnose and forecast. It warns if the chains have not converged.

    ``model`` is a name, an entry, or a function from data to a graph. ``priors`` are as in `models.with_priors`.
    ``data`` is what a reader gave, a tidy file or frame, or None for the family's example. ``options`` are the
    ``model.*`` options, ``inputs`` the side inputs such as ``{"future": frame}``, and ``forecast_options`` the family's
    own ``forecast.*`` keys such as ``{"by": "age", "policy": function}``. ``sampler`` takes
    ``draws``, ``tune``, ``chains``, ``cores``, ``threads`` and ``checkpoint``. With ``out``, the run keeps
    checkpoints there and is saved there. ``executor`` is ``"local"``, ``"dask"`` or a Dask scheduler's address.
    """
    keys = _keys(
        model=options,
        prior=priors,
        data=inputs,
        sampler=sampler,
        forecast={"horizon": horizon, "draws": forecast_draws, **(forecast_options or {})},
    )
    return _perform(
        {"model": model, "seed": seed, "overwrite": overwrite, **keys}, data, out, executor, progress
    )


def forecast(
    run: Run | Sequence[Run],
    data: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
    inputs: Mapping[str, Any] | None = None,
    horizon: int | None = None,
    forecast_draws: int | None = None,
    forecast_options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    weights: Backtest | None = None,
) -> Run:
    """Forecast again without a refit: further ahead, with other ``inputs``, or for the units in ``data``.

    ``options`` are those ``model.*`` options that do not change the fit. With a backtest that had ``combine=True`` as
    ``weights``, ``run`` is a list of fits, which are mixed.
    """
    asked = {"horizon": horizon, "draws": forecast_draws, **(forecast_options or {})}
    keys = _keys(model=options, data=inputs, forecast=asked) | {"seed": seed}
    functions.trust(keys)
    run = list(map(with_model, run)) if isinstance(run, Sequence) else with_model(run)
    if weights is not None:
        runs = list(run) if isinstance(run, Sequence) else [run]
        return jobs.combine(settings_to_combine(runs, keys), runs, weights, data, _warn)
    if isinstance(run, Sequence):
        raise InputError("several fits need weights=, a backtest that was run with combine=True")
    return jobs.forecast(forecast_settings(run, keys), run, data, _warn)


def backtest(
    models: Models,
    data: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    inputs: Mapping[str, Any] | None = None,
    start: int | str | None = None,
    windows: int | None = None,
    holdout: float = 0,
    warm: bool = True,
    covariates: str = "carried",
    actual: str = "latest",
    combine: bool = False,
    horizon: int | None = None,
    forecast_draws: int | None = None,
    forecast_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    executor: str = "local",
    progress: bool = True,
    **sampler: int,
) -> Backtest:
    """Score models of one family on expanding windows. ``"name[option=value;...]"`` is a variant of a model."""
    keys = _keys(
        model=options,
        prior=priors,
        data=inputs,
        sampler=sampler,
        forecast={"horizon": horizon, "draws": forecast_draws, **(forecast_options or {})},
        backtest={
            "start": start,
            "windows": windows,
            "holdout": holdout,
            "warm": warm,
            "covariates": covariates,
            "actual": actual,
            "combine": combine,
        },
    )
    general = {"model": models, "task": "backtest", "seed": seed, "overwrite": overwrite}
    return _perform(general | keys, data, out, executor, progress)


def compare(results: Sequence[Run | Backtest] | Mapping[str, Run | Backtest]) -> Comparison:
    """Fits, or backtests, of one family side by side. A mapping gives them labels."""
    return Comparison(dict(results) if isinstance(results, Mapping) else labelled(results))


def resume(
    folder: str | Path,
    *,
    model: Models | None = None,
    executor: str = "local",
    progress: bool = True,
    **sampler: int,
) -> Any:
    """Finish an interrupted fit or backtest, or extend a fit to more ``draws``. ``model`` is as in `load`."""
    keys = {"model": model, **_where(executor), **_keys(sampler=sampler)}
    return _judged(jobs.resume(Path(folder).expanduser(), keys, progress, _warn))


def _judged(result: Any) -> Any:
    """Warn of a fit that has not converged, as the command line prints its verdict."""
    if isinstance(result, Run) and result.verdict.converged is False:
        _warn([str(result.verdict)])
    return result


def _warn(doubts: Sequence[str]) -> None:
    """Warn at the line of the caller's own code.

    The frames between are counted here, since ``warnings.warn`` can skip a package only from Python 3.12 on.
    """
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("inference."):
        level, frame = level + 1, frame.f_back
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=level)


def _where(executor: str) -> dict[str, str]:
    return {"executor.address" if ":" in executor else "executor": executor}


def _perform(keys: dict[str, Any], data: Any, out: str | Path | None, executor: str, progress: bool) -> Any:
    functions.trust(keys)
    settings = Settings.of(
        keys | _where(executor) | {"data": str(data) if isinstance(data, str | Path) else None}
    )
    folder = None if out is None else Path(out).expanduser()
    return _judged(jobs.perform(settings, read_data(settings, data), folder, progress, _warn))


def forecast_settings(run: Run, keys: Mapping[str, Any]) -> Settings:
    """The model and options of ``run``, with what a forecast may change."""
    if not isinstance(run, Run):
        raise InputError("a forecast needs the folder of a fit, not of a backtest")
    if absent := run.settings.choice.absent:
        raise InputError(absent)
    given = {key: value for key, value in keys.items() if value is not None and key != "model"}
    fitted, choice = run.settings, run.settings.choice
    kept = _keys(
        model=choice.options.model_dump(), forecast=fitted.forecast.model_dump() | fitted.asked.model_dump()
    )
    settings = Settings.of(
        {**kept, "model": choice.entry, "seed": fitted.general.seed, **given, "task": "forecast"}
    )
    changed = [name for name, value in settings.choice.options if value != getattr(choice.options, name)]
    refits = [f"model.{name}" for name in changed if name not in choice.options.forecast_only]
    refits += [key for key in ("sampler.draws", "sampler.tune", "sampler.chains") if key in given]
    refits += [
        f"prior.{name}" for name, prior in settings.choice.priors.items() if prior != choice.priors.get(name)
    ]
    if "data" not in given and given.get("task") == "forecast":
        refits += [f"data.{name}" for name in settings.reading if name != "side" or not settings.inputs]
    if refits:
        raise InputError(
            f"{refits[0]} would change the fit, which task=forecast does not repeat; leave it out"
        )
    carried = {key: own for key, own in fitted.functions.items() if key not in settings.inputs}
    choices = (replace(choice, options=settings.choice.options),)
    return replace(settings, choices=choices, functions=settings.functions | carried)


def settings_to_combine(runs: Sequence[Run], keys: Mapping[str, Any]) -> list[Settings]:
    """Each run's, with one horizon: the given one, or else the longest."""
    horizon = max(forecast_settings(run, keys).horizon for run in runs)
    return [forecast_settings(run, {**keys, "forecast.horizon": horizon}) for run in runs]


def _keys(**groups: Mapping[str, Any] | None) -> dict[str, Any]:
    return {f"{name}.{key}": value for name, group in groups.items() for key, value in (group or {}).items()}
