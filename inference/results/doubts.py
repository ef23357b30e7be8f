"""The readers' doubts about what a run was given: the lines that start with ``WARNING``."""

from collections.abc import Iterable, Mapping

import xarray as xr

from data_adapters.errors import InputError
from data_adapters.kind import DataKind

MARK = "WARNING"


def marked(lines: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(line for line in lines if line.startswith(MARK)))


def notes_of(data: xr.Dataset) -> list[str]:
    return str(data.attrs.get("notes", "")).splitlines()


def doubts(kind: DataKind, data: xr.Dataset, beside: Mapping[str, xr.Dataset]) -> list[str]:
    """Of the data, and of the datasets ``beside`` them, each of which is named by its key."""
    found = marked([*kind.describe(data), *notes_of(data)])
    for key, dataset in beside.items():
        found += [
            f"{MARK}: {key}: {line.removeprefix(MARK).lstrip(': ')}" for line in marked(notes_of(dataset))
        ]
    return found


def refuse_unsettled(kind: DataKind, found: Iterable[str]) -> None:
    """Stop at the doubts that mean a likely misreading."""
    open_ = [
        line.removeprefix(f"{MARK}: ").removesuffix(stop).strip()
        for line in found
        for stop in kind.stops
        if line.endswith(stop)
    ]
    if open_:
        raise InputError("\n  And ".join(open_))
