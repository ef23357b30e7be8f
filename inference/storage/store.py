"""Save runs and backtests as folders, and open them again. Nothing is pickled."""

import hashlib
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from data_adapters import InputError
from inference.config.model_names import Models
from inference.config.settings import JOINED_FILES, Settings
from inference.config.stored import models_to_run, stored_models
from inference.earlier_formats import upgraded_state
from inference.results.backtest import FURTHER_TABLES, Backtest
from inference.results.comparison import Comparison
from inference.results.doubts import doubts
from inference.results.privacy import holds_records
from inference.results.run import Run
from inference.results.tables import write_csv
from inference.storage import folders
from inference.storage.netcdf import read_groups, write_groups
from inference.storage.without_model import settings_without_model
from models.entry import Forecast

_PACKAGES = ("econzoo", "pymc", "pytensor", "arviz", "numba", "numpy", "scipy", "xarray", "pandas", "polars")


def save(result: Run | Backtest | Comparison, folder: str | Path, *, overwrite: bool = False) -> Path:
    """Write the run folder, with its tables and ``report.html``."""
    folder = Path(folder).expanduser()
    folders.check_destination(folder, overwrite)
    with folders.locked(folder):
        folders.check_destination(folder, overwrite)
        return (
            _write_comparison(result, folder)
            if isinstance(result, Comparison)
            else write_folder(result, folder)
        )


def needs_privacy(settings: Settings, data: xr.Dataset) -> bool:
    """Whether a folder will hold records, or a copy of a file that not everybody may read."""
    keys = settings.resolved()
    sources = [str(keys[key]) for key in ("data", "run", *JOINED_FILES, *settings.inputs) if key in keys]
    paths = (Path(path) for source in sources for path in (source, *source.split(",")))
    return holds_records(data, settings.family.data) or any(map(folders.is_restricted, paths))


def _write_comparison(comparison: Comparison, folder: Path) -> Path:
    from inference import report

    private = any(needs_privacy(each.settings, each.data) for each in comparison.results.values())
    with folders.writing(folder, private) as new:
        for stem, table in comparison.tables.items():
            write_csv(table, new / f"{stem}.csv")
        (new / "report.html").write_text(report.render_comparison(comparison), "utf-8", "replace")
        config = {"task": "compare", "model": ",".join(comparison.results)}
        folders.write_record(new, {"config": config, "notes": comparison.notes})
    return folder


def write_folder(result: Run | Backtest, folder: Path, chains: Sequence[Path] = ()) -> Path:
    """The caller holds the folder's lock."""
    from inference import report

    with folders.writing(folder, needs_privacy(result.settings, result.data)) as new:
        folders.link_files(chains, new / folders.CHAINS)
        state, record = {"data": result.data}, dict(result.record) | {"tables": list(result.tables)}
        for stem, table in result.tables.items():
            write_csv(table, new / f"{stem}.csv")
        if isinstance(result, Run):
            write_groups(result.all_groups, new / "idata.nc")
            write_csv(result.summary, new / "summary.csv")
            state |= _forecast_state(result)
            record |= {"notes": list(result.forecast.notes), "has_mean": result.forecast.has_mean}
            record["verdict"] = _finite(asdict(result.verdict))
        else:
            state |= {name: _as_dataset(getattr(result, name)) for name in ("windows", "forecasts")}
            state |= {stem: _as_dataset(table) for stem, table in result.further.items()}
        write_groups(state, new / "state.nc")
        (new / "report.html").write_text(report.render(result), "utf-8", "replace")
        _write_settings(result.settings, result.data, record, new)
    return folder


def save_clean_table(settings: Settings, data: xr.Dataset, folder: Path) -> Path:
    with folders.locked(folder), folders.writing(folder, needs_privacy(settings, data)) as new:
        folders.check_destination(folder, settings.general.overwrite)
        write_csv(settings.family.data.tidy(data), new / "data.csv")
        _write_settings(settings, data, {}, new)
    return folder


def load(folder: str | Path, *, model: Models | None = None) -> Any:
    """Open a `Run` or a `Backtest`.

    No model file runs unless it is named as ``model``, which may also be the entry itself. Without its model a folder
    still gives its results. A new forecast runs the file if it was named before on this machine and has not changed.
    """
    folder = Path(folder).expanduser()
    record = folders.read_record(folder)
    config = record["config"]
    if config["task"] == "check":
        raise InputError(f"{folder} holds only a checked table; fit a model with data={folder / 'data.csv'}")
    if config["task"] == "compare":
        raise InputError(f"{folder} holds only a comparison's tables and report; give one of the runs in it")
    state = upgraded_state(read_groups(folder / "state.nc"), record["format"])
    settings = _settings(folder, record, state, model)
    inputs = side_inputs(state)
    warnings = {"warnings": record.get("warnings") or doubts(settings.family.data, state["data"], inputs)}
    if config["task"] == "backtest":
        names = [name for name in ("windows", "forecasts", *FURTHER_TABLES) if name in state]
        tables = {name: state[name].to_dataframe().reset_index(drop=True) for name in names}
        own = {key: record[key] for key in ("seconds", "failures", "notes")}
        return Backtest(
            settings, state["data"], tables.pop("windows"), tables.pop("forecasts"), own | warnings, tables
        )
    groups = read_groups(folder / "idata.nc")
    summary = state["summary"]["forecast"] if "summary" in state else None
    draws = groups.pop("predictions")["forecast"]
    forecast = Forecast(
        draws,
        state.get("derived"),
        summary,
        state.get("details"),
        record["has_mean"],
        record["notes"],
        state.get("moments"),
    )
    request = settings.request(inputs, state.get("history"))
    own = {key: record[key] for key in ("plan", "seconds", *["verdict"] * bool(settings.choice.absent))}
    own |= {"modes": record["modes"]} if "modes" in record else {}
    return Run(settings, state["data"], groups, request, forecast, own | warnings)


def with_model(run: Any) -> Any:
    """For a forecast from a loaded run: its model file runs now, if it was named before and has not changed."""
    reopen = run.settings.choice.reopen if isinstance(run, Run) else None
    return replace(run, settings=reopen()) if reopen else run


def _settings(
    folder: Path, record: Mapping[str, Any], state: Mapping[str, xr.Dataset], model: Models | None
) -> Settings:
    config = record["config"]

    def opened() -> Settings:
        return Settings.of(config | {"model": models_to_run(config, folder, model)})

    def opened_or_refused() -> Settings:
        try:
            return opened()
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the model of {folder}, {config['model']}, fails with {type(error).__name__}: {error}"
            ) from None

    if model:
        return opened()
    reason = f"{folder} was opened without its model; name that with model= when you load it"
    if not any(each.file for each in stored_models(config)):
        try:
            return opened_or_refused()
        except InputError as error:
            reason = str(error)
    settings = settings_without_model(folder, record, state, reason)
    return replace(
        settings, choices=tuple(replace(each, reopen=opened_or_refused) for each in settings.choices)
    )


def side_inputs(state: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """They are stored under their keys, such as ``data.future``."""
    return {key: part for key, part in state.items() if "." in key}


def data_hash(data: xr.Dataset) -> str:
    """Of the numbers and labels that were read, whatever the file looked like."""
    digest = hashlib.sha256()
    for name in sorted(map(str, data.variables)):
        values = data[name].to_numpy()
        # NetCDF gives a list of one level back as that level.
        levels = np.atleast_1d(data[name].attrs["levels"]).tolist() if "levels" in data[name].attrs else ""
        digest.update(f"{name}{values.shape}{levels}".encode())
        if values.dtype.kind in "biuf":
            digest.update(np.nan_to_num(np.ascontiguousarray(values, float), nan=np.inf).data)
        else:
            digest.update("\0".join(map(str, values.ravel())).encode())
    return digest.hexdigest()


def _forecast_state(run: Run) -> dict[str, xr.Dataset]:
    forecast = run.forecast
    summary = None if forecast.summary is None else forecast.summary.to_dataset(name="forecast")
    parts = {
        "derived": forecast.derived,
        "details": forecast.details,
        "moments": forecast.moments,
        "summary": summary,
        "history": run.request.history,
    }
    return {name: part for name, part in parts.items() if part is not None} | dict(run.request.inputs)


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    return xr.Dataset({name: ("row", column.to_numpy()) for name, column in table.items()})


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _write_settings(settings: Settings, data: xr.Dataset, record: dict[str, Any], folder: Path) -> None:
    config = settings.resolved()
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), "utf-8")
    versions = {"python": platform.python_version(), **{name: _version(name) for name in _PACKAGES}}
    about = {
        "config": config,
        "models": settings.about_models(),
        "seed": settings.general.seed,
        "data_hash": data_hash(data),
        "versions": versions,
    }
    folders.write_record(folder, about | record)


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
