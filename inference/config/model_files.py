"""Run the Python files that the caller names, and remember them outside any run folder."""

import hashlib
import importlib.util
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from data_adapters.errors import InputError
from data_adapters.kind import suggestion
from models.entry import Entry
from models.own import entry_of, is_build

_UNWRITTEN: dict[Path, bytes] = {}
"""Receipts that the state folder would not take, which last as long as the process."""


def entry_in(file: Path, name: str) -> Entry:
    """Only for a file that the caller has named, now or before."""
    if not os.path.isfile(file):
        raise InputError(f"the model file {file} does not exist; give its place as model=file.py:{name}")
    if name not in (entries := _run(file)):
        raise InputError(
            f"{file} has no models.Entry, and no function of the data, called {name}; {suggestion(name, entries)}"
        )
    return entries[name] if isinstance(entries[name], Entry) else entry_of(entries[name], name)


def function_in(file: Path, name: str) -> Callable[..., Any]:
    """Only for a file that the caller has named, now or before."""
    if name not in (found := {key: each for key, each in _run(file).items() if callable(each)}):
        raise InputError(f"{file} has no function of one argument called {name}; {suggestion(name, found)}")
    return found[name]


def _run(file: Path) -> dict[str, Any]:
    """The file's entries, and its functions of one argument."""
    import cloudpickle

    source, spec = (
        file.read_bytes(),
        importlib.util.spec_from_file_location(f"econzoo_user_{file.stem}", file),
    )
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # From the text that the caller can read, never from bytecode that came beside it.
    exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    # Worker processes cannot import the file by name.
    cloudpickle.register_pickle_by_value(module)
    remember(file, source)
    # Only the file's own functions, since a folder may name anything in a file that was named before.
    return {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, Entry) or (getattr(value, "__module__", None) == spec.name and is_build(value))
    }


def was_named(file: Path) -> bool:
    """As it reads now. Somebody else may have changed it since."""
    path = _receipt_path(file)
    try:
        receipt = _UNWRITTEN.get(path) or (path.read_bytes() if path.is_absolute() else None)
        return receipt == _receipt(file, file.read_bytes())
    except OSError:
        return False


def _receipt_path(file: Path) -> Path:
    """A file each, so that runs side by side need no lock."""
    state = platformdirs.user_state_path("econzoo", appauthor=False)
    return state / "model-files" / hashlib.sha256(os.fsencode(file)).hexdigest()


def _receipt(file: Path, source: bytes) -> bytes:
    return b"%s  %s\n" % (hashlib.sha256(source).hexdigest().encode(), os.fsencode(file))


def remember(file: Path, source: bytes) -> None:
    path = _receipt_path(file)
    _UNWRITTEN[path] = receipt = _receipt(file, source)
    # Without a home folder the place is relative, and could lie in somebody else's folder.
    if path.is_absolute():
        with suppress(OSError):
            if not path.exists() or path.read_bytes() != receipt:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(receipt)
            del _UNWRITTEN[path]
