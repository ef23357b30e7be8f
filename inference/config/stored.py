"""What a run folder's options may decide. Anyone may have written them, so they start no code and no connection."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from data_adapters.errors import InputError
from inference.config.model_files import was_named
from inference.config.model_names import Models, Named, parse_model, parse_models

_CALLERS_KEYS = ("executor", "out", "overwrite", "resume", "config", "sampler.cores", "sampler.threads")


def without_callers_keys(config: Mapping[str, Any]) -> dict[str, Any]:
    """Where a run works and writes is for the caller alone to say."""
    return {
        key: value
        for key, value in config.items()
        if key not in _CALLERS_KEYS and key.partition(".")[0] not in _CALLERS_KEYS
    }


def stored_models(config: Mapping[str, Any]) -> list[Named]:
    text = config["model"]
    try:
        return parse_models(text) if config.get("task") == "backtest" else [parse_model(text)]
    except InputError:
        # An entry that was given as an object may have any name.
        return [Named(text)]


def models_to_run(config: Mapping[str, Any], folder: Path, given: Models | None) -> list[Named]:
    """The stored models with those ``given`` in their places, or an `InputError` that says how to name one."""
    if config.get("weights"):
        raise InputError(f"{folder} is a mixture of fits; forecast from those again")
    stored = stored_models(config)
    named = _in_places(stored, parse_models(given) if given else [])
    if named is None:
        return parse_models(given or [])
    for new, old in zip(named, stored, strict=True):
        if new or old.in_zoo:
            continue
        if old.file is None:
            raise InputError(
                f"{folder} was made by the model {old.name}, which is not in the zoo; "
                "give its entry as model=, or its file as model=file.py:entry"
            )
        if not any(each and each.file == old.file for each in named) and not was_named(old.file):
            raise InputError(
                f"{folder} needs a Python file, which runs only once you have named it, and again after any change. "
                f"If you trust that file, add model={','.join(map(str, stored))}, "
                "with the path of your own copy if it lies elsewhere"
            )
    return [new or old for new, old in zip(named, stored, strict=True)]


def _in_places(stored: Sequence[Named], given: Sequence[Named]) -> list[Named | None] | None:
    """A shorter list stands for the own models of the same names; None if it does not."""
    placed: Sequence[Named | None] = given
    if len(given) != len(stored):
        sources, names = {each.source: each for each in given}, {each.name: each for each in given}
        placed = [sources.get(old.source) or (None if old.in_zoo else names.get(old.name)) for old in stored]
        if not all(each in placed for each in given):
            return None
    return [new and _with_options_of(old, new) for new, old in zip(placed, stored, strict=True)]


def _with_options_of(old: Named, new: Named) -> Named:
    same = new.name == old.name or not (new.in_zoo or old.in_zoo)
    return replace(new, options=old.options) if same and not new.options else new
