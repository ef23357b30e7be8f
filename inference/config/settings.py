"""All that was asked for, validated. The command line, YAML files and Python calls meet here."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from data_adapters.errors import InputError
from data_adapters.kind import Options, suggestion
from data_adapters.options import put
from inference.config import functions
from inference.config.catalogue import UNWRITTEN, Choice, choose, entries_of
from inference.config.options import (
    GROUPS,
    BacktestOptions,
    ExecutorOptions,
    ForecastOptions,
    RunOptions,
    SamplerOptions,
)
from models.entry import Entry, Family, Request

_SAMPLER_DEFAULTS = {"draws": 1000, "tune": 1000, "chains": 4}
STACKED = "stacked"
JOINED_FILES = ("data.indicator", "data.prices")
"""Those that a reader merges into the data."""


@dataclass(frozen=True)
class Settings:
    choices: tuple[Choice, ...]
    general: RunOptions
    reading: dict[str, Any]
    """The ``data.*`` options that were given."""
    inputs: dict[str, Any]
    """The sources of side inputs, by key."""
    sampler: SamplerOptions
    forecast: ForecastOptions
    backtest: BacktestOptions
    executor: ExecutorOptions
    asked: Options = field(default_factory=Options)
    """The family's own ``forecast.*`` options."""
    functions: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By key and name, the functions among the side inputs. No file of theirs has run yet."""

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Settings":
        """From the command line's keys. A value of None counts as not given."""
        keys = {key: value for key, value in keys.items() if value is not None}
        _refuse_unknown(keys)
        if "model" not in keys:
            raise InputError("say which model to run, as in model=income_sssm; --help lists them")
        family = entries_of(keys["model"])[0].family
        # The Python calls give every side input by its last name, under data.
        given = [
            (side.key, key)
            for side in family.inputs
            for key in {side.key, f"data.{side.key.partition('.')[2]}"}
        ]
        inputs = {name: keys.pop(key) for name, key in given if key in keys}
        called = {side.key: _part_functions(inputs, side.key) for side in family.inputs if side.functions}
        asked = _own_forecast_options(family, keys)
        choices = choose(keys["model"], _group(keys, "model"), priors_in(keys))
        reading = _group(keys, "data")
        known = [f"data.{name}" for name in family.data.options.model_fields]
        if unknown := [f"data.{name}" for name in reading if f"data.{name}" not in known]:
            hint = suggestion(unknown[0], known + [side.key for side in family.inputs])
            raise InputError(f"{choices[0].label} has no option {unknown[0]}; {hint}")
        family.data.options.of(reading, "data.")
        general = RunOptions.of({key: keys[key] for key in RunOptions.model_fields if key in keys})
        if len(choices) > 1 and general.task != "backtest":
            raise InputError("a list of models needs task=backtest")
        groups: dict[str, Any] = {
            name: kind.of(_group(keys, name), f"{name}.") for name, kind in GROUPS.items()
        }
        if groups["backtest"].model_fields_set and general.task not in ("backtest", "check"):
            raise InputError("the backtest.* options need task=backtest")
        if groups["backtest"].combine and (len(choices) < 2 or STACKED in [each.label for each in choices]):
            raise InputError(f"backtest.combine needs two or more models, none of them called {STACKED}")
        if general.weights and general.task != "forecast":
            raise InputError(
                "weights= combines fits, and needs task=forecast; for an aggregate, write data.weights="
            )
        return cls(choices, general, reading, inputs, **groups, asked=asked, functions=called)

    @property
    def choice(self) -> Choice:
        return self.choices[0]

    @property
    def family(self) -> Family:
        return self.choice.entry.family

    @property
    def horizon(self) -> int:
        return self.forecast.horizon or self.family.horizon

    @property
    def cores(self) -> int:
        available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.sampler.cores or available or 1

    @property
    def on_dask(self) -> bool:
        return self.general.executor == "dask" or bool(self.executor.model_fields_set)

    def request(self, inputs: Mapping[str, Any], history: Any = None) -> Request:
        """Without the functions, so that no file runs."""
        return Request(self.horizon, history, inputs, self.forecast.draws, options=self.asked)

    def runnable_request(self, inputs: Mapping[str, Any], history: Any = None) -> Request:
        loaded = {
            name: functions.loaded(key, each)
            for key, own in self.functions.items()
            for name, each in own.items()
        }
        return replace(self.request(inputs, history), functions=loaded)

    def sampling(self, entry: Entry, departures: Mapping[str, int] | None = None) -> dict[str, int]:
        """``draws``, ``tune`` and ``chains``: as given, or else the entry's defaults for this task."""
        defaults = _SAMPLER_DEFAULTS | dict(entry.sampler) | dict(departures or {})
        prefix = "backtest_" if self.general.task == "backtest" else ""
        given = self.sampler.model_dump(exclude_none=True)
        return {
            name: given.get(name, defaults.get(prefix + name, defaults[name])) for name in _SAMPLER_DEFAULTS
        }

    def about_models(self) -> list[dict[str, str]]:
        """What a folder shows of its models when it is opened without them."""
        return [
            {"name": choice.entry.name, "summary": choice.entry.summary, "family": self.family.name}
            for choice in self.choices
        ]

    def resolved(self) -> dict[str, Any]:
        """Keys that repeat this run from any directory, with the defaults written out."""
        general = self.general.model_dump(exclude={"out", "overwrite", "resume", "executor"})
        keys = {"model": ",".join(_typed(choice) for choice in self.choices), **general}
        for choice in self.choices:
            shown = choice.options.model_fields_set if len(self.choices) > 1 else None
            own = choice.options.model_dump(mode="json", include=shown)
            # An option in a model's brackets is not shared with the others.
            keys |= {
                f"model.{k}": v for k, v in own.items() if not {f"[{k}=", f";{k}="} & _heads(choice.label)
            }
        keys |= {
            f"prior.{name}": each if isinstance(each, str) else UNWRITTEN
            for name, each in self.choice.priors.items()
        }
        keys |= {f"data.{name}": value for name, value in self.reading.items()}
        keys |= {key: source for key, source in self.inputs.items() if isinstance(source, str | Path)}
        for key, called in self.functions.items():
            sources = [*self.inputs.get(key, {}).values(), *called.values()]
            keys[key] = (
                ",".join(str(each) for each in sources if isinstance(each, Path | functions.InFile)) or None
            )
        for name in GROUPS:
            if name in ("sampler", "forecast", self.general.task):
                keys[name] = getattr(self, name).model_dump(exclude={"cores", "threads"})
        if len(self.choices) == 1 and self.choice.entry.build and self.general.task == "fit":
            keys["sampler"] |= self.sampling(self.choice.entry)
        keys["forecast"] |= {"horizon": self.horizon, **self.asked.model_dump(mode="json")}
        flat = {
            key: value for key, value in _flatten(keys) if isinstance(value, str | int | float | list | Path)
        }
        for key in {"data", "run", "weights", *JOINED_FILES, *self.inputs} & flat.keys():
            path = os.path.expanduser(str(flat[key]))
            flat[key] = os.path.realpath(path) if os.path.exists(path) else str(flat[key])
        return flat


def _part_functions(inputs: dict[str, Any], key: str) -> dict[str, Any]:
    """The functions that are given for this key. Its tables stay in ``inputs``."""
    if key not in inputs:
        return {}
    given = functions.by_name(inputs[key], key)
    inputs[key] = {name: each for name, each in given.items() if not functions.is_function(each)}
    return {name: each for name, each in given.items() if name not in inputs[key]}


def _own_forecast_options(family: Family, keys: dict[str, Any]) -> Options:
    """They are taken out of ``keys``."""
    own = {f"forecast.{name}": name for name in family.forecast_options.model_fields}
    known = [*own, *(f"forecast.{name}" for name in ForecastOptions.model_fields)]
    if unknown := [key for key in keys if key.startswith("forecast.") and key not in known]:
        sides = [side.key for side in family.inputs if side.key.startswith("forecast.")]
        raise InputError(f"there is no option {unknown[0]}; {suggestion(unknown[0], known + sides)}")
    return family.forecast_options.of(
        {own[key]: keys.pop(key) for key in own.keys() & keys.keys()}, "forecast."
    )


def priors_in(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key.removeprefix("prior."): value for key, value in keys.items() if key.startswith("prior.")}


def read_config(file: str) -> dict[str, Any]:
    """A YAML file's keys, dotted or nested. Values stay as typed, so ``NO`` is not false."""
    try:
        keys = yaml.load(Path(file).expanduser().read_bytes(), Loader=yaml.BaseLoader)
    except OSError as error:
        raise InputError(f"config={file} cannot be read: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise InputError(f"config={file} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(keys, dict):
        raise InputError(f"config={file} must hold lines of the form key: value")
    return {key: value for key, value in _flatten(keys) if value not in ("", "~", "null")}


def _typed(choice: Choice) -> str:
    return choice.source + choice.label.removeprefix(choice.entry.name)


def _heads(label: str) -> set[str]:
    """Each option of a label with the mark before it, as in ``[clusters=``."""
    return {label[at : label.find("=", at) + 1] for at, mark in enumerate(label) if mark in "[;"}


def _flatten(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", list(value) if isinstance(value, tuple) else value


def _group(keys: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The keys under ``name``. A second dot makes a mapping, as in ``data.where.<column>``."""
    group: dict[str, Any] = {}
    for key, value in keys.items():
        if key.startswith(f"{name}.") and not put(group, option := key.removeprefix(f"{name}."), value):
            plain = f"{name}.{option.partition('.')[0]}"
            raise InputError(f"{plain} and {plain}.<name> cannot both be given")
    return group


def _refuse_unknown(keys: Mapping[str, Any]) -> None:
    plain = ["model", "config", *RunOptions.model_fields]
    for key in keys:
        head, dot, _ = key.partition(".")
        if head not in (("model", "data", "prior", *GROUPS) if dot else plain):
            dotted = [f"{name}.{option}" for name, kind in GROUPS.items() for option in kind.model_fields]
            raise InputError(f"there is no option {key}; {_nearest(key, plain + dotted, keys)}")


def _nearest(key: str, known: list[str], keys: Mapping[str, Any]) -> str:
    if "model" in keys:
        entry = entries_of(keys["model"])[0]
        known = known + [f"model.{name}" for name in entry.options.model_fields]
        known += [f"data.{name}" for name in entry.family.data.options.model_fields]
        known += [f"forecast.{name}" for name in entry.family.forecast_options.model_fields]
        known += [side.key for side in entry.family.inputs]
    if key.startswith("priors."):
        return f"did you mean prior.{key.partition('.')[2]}?"
    same_ending = [name for name in known if name.endswith(f".{key.rpartition('.')[2]}")]
    return f"did you mean {same_ending[0]}?" if same_ending else suggestion(key, known)
