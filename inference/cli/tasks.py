"""What each ``task=`` does, from validated keys to printed results."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import xarray as xr

from inference import jobs
from inference.api import forecast_settings
from inference.cli import printing
from inference.config.settings import Settings
from inference.results.backtest import Backtest
from inference.results.run import Run
from inference.storage import folders, store
from inference.storage.reading import read_data


def check(settings: Settings) -> None:
    folder = _destination(settings) if settings.general.out else None
    data = _read(settings)
    if folder:
        print(f"\nClean table: {store.save_clean_table(settings, data, folder) / 'data.csv'}")


def fit(settings: Settings) -> None:
    """A backtest too."""
    folder, data = _destination(settings), _read(settings)
    with _working(folder):
        result = jobs.perform(settings, data, folder, progress=True)
    _show(result, folder)


def resume(keys: Mapping[str, Any]) -> None:
    folder = Path(keys["resume"]).expanduser()
    with _working(folder):
        result = jobs.resume(folder, keys, progress=True)
    _show(result, folder)


def forecast(keys: Mapping[str, Any]) -> None:
    fitted = store.load(keys["run"], model=keys["model"] if ".py:" in keys.get("model", "") else None)
    settings = forecast_settings(fitted, keys)
    folder = _destination(settings)
    with redirect_stdout(sys.stderr):
        run = jobs.forecast(settings, fitted, settings.general.data)
    print(f"{settings.choice.label} from the fit in {settings.general.run}")
    if settings.general.data and run.request.history is not None:
        print("\n".join(settings.family.data.describe(run.request.history)))
    _show(run, store.save(run, folder, overwrite=settings.general.overwrite))


@contextmanager
def _working(folder: Path) -> Iterator[None]:
    try:
        # PyMC draws its progress bars on standard output.
        with redirect_stdout(sys.stderr):
            yield
    except (KeyboardInterrupt, OSError):
        if (folder / folders.CHECKPOINTS).exists():
            print(f"The checkpoints are kept; go on with resume={folder}", file=sys.stderr)
        raise


def _destination(settings: Settings) -> Path:
    general = settings.general
    name = settings.choice.entry.name if general.task == "fit" else f"{settings.family.name}-{general.task}"
    folder = Path(general.out).expanduser() if general.out else folders.new_folder(name)
    folders.check_destination(folder, general.overwrite)
    return folder


def _read(settings: Settings) -> xr.Dataset:
    data = read_data(settings)
    source = settings.general.data or f"the {settings.family.name} example"
    lines = settings.family.data.describe(data)
    print(f"Read {source}:", *lines, sep="\n  ", flush=True)
    _warn([line for line in lines if line.startswith("WARNING")])
    return data


def _show(result: Run | Backtest, folder: Path) -> None:
    if isinstance(result, Backtest):
        _warn(result.record["notes"])
        print(printing.backtest_text(result, folder))
        return
    _warn(result.forecast.notes)
    if result.verdict.converged is False:
        print(f"WARNING: {result.verdict.lines[0]}", file=sys.stderr)
    print(printing.run_text(result, folder))


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        print(note if note.startswith("WARNING") else f"Note: {note}", file=sys.stderr)
