"""What each ``task=`` does, from validated keys to printed results."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import xarray as xr

from inference import folders, printing, store
from inference.api import forecast_settings
from inference.backtesting import run_backtest
from inference.fitting import run_fit, run_forecast
from inference.reading import read_data
from inference.runs import Run
from inference.settings import Settings


def check(settings: Settings) -> None:
    folder = _destination(settings) if settings.general.out else None
    data = _read(settings)
    if folder:
        print(f"\nClean table: {store.save_clean_table(settings, data, folder) / 'data.csv'}")


def fit(settings: Settings) -> None:
    folder, data = _destination(settings), _read(settings)
    # PyMC draws its progress bars on standard output.
    with redirect_stdout(sys.stderr):
        run = run_fit(settings, data, progress=True)
    _finish(run, folder)


def forecast(keys: Mapping[str, Any]) -> None:
    fitted = store.load(keys["run"], model=keys["model"] if ".py:" in keys.get("model", "") else None)
    settings = forecast_settings(fitted, keys)
    folder = _destination(settings)
    with redirect_stdout(sys.stderr):
        run = run_forecast(settings, fitted, settings.general.data)
    print(f"{settings.choice.label} from the fit in {settings.general.run}")
    if settings.general.data and run.request.history is not None:
        print("\n".join(settings.family.data.describe(run.request.history)))
    _finish(run, folder)


def backtest(settings: Settings) -> None:
    folder, data = _destination(settings), _read(settings)
    with redirect_stdout(sys.stderr):
        result = run_backtest(settings, data, progress=True)
    _warn(result.record["notes"])
    store.save(result, folder, overwrite=settings.general.overwrite)
    print(printing.backtest_text(result, folder))


def _destination(settings: Settings) -> Path:
    general = settings.general
    name = settings.choice.entry.name if general.task == "fit" else f"{settings.family.name}-{general.task}"
    folder = Path(general.out).expanduser() if general.out else folders.new_folder(name)
    folders.check_destination(folder, general.overwrite)
    return folder


def _read(settings: Settings) -> xr.Dataset:
    data = read_data(settings)
    source = settings.general.data or f"the {settings.family.name} example"
    print(f"Read {source}:", *settings.family.data.describe(data), sep="\n  ", flush=True)
    return data


def _finish(run: Run, folder: Path) -> None:
    _warn(run.forecast.notes)
    print("Writing the run folder...", file=sys.stderr)
    store.save(run, folder, overwrite=run.settings.general.overwrite)
    if run.verdict.converged is False:
        print(f"WARNING: {run.verdict.lines[0]}", file=sys.stderr)
    print(printing.run_text(run, folder))


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
