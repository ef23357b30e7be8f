"""Run the model files that the caller names, and remember them outside any run folder."""

import hashlib
import importlib.util
import os
import sys
from contextlib import suppress
from pathlib import Path

import platformdirs

from data_adapters.errors import InputError
from data_adapters.kind import suggestion
from models.entry import Entry
from models.own import entry_of, is_build

_UNWRITTEN: dict[Path, bytes] = {}
"""Receipts that the state folder would not take, which last as long as the process."""


def entry_in(file: Path, name: str) -> Entry:
    """Only for a file that the caller has named, now or before."""
    spec = importlib.util.spec_from_file_location(f"econzoo_user_{file.stem}", file)
    if not os.path.isfile(file) or spec is None:
        raise InputError(f"the model file {file} does not exist; give its place as model=file.py:{name}")
    source = file.read_bytes()
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # From the text that the caller can read, never from bytecode that came beside it.
    exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    # Only the file's own functions, since a folder may name anything in a file that was named before.
    entries = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, Entry) or (getattr(value, "__module__", None) == spec.name and is_build(value))
    }
    if name not in entries:
        raise InputError(
            f"{file} has no models.Entry, and no function of the data, called {name}; {suggestion(name, entries)}"
        )
    import cloudpickle

    # Worker processes cannot import the file by name.
    cloudpickle.register_pickle_by_value(module)
    _remember(file, source)
    return entries[name] if isinstance(entries[name], Entry) else entry_of(entries[name], name)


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


def _remember(file: Path, source: bytes) -> None:
    path = _receipt_path(file)
    _UNWRITTEN[path] = receipt = _receipt(file, source)
    # Without a home folder the place is relative, and could lie in somebody else's folder.
    if path.is_absolute():
        with suppress(OSError):
            if not path.exists() or path.read_bytes() != receipt:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(receipt)
            del _UNWRITTEN[path]
