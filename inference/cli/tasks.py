"""What each ``task=`` does, from validated keys to printed results."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import xarray as xr

from data_adapters import InputError
from inference import jobs
from inference.api import forecast_settings, settings_to_combine
from inference.cli import printing
from inference.config.model_names import Named, parse_models
from inference.config.options import RunOptions
from inference.config.settings import Settings
from inference.config.stored import stored_models
from inference.results.backtest import Backtest
from inference.results.comparison import Comparison
from inference.results.doubts import MARK, doubts, notes_of
from inference.results.run import Run
from inference.storage import folders, store
from inference.storage.reading import read_data, read_inputs, with_inputs
from models.entry import Request


def check(settings: Settings) -> None:
    folder = _destination(settings) if settings.general.out else None
    data = _read(settings)
    data = with_inputs(settings, data, inputs := read_inputs(settings, data))
    sources = settings.resolved()
    for key, read in inputs.items():
        sizes = ", ".join(f"{dim} {size:,}" for dim, size in read.sizes.items())
        print(f"Read {key}={sources.get(key)}:", f"Sizes: {sizes}.", *notes_of(read), sep="\n  ", flush=True)
    _warn(doubts(settings.family.data, data, inputs))
    _check_as_a_fit(settings, data, inputs)
    if settings.choice.priors:
        settings.choice.build(data)
    if folder:
        print(f"\nClean table: {store.save_clean_table(settings, data, folder) / 'data.csv'}")


def _check_as_a_fit(settings: Settings, data: xr.Dataset, inputs: Mapping[str, xr.Dataset]) -> None:
    """Data that this model cannot fit still give a clean table, but side inputs that do not go with them are refused."""
    if (check := settings.family.check) is None:
        return
    try:
        check(data, settings.choice.options, Request(settings.horizon))
    except InputError as error:
        _warn([f"A fit would stop, since {error}."])
    else:
        check(data, settings.choice.options, settings.runnable_request(inputs))


def priors(settings: Settings) -> dict[str, str]:
    """Those of the graph that these data and options give."""
    from models.priors import described

    return described(settings.choice.build(read_data(settings)))


def fit(settings: Settings) -> None:
    """A backtest too."""
    folder, data = _destination(settings), _read(settings)
    with _working(folder):
        result = jobs.perform(settings, data, folder, progress=True, warn=_warn)
    _show(result, folder)


def resume(keys: Mapping[str, Any]) -> None:
    folder = Path(keys["resume"]).expanduser()
    with _working(folder):
        result = jobs.resume(folder, keys, progress=True, warn=_warn)
    _show(result, folder)


def forecast(keys: Mapping[str, Any]) -> None:
    files = [each for each in parse_models(keys["model"]) if each.file] if keys.get("model") else []
    if "weights" in keys:
        return _combine(keys, files)
    if "," in keys["run"] and not Path(keys["run"]).expanduser().exists():
        raise InputError(
            "several fits in run= need weights=, a backtest that was run with backtest.combine=true"
        )
    fitted = store.with_model(store.load(keys["run"], model=files))
    settings = forecast_settings(fitted, keys)
    folder = _destination(settings)
    with redirect_stdout(sys.stderr):
        run = jobs.forecast(settings, fitted, settings.general.data, _warn)
    print(f"{settings.choice.label} from the fit in {settings.general.run}")
    if settings.general.data and run.request.history is not None:
        print("\n".join(settings.family.data.describe(run.request.history)))
    _show(run, store.save(run, folder, overwrite=settings.general.overwrite))


def _combine(keys: Mapping[str, Any], files: Sequence[Named]) -> None:
    def load(folder: Path) -> Any:
        own = [each.name for each in stored_models(folders.read_record(folder)["config"])]
        return store.with_model(store.load(folder, model=[each for each in files if each.name in own]))

    names = [Path(each.strip()).expanduser().resolve() for each in keys["run"].split(",")]
    runs, backtest = list(map(load, names)), load(Path(keys["weights"]).expanduser())
    settings = settings_to_combine(runs, {**keys, "run": ",".join(map(str, names))})
    folder = _destination(settings[0])
    with redirect_stdout(sys.stderr):
        run = jobs.combine(settings, runs, backtest, settings[0].general.data, _warn)
    _show(run, store.save(run, folder, overwrite=settings[0].general.overwrite))


def compare(options: RunOptions) -> None:
    paths = [Path(each.strip()).expanduser().resolve() for each in str(options.run).split(",")]
    if len(set(paths)) < len(paths):
        raise InputError("run= lists a folder twice; give each once")
    names = [path.name for path in paths]
    labels = (
        names
        if len(set(names)) == len(names)
        else [os.path.relpath(each, os.path.commonpath(paths)) for each in paths]
    )
    folder = Path(options.out).expanduser() if options.out else folders.new_folder("comparison")
    if folder.resolve() in paths:
        raise InputError(f"out={options.out} is one of the runs; choose another folder")
    folders.check_destination(folder, options.overwrite)
    comparison = Comparison(dict(zip(labels, map(store.load, paths), strict=True)))
    _warn(comparison.notes)
    print(printing.comparison_text(comparison, store.save(comparison, folder, overwrite=options.overwrite)))


@contextmanager
def _working(folder: Path) -> Iterator[None]:
    try:
        # PyMC draws its progress bars on standard output.
        with redirect_stdout(sys.stderr):
            yield
    except (KeyboardInterrupt, OSError, MemoryError) as error:
        if (folder / folders.CHECKPOINTS).exists():
            error.add_note(f"The checkpoints are kept; go on with resume={folder}")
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
    print(f"Read {source}:", *settings.family.data.describe(data), sep="\n  ", flush=True)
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
        print(note if note.startswith(MARK) else f"Note: {note}", file=sys.stderr)
