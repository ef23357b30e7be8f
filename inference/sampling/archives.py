"""Nested numbers, texts and arrays as one NumPy archive, without pickles."""

import json
import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from inference.format_version import FORMAT, check_format


def write_atomically(path: Path, fill: Callable[[Path], Any]) -> None:
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        fill(partial)
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_archive(path: Path, content: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}

    def reference(value: np.ndarray | np.generic) -> dict[str, Any]:
        arrays[name := str(len(arrays))] = np.asarray(value)
        return {"__array__": name, "scalar": isinstance(value, np.generic)}

    arrays["index"] = np.frombuffer(
        json.dumps({"format": FORMAT, **content}, default=reference).encode(), np.uint8
    )

    def fill(partial: Path) -> None:
        with partial.open("wb") as file:
            np.savez(file, **arrays)

    write_atomically(path, fill)


def read_archive(path: Path) -> dict[str, Any] | None:
    """What was written, and its ``format``. None if it is missing, cut short or fails its checksums."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:

            def resolve(node: dict[str, Any]) -> Any:
                if "__array__" not in node:
                    return node
                return arrays[node["__array__"]][()] if node["scalar"] else arrays[node["__array__"]]

            content = json.loads(arrays["index"].tobytes(), object_hook=resolve)
    except (OSError, EOFError, ValueError, KeyError, NotImplementedError, zipfile.BadZipFile, zlib.error):
        return None
    check_format(content["format"], path)
    return content
