"""The grammar of ``model=``: a comma list of ``name[option=value;...]``. Nothing here runs a file."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from data_adapters.errors import InputError
from data_adapters.kind import suggestion
from models.entry import Entry
from models.own import entry_of
from models.zoo import ZOO

_BRACKETED = re.compile(r"(.*?)\[([^\[]*)\]")


@dataclass(frozen=True)
class Named:
    """One model as it was named, before anything is looked up."""

    name: str
    """In the zoo, or else in ``file``."""
    file: Path | None = None
    options: dict[str, str] = field(default_factory=dict)
    entry: Entry | None = None
    """If the caller gave the entry itself."""

    @property
    def source(self) -> str:
        return f"{self.file}:{self.name}" if self.file else self.name

    @property
    def brackets(self) -> str:
        pairs = ";".join(f"{key}={value}" for key, value in self.options.items())
        return f"[{pairs}]" if pairs else ""

    @property
    def in_zoo(self) -> bool:
        return self.file is None and self.name in ZOO

    def __str__(self) -> str:
        return self.source + self.brackets


Model = str | Entry | Callable[..., Any]
"""A name, an entry, or a function from data to a graph."""
Models = Model | Sequence[Model | Named]


def parse_models(models: Models) -> list[Named]:
    listed = (
        _split(models) if isinstance(models, str) else models if isinstance(models, Iterable) else [models]
    )
    if not (parsed := [parse_model(each) for each in listed if each]):
        raise InputError(f"model= names no model; {suggestion('', ZOO)}")
    return parsed


def parse_model(model: Model | Named) -> Named:
    if isinstance(model, Named):
        return model
    model = entry_of(model) if callable(model) else model
    if isinstance(model, Entry):
        return Named(model.name, entry=model)
    name, options = model.strip(), {}
    if bracketed := _BRACKETED.fullmatch(name):
        name = bracketed[1]
        for pair in filter(None, bracketed[2].split(";")):
            key, equals, value = pair.partition("=")
            if not equals:
                raise InputError(f"model={model}: write options in brackets as [option=value;option=value]")
            options[key.strip()] = value.strip()
    if file := _file_of(name):
        return Named(name.rpartition(":")[2], Path(os.path.realpath(file)), options)
    return Named(name, None, options)


def _file_of(text: str) -> str | None:
    text = text.strip()
    file = (bracketed[1] if (bracketed := _BRACKETED.fullmatch(text)) else text).rpartition(":")[0]
    return os.path.expanduser(file) if file.endswith(".py") else None


def _split(text: str) -> Iterator[str]:
    """At commas, except those in brackets and those in a file's path."""
    pieces = re.split(r",(?![^\[]*\])", text)
    while pieces:
        count = next((at for at, piece in enumerate(pieces, 1) if _file_of(piece)), 1)
        file = _file_of(",".join(pieces[:count]))
        # A stored path is absolute, and need not exist on this machine.
        if not (file and (os.path.isfile(file) or re.search(r"[/\\]", pieces[0].partition("[")[0]))):
            count = 1
        yield ",".join(pieces[:count])
        del pieces[:count]
