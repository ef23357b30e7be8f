"""Run folders appear whole or not at all, and only one process works on each."""

import json
import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import filelock

from data_adapters.errors import InputError
from inference.config.stored import without_callers_keys
from inference.earlier_formats import upgraded_config
from inference.format_version import FORMAT, check_format

RECORD = "run.json"
CHECKPOINTS, PLAN = "checkpoints", "plan.json"
"""What an unfinished run holds, and the file in it that describes the run."""
CHAINS = "chains"
"""The pieces of a finished fit's chains, from which it can be extended."""
_PRIVATE = 0o700


def make_folder(folder: Path, private: bool) -> None:
    """A private one is for its owner alone. Any other has the usual permissions."""
    folder.mkdir(_PRIVATE if private else 0o777, parents=True, exist_ok=True)


def is_closed(path: Path) -> bool:
    """Whether only its owner may read it."""
    return os.path.exists(path) and not path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH)


def is_restricted(path: Path) -> bool:
    """Whether not everybody may read it."""
    return os.path.exists(path) and not path.stat().st_mode & stat.S_IROTH


def new_folder(name: str) -> Path:
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    candidates = (Path("runs", f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    return next(path for path in candidates if not path.exists() and not _beside(path, "lock").exists())


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a place that cannot take the results."""
    recover(folder)
    if folder.is_dir() and any(folder.iterdir()):
        unfinished = (folder / CHECKPOINTS / PLAN).exists()
        if unfinished and not overwrite:
            raise InputError(
                f"out={folder} holds an unfinished run; go on with resume={folder}, or add overwrite=true"
            )
        if (folder / RECORD).is_file():
            if not overwrite:
                raise InputError(
                    f"out={folder} already holds a run; add overwrite=true or choose another folder"
                )
        elif not unfinished and any(
            path.is_file() and not _is_half_begun(path) for path in folder.rglob("*")
        ):
            raise InputError(f"out={folder} holds files that are not a run; choose a new or empty folder")
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"out={folder}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"out={folder}: there is no permission to write in {nearest}")


def _is_half_begun(path: Path) -> bool:
    return path.parent.name == CHECKPOINTS and path.name.startswith(("state.nc", PLAN))


def _beside(folder: Path, purpose: str) -> Path:
    return folder.resolve().with_name(f".{folder.resolve().name}.{purpose}")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    path = _beside(folder, "lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        # The processes of a run that was just killed take a moment to end.
        lock = filelock.FileLock(path).acquire(timeout=2)
    except filelock.Timeout:
        raise InputError(f"another run is working on {folder}; wait for it, or choose another out=") from None
    with lock:
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


@contextmanager
def writing(folder: Path, private: bool) -> Iterator[Path]:
    """A folder to fill, which takes the place of ``folder`` if all goes well. The caller holds the lock."""
    folder, scratch = folder.resolve(), _beside(folder, "writing")
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(_PRIVATE, parents=True)
    make_folder(new := scratch / "new", private or is_closed(folder))
    try:
        yield new
        if folder.exists():
            _keep_users_files(folder, new)
            folder.rename(scratch / "old")
        new.rename(folder)
    finally:
        recover(folder)
        shutil.rmtree(scratch, ignore_errors=True)


def recover(folder: Path) -> bool:
    """Finish a swap that was interrupted between its two renames."""
    scratch = _beside(folder, "writing")
    if interrupted := not folder.exists() and (scratch / "old").exists() and (scratch / "new").exists():
        (scratch / "new").rename(folder)
    return interrupted


def link_files(paths: Iterable[Path], folder: Path) -> None:
    for path in paths:
        folder.mkdir(exist_ok=True)
        try:
            os.link(path, folder / path.name)
        except OSError:
            shutil.copy2(path, folder / path.name)


def _keep_users_files(folder: Path, new: Path) -> None:
    ours = [CHECKPOINTS, *(read_record(folder).get("files", []) if (folder / RECORD).exists() else [])]
    for path in folder.iterdir():
        if path.name not in ours and not (new / path.name).exists():
            # A link stays a link: it must not draw the file that it points to into the folder.
            if path.is_dir() and not path.is_symlink():
                shutil.copytree(path, new / path.name, symlinks=True)
            else:
                shutil.copy2(path, new / path.name, follow_symlinks=False)


def write_record(folder: Path, record: dict[str, Any]) -> None:
    """Written last, since it lists the folder's files."""
    files = sorted({RECORD, *(path.name for path in folder.iterdir())})
    text = json.dumps({"format": FORMAT, **record, "files": files}, indent=2, ensure_ascii=False)
    (folder / RECORD).write_text(text + "\n", "utf-8", "backslashreplace")


def read_record(folder: Path, name: str = RECORD) -> dict[str, Any]:
    """Its options come without those that only the caller may give."""
    recover(folder)
    try:
        record = json.loads((folder / name).read_text("utf-8"))
        version = int(record["format"])
    except FileNotFoundError:
        advice = f"; finish it with resume={folder}" if (folder / CHECKPOINTS).exists() else ""
        raise InputError(f"{folder} is not a finished run: it has no {name}{advice}") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / name} is damaged: {error}") from None
    check_format(version, folder)
    _refuse_links(folder, ["state.nc", "idata.nc", "scores.csv", *record.get("files", ())])
    config = record.get("config")
    if not isinstance(config, dict) or not all(isinstance(config.get(key), str) for key in ("model", "task")):
        raise InputError(f"{folder / name} is damaged: it does not say which model and task were run")
    return record | {"config": upgraded_config(without_callers_keys(config), version)}


def _refuse_links(folder: Path, names: list[str]) -> None:
    """What is read from a folder may be saved again and sent back, so it must be the folder's own."""
    for path in (path for path in folder.iterdir() if path.name in names):
        if path.is_symlink() and not path.resolve().is_relative_to(folder.resolve()):
            raise InputError(
                f"{path} is a link to a file outside the run, which is not followed; put a copy in its place"
            )


def holds_run(folder: Path) -> bool:
    return any(os.path.lexists(path) for path in (folder / RECORD, folder / CHECKPOINTS / PLAN))
