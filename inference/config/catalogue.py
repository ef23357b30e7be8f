"""From what the user typed after ``model=`` to entries with their options."""

import importlib.util
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from data_adapters.errors import InputError
from data_adapters.kind import suggestion
from models.entry import Entry, ModelOptions
from models.zoo import ZOO

Models = str | Entry | Sequence[str | Entry]


@dataclass(frozen=True)
class Choice:
    """An entry with its options."""

    label: str
    """Its name in tables, with the options that were given in brackets."""
    source: str
    """What finds it again after ``model=``."""
    entry: Entry
    options: ModelOptions


def choose(models: Models, options: Mapping[str, Any]) -> tuple[Choice, ...]:
    """``name[option=value;...]`` sets options for one model; ``options`` go to every model that has them."""
    parsed = _parse_all(models)
    known = dict.fromkeys(name for _, entry, _ in parsed for name in entry.options.model_fields)
    if unknown := [key for key in options if key not in known]:
        key = f"model.{unknown[0]}"
        raise InputError(f"there is no option {key}; {suggestion(key, [f'model.{name}' for name in known])}")
    choices = []
    for source, entry, own in parsed:
        shared = {key: value for key, value in options.items() if key in entry.options.model_fields}
        suffix = f"[{';'.join(f'{key}={value}' for key, value in own.items())}]" if own else ""
        choices.append(Choice(entry.name + suffix, source, entry, entry.options.of(shared | own, "model.")))
    if len({choice.label for choice in choices}) < len(choices):
        raise InputError("model= lists a model twice; tell them apart by options, as in name[option=value]")
    if len(families := sorted({choice.entry.family.name for choice in choices})) > 1:
        raise InputError(f"model= mixes the families {' and '.join(families)}; compare within one family")
    return tuple(choices)


def entries_of(models: Models) -> list[Entry]:
    return [entry for _, entry, _ in _parse_all(models)]


def _parse_all(models: Models) -> list[tuple[str, Entry, dict[str, str]]]:
    listed = re.split(r",(?![^\[]*\])", models) if isinstance(models, str) else models
    if not (parsed := [_parse(each) for each in ([listed] if isinstance(listed, Entry) else listed) if each]):
        raise InputError(f"model= names no model; {suggestion('', ZOO)}")
    return parsed


def _parse(model: str | Entry) -> tuple[str, Entry, dict[str, str]]:
    if isinstance(model, Entry):
        return model.name, model, {}
    name, own = model.strip(), {}
    if bracketed := re.fullmatch(r"(.*?)\[([^\[]*)\]", name):
        name = bracketed[1]
        for pair in filter(None, bracketed[2].split(";")):
            key, equals, value = pair.partition("=")
            if not equals:
                raise InputError(f"model={model}: write options in brackets as [option=value;option=value]")
            own[key.strip()] = value.strip()
    if name in ZOO:
        return name, ZOO[name], own
    file, _, attribute = name.rpartition(":")
    if not file.endswith(".py"):
        hint = "write it as file.py:entry" if name.endswith(".py") else suggestion(name, ZOO)
        raise InputError(f"there is no model {name}; {hint}")
    path = Path(file).expanduser().resolve()
    return f"{path}:{attribute}", _users_entry(path, attribute), own


def _users_entry(path: Path, attribute: str) -> Entry:
    spec = importlib.util.spec_from_file_location(f"econzoo_user_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"the model file {path} does not exist; give its place as model=file.py:{attribute}")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    entries = {name: value for name, value in vars(module).items() if isinstance(value, Entry)}
    if attribute not in entries:
        raise InputError(f"{path} has no models.Entry called {attribute}; {suggestion(attribute, entries)}")
    import cloudpickle

    # Worker processes cannot import the file by name.
    cloudpickle.register_pickle_by_value(module)
    return entries[attribute]
