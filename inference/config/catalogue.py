"""From what the user typed after ``model=`` to entries with their options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from data_adapters.errors import InputError
from data_adapters.kind import suggestion
from inference.config.model_files import entry_in
from inference.config.model_names import Models, Named, parse_models
from models.entry import Entry, ModelOptions
from models.zoo import ZOO


@dataclass(frozen=True)
class Choice:
    """An entry with its options."""

    label: str
    """Its name in tables, with the options that were given in brackets."""
    source: str
    """What finds it again after ``model=``."""
    entry: Entry
    options: ModelOptions
    absent: str | None = None
    """For a folder that was opened without its model, how to supply it. ``entry`` is then a stand-in."""


def choose(models: Models, options: Mapping[str, Any]) -> tuple[Choice, ...]:
    """``name[option=value;...]`` sets options for one model; ``options`` go to every model that has them."""
    parsed = [(named, _entry(named)) for named in parse_models(models)]
    known = dict.fromkeys(name for _, entry in parsed for name in entry.options.model_fields)
    if unknown := [key for key in options if key not in known]:
        key = f"model.{unknown[0]}"
        raise InputError(f"there is no option {key}; {suggestion(key, [f'model.{name}' for name in known])}")
    choices = []
    for named, entry in parsed:
        shared = {key: value for key, value in options.items() if key in entry.options.model_fields}
        own = entry.options.of(shared | named.options, "model.")
        choices.append(Choice(entry.name + named.brackets, named.source, entry, own))
    if len({choice.label for choice in choices}) < len(choices):
        raise InputError("model= lists a model twice; tell them apart by options, as in name[option=value]")
    if len(families := sorted({choice.entry.family.name for choice in choices})) > 1:
        raise InputError(f"model= mixes the families {' and '.join(families)}; compare within one family")
    return tuple(choices)


def entries_of(models: Models) -> list[Entry]:
    return [_entry(named) for named in parse_models(models)]


def _entry(named: Named) -> Entry:
    if named.entry:
        return named.entry
    if named.file:
        return entry_in(named.file, named.name)
    if not named.in_zoo:
        hint = "write it as file.py:entry" if named.name.endswith(".py") else suggestion(named.name, ZOO)
        raise InputError(f"there is no model {named.name}; {hint}")
    return ZOO[named.name]
