"""Run folders appear whole or not at all."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from data_adapters.errors import InputError

FORMAT = 1
RECORD = "run.json"


def new_folder(name: str) -> Path:
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    candidates = (Path("runs", f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    return next(path for path in candidates if not path.exists())


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a place that cannot take the results."""
    if folder.is_dir() and any(folder.iterdir()):
        if not (folder / RECORD).is_file():
            raise InputError(f"out={folder} holds files that are not a run; choose a new or empty folder")
        if not overwrite:
            raise InputError(f"out={folder} already holds a run; add overwrite=true or choose another folder")
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"out={folder}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"out={folder}: there is no permission to write in {nearest}")


@contextmanager
def writing(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A folder to fill, which takes the place of ``folder`` if all goes well."""
    check_destination(folder, overwrite)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{folder.name}.", dir=folder.parent) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        yield new
        check_destination(folder, overwrite)
        if folder.exists():
            _keep_users_files(folder, new)
            folder.rename(old)
        new.rename(folder)


def _keep_users_files(folder: Path, new: Path) -> None:
    ours = read_record(folder).get("files", []) if (folder / RECORD).exists() else []
    for path in folder.iterdir():
        if path.name not in ours and not (new / path.name).exists():
            (shutil.copytree if path.is_dir() else shutil.copy2)(path, new / path.name)


def write_record(folder: Path, record: dict[str, Any]) -> None:
    """Written last, since it lists the folder's files."""
    files = sorted({RECORD, *(path.name for path in folder.iterdir())})
    text = json.dumps({"format": FORMAT, **record, "files": files}, indent=2, ensure_ascii=False)
    (folder / RECORD).write_text(text + "\n", "utf-8")


def read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_text("utf-8"))
        version = int(record["format"])
    except FileNotFoundError:
        raise InputError(f"{folder} is not a finished run: it has no {RECORD}") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / RECORD} is damaged: {error}") from None
    if version > FORMAT:
        raise InputError(f"{folder} has format {version}, from a later econzoo; upgrade to open it")
    return record
