"""From what the user typed after ``model=`` to entries with their options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import models
from data_adapters.errors import InputError
from data_adapters.kind import suggestion
from inference.config.model_files import entry_in
from inference.config.model_names import Models, Named, parse_models
from inference.earlier_formats import Implied
from models.entry import Entry, Fit, ModelOptions
from models.prior_text import parse_prior
from models.zoo import ZOO

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

UNWRITTEN = "(given in Python)"
"""What a run folder says of a prior that text cannot hold."""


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
    """For a folder that was opened without its model, how to supply it. ``entry`` is then a placeholder."""
    priors: Mapping[str, Any] = field(default_factory=dict)
    """By variable: text, or a distribution that text cannot hold."""
    reopen: Callable[[], Any] | None = None
    """For a folder that was opened without its model, opens it again with the files that were named before."""

    def build(self, data: xr.Dataset) -> pm.Model:
        if self.entry.build is None:
            raise InputError(f"{self.label} is a classical method and has no graph")
        model = self.entry.build(data, **self.options.model_dump())
        if not hasattr(model, "free_RVs"):
            raise InputError(f"{self.label} must return its pm.Model, and returns {type(model).__name__}")
        return models.with_priors(model, self.priors) if self.priors else model

    def fit(
        self, data: xr.Dataset, posterior: xr.Dataset | None = None, model: pm.Model | None = None
    ) -> Fit:
        """``model`` is the graph of these data, if it has been built already."""
        return Fit(data, self.options, posterior, self.build if self.entry.build else None, model)


def choose(listed: Models, options: Mapping[str, Any], priors: Mapping[str, Any]) -> tuple[Choice, ...]:
    """``name[option=value;...]`` sets options for one model; ``options`` go to every model that has them."""
    parsed = [(named, _entry(named)) for named in parse_models(listed)]
    priors = {name: _as_written(name, prior) for name, prior in priors.items()}
    if priors and not any(entry.build for _, entry in parsed):
        raise InputError(
            f"prior.{next(iter(priors))}: {parsed[0][1].name} is a classical method, and has no priors"
        )
    known = dict.fromkeys(name for _, entry in parsed for name in entry.options.model_fields)
    options = {
        key: each.value if isinstance(each, Implied) else each
        for key, each in options.items()
        if key in known or not isinstance(each, Implied)
    }
    if unknown := [key for key in options if key not in known]:
        key = f"model.{unknown[0]}"
        raise InputError(f"there is no option {key}; {suggestion(key, [f'model.{name}' for name in known])}")
    choices = []
    for named, entry in parsed:
        shared = {key: value for key, value in options.items() if key in entry.options.model_fields}
        own = entry.options.of(shared | named.options, "model.")
        choices.append(Choice(entry.name + named.brackets, named.source, entry, own, priors=priors))
    if len({choice.label for choice in choices}) < len(choices):
        raise InputError("model= lists a model twice; tell them apart by options, as in name[option=value]")
    if len(families := sorted({choice.entry.family.name for choice in choices})) > 1:
        raise InputError(f"model= mixes the families {' and '.join(families)}; compare within one family")
    return tuple(choices)


def _as_written(name: str, prior: Any) -> Any:
    if not isinstance(prior, str):
        from models.priors import as_text

        return as_text(prior) or prior
    if prior == UNWRITTEN:
        raise InputError(
            f"prior.{name} was a distribution that a folder cannot hold; fit again with that prior as text"
        )
    parse_prior(name, prior)
    return prior


def entries_of(listed: Models) -> list[Entry]:
    return [_entry(named) for named in parse_models(listed)]


def _entry(named: Named) -> Entry:
    if named.entry:
        return named.entry
    if named.file:
        return entry_in(named.file, named.name)
    if not named.in_zoo:
        hint = "write it as file.py:entry" if named.name.endswith(".py") else suggestion(named.name, ZOO)
        raise InputError(f"there is no model {named.name}; {hint}")
    return ZOO[named.name]
