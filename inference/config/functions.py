"""Side inputs that are several named tables or Python functions, as policies are.

A function's file follows the rule for model files: it runs only if a caller has named it, and it has not changed since.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from data_adapters.errors import InputError
from inference.config import model_files

_IN_A_FILE = re.compile(r"(.+\.py):(\w+)")


class InFile(NamedTuple):
    file: Path
    name: str

    def __str__(self) -> str:
        return f"{self.file}:{self.name}"


def by_name(given: Any, key: str) -> dict[str, Any]:
    """Each is a table's path, a frame, an `InFile` or a function. ``none`` gives nothing."""
    if isinstance(given, Mapping):
        return {str(name): _source(each) for name, each in given.items()}
    found = {}
    for source in _sources(given):
        if (name := _name(source, key)) in found:
            raise InputError(f"{key} has two that are called {name}; rename one")
        found[name] = source
    return found


def is_function(source: Any) -> bool:
    return isinstance(source, InFile) or callable(source)


def _sources(given: Any) -> Iterator[Any]:
    if isinstance(given, str) and not os.path.isfile(getattr(whole := _source(given), "file", whole)):
        given = [each.strip() for each in given.split(",") if each.strip() not in ("", "none")]
    listed = isinstance(given, list | tuple) and not isinstance(given, InFile)
    return map(_source, given if listed else [given])


def _source(given: Any) -> Any:
    if not isinstance(given, str | Path):
        return given
    path = os.path.expanduser(given)
    if match := _IN_A_FILE.fullmatch(path):
        return InFile(Path(os.path.realpath(match[1])), match[2])
    return Path(os.path.realpath(path))


def _name(source: Any, key: str) -> str:
    if isinstance(source, Path):
        if source.suffix == ".py":
            raise InputError(f"{key}={source.name} needs the name of a function, as in {source.name}:reform")
        return source.name.partition(".")[0]
    if isinstance(source, InFile):
        return source.name
    own = getattr(source, "__name__", "") if callable(source) else ""
    return own if own.isidentifier() else key.rpartition(".")[2]


def files_in(keys: Mapping[str, Any]) -> Iterator[tuple[str, InFile]]:
    """The functions in files that these keys give, each with its key."""
    for key, given in keys.items():
        if key.startswith(("forecast.", "data.")) and not (isinstance(given, str) and ".py:" not in given):
            sources = map(_source, given.values()) if isinstance(given, Mapping) else _sources(given)
            yield from ((key, each) for each in sources if isinstance(each, InFile))


def trust(keys: Mapping[str, Any]) -> None:
    """Only for keys that the caller has written, never for those of a run folder."""
    for key, function in files_in(keys):
        if not os.path.isfile(function.file):
            raise InputError(f"{key}: the file {function.file} does not exist")
        model_files.remember(function.file, function.file.read_bytes())


def refuse_unnamed(key: str, function: InFile) -> None:
    if not model_files.was_named(function.file):
        raise InputError(
            "this run needs a Python file, which runs only once you have named it, and again after any change. "
            f"If you trust that file, add {key}={function}, with the path of your own copy if it lies elsewhere. "
            f"To go without it, add {key}=none"
        )


def loaded(key: str, function: InFile | Callable[..., Any]) -> Callable[..., Any]:
    if not isinstance(function, InFile):
        return function
    refuse_unnamed(key, function)
    return model_files.function_in(*function)
