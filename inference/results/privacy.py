"""What a report leaves out, since it gets sent on: real people, statistics of a few, and the places of files."""

import os
import re
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters import limits
from data_adapters.kind import DataKind
from data_adapters.options import MACRO
from inference.results.backtest import Backtest
from inference.results.doubts import MARK
from inference.results.run import Run

_PERSON = re.compile(r"(p|h|hh)?id|.*[\W_]id|nr|person|household|individual", re.I)
_MANY_NUMBERED = 30
_INDEXED = re.compile(r"(\w+)\[([^\]=]*)\]")


def are_people(data: xr.Dataset, kind: DataKind) -> bool:
    """Whether the units are people or households. A model of one's own may read them as it reads countries."""
    if "logged" in data.attrs:
        return True
    if kind.name == MACRO.name or "value" not in data or "unit" not in data.dims:
        return False
    numbered = pd.Series(data["unit"].values).astype(str).str.contains(r"\d").sum()
    return bool(_PERSON.fullmatch(str(data.attrs.get("unit_column", ""))) or numbered >= _MANY_NUMBERED)


def holds_records(data: xr.Dataset, kind: DataKind) -> bool:
    """Lorenz curves from a sample keep its incomes as their corners."""
    return are_people(data, kind) or ("size" in data and bool(data["size"].notnull().any()))


class Privacy:
    """Of the results on one page."""

    def __init__(self, *results: Run | Backtest) -> None:
        self.results = results
        self.people = [each for each in results if are_people(each.data, each.settings.family.data)]

    @cached_property
    def too_few(self) -> bool:
        """Then any figure is nearly a person's own."""
        return any(each.data.sizes["unit"] < limits.FEWEST_SHOWN for each in self.people)

    @cached_property
    def asked_for(self) -> bool:
        """Whether the forecasts are for particular people, and not for a whole file of them."""
        histories = (each.request.history if isinstance(each, Run) else None for each in self.results)
        return all(own is not None and own.sizes["unit"] <= limits.PARTICULAR_PEOPLE for own in histories)

    @cached_property
    def small_regions(self) -> list[str]:
        """Those with a Lorenz curve from a few records."""
        sizes = (each.data["size"] for each in self.results if "size" in each.data)
        return [unit for own in sizes for unit in own["unit"].values[(own < limits.FEWEST_SHOWN).any("time")]]

    @cached_property
    def variables(self) -> set[str]:
        """Those with an element for each person."""
        parts = [
            part
            for run in self.people
            if isinstance(run, Run)
            for part in (run.groups.get("posterior"), run.forecast.derived)
            if part is not None
        ]
        units = {str(unit) for each in self.people for unit in each.data["unit"].values}
        found = {str(name) for part in parts for name, own in part.items() if _by_person(own, units)}
        # The moments are single people's forecasts, under running numbers.
        moments = (run.forecast.moments for run in self.people if isinstance(run, Run))
        found |= {str(name) for own in moments if own is not None for name in own}
        return found | ({"forecast"} if self.people else set())

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that may be shown."""
        if self.too_few or (self.people and "unit" in table and not self.asked_for):
            return table[:0]
        for name in {"unit", "segment"} & set(table) if self.small_regions else ():
            table = table[~table[name].isin(self.small_regions)]
        if self._small_segments and {"segment", "horizon"} <= set(table):
            table = table[~pd.MultiIndex.from_frame(table[["segment", "horizon"]]).isin(self._small_segments)]
        if self._small_groups and {"by", "group", "time"} <= set(table):
            table = table[~pd.MultiIndex.from_frame(table[["by", "group", "time"]]).isin(self._small_groups)]
        if self.variables and "parameter" in table:
            table = table[
                ~table["parameter"]
                .astype(str)
                .str.partition("[")
                .get(0, table["parameter"])
                .isin(self.variables)
            ]
        return table

    def run(self, run: Run) -> Run | None:
        """For the family's figures: without the small regions. None if nothing may be drawn."""
        if not self.small_regions:
            return None if self.too_few else run
        kept = ~run.data["unit"].isin(self.small_regions).values

        def part(whole: Any) -> Any:
            return whole if whole is None else whole.isel(unit=kept, missing_dims="ignore")

        parts = {
            name: part(getattr(run.forecast, name)) for name in ("draws", "derived", "summary", "details")
        }
        return (
            replace(run, data=part(run.data), forecast=replace(run.forecast, **parts)) if kept.any() else None
        )

    def text(self, text: str) -> str:
        for path, name in self._paths.items():
            text = text.replace(path, name)
        for choice in self._choices:
            text = text.replace(choice, f"{choice.partition('=')[0]}=(not shown)")
        return _INDEXED.sub(self._without_person, text) if self.people else text

    def reading(self, result: Run | Backtest) -> tuple[list[str], list[str]]:
        """The reader's account and its warnings. That of countries names its units, so for people it gives way."""
        data, warnings = result.data, list(result.record.get("warnings", ()))
        if "logged" in data.attrs or not are_people(data, result.settings.family.data):
            return result.settings.family.data.describe(data), warnings
        lines = [f"{data.sizes['unit']:,} units, {data['time'].values[0]} to {data['time'].values[-1]}."]
        return lines, [
            f"{MARK}: there are {len(warnings)} doubt(s) about the input, which run.json lists."
        ] * bool(warnings)

    def options(self, result: Run | Backtest) -> pd.DataFrame:
        rows = result.settings.resolved().items()
        shown = [self.text(f"{key}={_typed(value)}").partition("=")[::2] for key, value in rows]
        return pd.DataFrame(shown, columns=["key", "value"])

    def _without_person(self, match: re.Match[str]) -> str:
        # A backtest keeps no posterior that would tell which variables go by person.
        unknown = any(isinstance(each, Backtest) for each in self.people)
        return f"{match[1]}[…]" if unknown or match[1] in self.variables else match[0]

    @cached_property
    def _small_segments(self) -> list[tuple[str, int]]:
        """A backtest's segments and horizons that never score enough people. The distribution's count is of statistics."""
        windows = (each.windows for each in self.people if isinstance(each, Backtest))
        counts = (
            own[own["segment"] != "distribution"].groupby(["segment", "horizon"])["count"].max()
            for own in windows
        )
        return [key for own in counts for key in own.index[own < limits.FEWEST_SHOWN]]

    @cached_property
    def _small_groups(self) -> list[tuple[str, str, Any]]:
        details = (each.forecast.details for each in self.people if isinstance(each, Run))
        counts = (own["group_count"].to_dataframe() for own in details if own and "group_count" in own)
        rows = (own[own["group_count"] < limits.FEWEST_SHOWN].reset_index() for own in counts)
        return [key for own in rows for key in zip(own["by"], own["label"], own["time"], strict=True)]

    @cached_property
    def _paths(self) -> dict[str, str]:
        """The name of each file that the options give by its whole path, the longest path first."""
        values = (str(value) for each in self.results for value in each.settings.resolved().values())
        parts = {part for value in values for part in (value, *value.split(","))}
        paths = {part for part in parts if os.path.isabs(part) and os.path.basename(part)}
        # A list of files is no path, although it starts like one.
        paths = {path for path in paths if not any(map(os.path.isabs, path.split(",")[1:]))}
        return {path: os.path.basename(path) for path in sorted(paths, key=len, reverse=True)}

    @cached_property
    def _choices(self) -> list[str]:
        """The conditions that choose people by their identifiers."""
        return [
            f"{key}={_typed(value)}"
            for each in self.people
            for key, value in each.settings.resolved().items()
            if ".where." in key and _names_people(key.rpartition(".where.")[2], each.data)
        ]


def _typed(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _names_people(column: str, data: xr.Dataset) -> bool:
    own, unit = (
        re.sub(r"[\W_]", "", name).casefold() for name in (column, str(data.attrs.get("unit_column")))
    )
    return own in (unit, "unit") or bool(_PERSON.fullmatch(column))


def _by_person(variable: xr.DataArray, units: set[str]) -> bool:
    labels = (each.values for name, each in variable.coords.items() if name not in ("chain", "draw"))
    named = (
        own.size >= limits.FEWEST_SHOWN
        and own.dtype.kind in "OUT"
        and units.issuperset(map(str, np.ravel(own)))
        for own in labels
    )
    return "unit" in variable.dims or "unit" in variable.coords or any(named)
