"""Entries made of what a folder holds, so that its results open without the model that made them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd
import xarray as xr
from pydantic import ConfigDict

from data_adapters import InputError
from data_adapters.kind import DataKind, Options
from inference.config.catalogue import Choice
from inference.config.options import GROUPS, RunOptions
from inference.config.settings import Settings
from inference.config.stored import stored_models
from inference.earlier_formats import Implied
from inference.results.doubts import notes_of
from inference.results.tables import read_csv
from models.entry import Entry, Family, Fit, Forecast, ModelOptions, Scoring


class _AsStored(ModelOptions):
    model_config = ConfigDict(extra="allow")


def settings_without_model(
    folder: Path, record: Mapping[str, Any], state: Mapping[str, xr.Dataset], reason: str
) -> Settings:
    """Whatever needs the model itself raises an `InputError` with ``reason``."""
    config, refuse = record["config"], partial(_refuse, reason)
    models, about = stored_models(config), record.get("models", [])
    about = about if len(about) == len(models) else [{"name": each.name} for each in models]
    family = Family(about[0].get("family", "own"), DataKind("stored", Options, refuse, notes_of, refuse))
    if config["task"] == "backtest":
        family = replace(family, scoring=_scoring(folder, state["windows"]))
    else:
        family = replace(family, tables=partial(_given, _tables(folder, record, state)))
    options = _AsStored.model_validate(_under("model.", config))
    choices = []
    for model, told in zip(models, about, strict=True):
        entry = Entry(told["name"], told.get("summary", ""), family, refuse)
        choices.append(
            Choice(
                entry.name + model.brackets,
                model.source,
                entry,
                options,
                absent=reason,
                priors=_under("prior.", config),
            )
        )
    general = RunOptions.of({key: config[key] for key in RunOptions.model_fields if key in config})
    given = {name: _under(f"{name}.", config) for name in GROUPS}
    own = {
        key: given["forecast"].pop(key) for key in given["forecast"].keys() - GROUPS["forecast"].model_fields
    }
    groups: dict[str, Any] = {name: kind.of(given[name], f"{name}.") for name, kind in GROUPS.items()}
    return Settings(tuple(choices), general, _under("data.", config), {}, **groups, asked=_AsStored.of(own))


def _refuse(reason: str, *_: Any, **__: Any) -> NoReturn:
    raise InputError(reason)


def _under(prefix: str, config: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key.removeprefix(prefix): value
        for key, value in config.items()
        if key.startswith(prefix) and not isinstance(value, Implied)
    }


def _given(tables: dict[str, pd.DataFrame], fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    return tables


def _tables(
    folder: Path, record: Mapping[str, Any], state: Mapping[str, xr.Dataset]
) -> dict[str, pd.DataFrame]:
    """Only files of the folder itself are read, whatever the record lists."""
    files = {path.stem: path for path in sorted(folder.glob("*.csv")) if path.name in record["files"]}
    stems = record.get("tables", [stem for stem in files if stem != "summary"])
    labels = {
        str(name) for part in state.values() for name, each in part.coords.items() if each.dtype.kind in "OUT"
    }
    # `Run.tables` makes the forecast's table from the draws; it stands here for its place in the order.
    return {
        stem: pd.DataFrame() if stem == "forecast" else read_csv(files[stem], labels)
        for stem in stems
        if stem in files
    }


def _scoring(folder: Path, windows: xr.Dataset) -> Scoring:
    scores = folder / "scores.csv"
    gaps = scores.is_file() and "cpd80" in set(read_csv(scores, ())["metric"])
    return Scoring(by="segment" if windows["pooled"].any() else None, coverage_gaps=gaps)
