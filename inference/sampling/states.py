"""The sampling state of any PyMC step as plain data, and back."""

import dataclasses
from typing import Any


def _fields(state: Any) -> list[str] | None:
    if dataclasses.is_dataclass(state):
        return [field.name for field in dataclasses.fields(state) if not field.metadata.get("frozen")]
    return getattr(state, "_fields", None)


def as_data(state: Any) -> Any:
    if (names := _fields(state)) is not None:
        return {name: as_data(getattr(state, name)) for name in names}
    if isinstance(state, dict):
        return {name: as_data(value) for name, value in state.items()}
    return [as_data(value) for value in state] if isinstance(state, list | tuple) else state


def restored(fresh: Any, data: Any) -> Any:
    """``fresh`` gives the types, and the fields that another version of PyMC did not store."""
    if (names := _fields(fresh)) is None:
        return data
    changes = {name: restored(getattr(fresh, name), data[name]) for name in names if name in data}
    return fresh._replace(**changes) if hasattr(fresh, "_replace") else dataclasses.replace(fresh, **changes)
