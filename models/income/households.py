"""A panel as the income models see it: log incomes, complete covariates, and ragged cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import data_adapters
from data_adapters import InputError, periods
from models.income.options import PopulationOptions
from models.panels import at_cap, carry, to_logs


@dataclass(frozen=True)
class Households:
    """Arrays (household, period) on the fit's grid of periods."""

    unit: np.ndarray
    log_income: np.ndarray
    """NaN where missing or not positive."""
    capped: np.ndarray
    """Where the true income is at least that."""
    present: np.ndarray
    covariates: dict[str, np.ndarray]
    """Category codes (-1 if missing) or numbers (NaN if missing)."""
    levels: dict[str, tuple[str, ...] | None]
    weight: np.ndarray
    """Each household's latest survey weight."""
    age: str | None
    years_per_period: float

    @classmethod
    def of(cls, data: xr.Dataset, options: PopulationOptions) -> "Households":
        covariates = {each.name: each.values for each in data_adapters.covariates(data)}
        levels = {each.name: each.levels for each in data_adapters.covariates(data)}
        age = next((name for name in covariates if name.casefold() == options.age.casefold()), None)
        if age is None and options.age.casefold() != "age":
            raise InputError(
                f"model.age={options.age} is not among data.covariates ({', '.join(covariates) or 'none'})"
            )
        if age and (ages := levels[age]) is not None:
            if all(label.isdigit() for label in ages) and min(map(int, ages), default=0) >= 15:
                covariates[age], levels[age] = np.array([*map(float, ages), np.nan])[covariates[age]], None
            else:
                age = None  # Ready-made bands do not say when a household passes to the next.
        present = data["present"].values
        weight = np.ones(len(present))
        if "weight" in data and present.size:
            weight = np.nan_to_num(carry(data["weight"].values)[:, -1])
        log_income = (
            to_logs(data["value"].values, data) if "value" in data else np.full(present.shape, np.nan)
        )
        return cls(
            data["unit"].values,
            log_income,
            at_cap(data),
            present,
            covariates,
            levels,
            weight,
            age,
            1 / periods.periods_per_year(data),
        )

    def __len__(self) -> int:
        return len(self.unit)

    def __getitem__(self, index: slice | np.ndarray) -> "Households":
        return replace(
            self,
            unit=self.unit[index],
            log_income=self.log_income[index],
            capped=self.capped[index],
            present=self.present[index],
            covariates={name: values[index] for name, values in self.covariates.items()},
            weight=self.weight[index],
        )

    def __add__(self, other: "Households") -> "Households":
        """Both sets of households. They share their periods and their coding."""
        arrays = ("unit", "log_income", "capped", "present", "weight")
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in arrays
        }
        covariates = {name: np.vstack([own, other.covariates[name]]) for name, own in self.covariates.items()}
        return replace(self, covariates=covariates, **joined)

    def extended(self, horizon: int, future: "Households | None" = None) -> "Households":
        """With ``horizon`` more periods, and the covariates and new households of ``future`` in them."""
        known = pd.Index(self.unit)
        new = np.zeros(0, bool) if future is None else known.get_indexer(future.unit) < 0
        padding = ((0, int(new.sum())), (0, horizon))
        log_income, present = (
            np.pad(self.log_income, padding, constant_values=np.nan),
            np.pad(self.present, padding),
        )
        capped = np.pad(self.capped, padding)
        covariates = {
            name: np.pad(values, padding, constant_values=np.nan if values.dtype.kind == "f" else -1)
            for name, values in self.covariates.items()
        }
        if future is None:
            return replace(self, log_income=log_income, capped=capped, present=present, covariates=covariates)
        unit, levels = np.concatenate([self.unit, future.unit[new]]), dict(self.levels)
        start, given = self.present.shape[1], min(horizon, future.present.shape[1])
        place = pd.Index(unit).get_indexer(future.unit), slice(start, start + given)
        present[place] = future.present[:, :given]
        for name in covariates.keys() & future.covariates.keys():
            values, own, theirs = future.covariates[name][:, :given], levels[name], future.levels[name]
            if own is not None and theirs is not None:
                levels[name] = both = tuple(dict.fromkeys(own + theirs))
                values = np.array([*map(both.index, theirs), -1])[values]
            covariates[name][place] = values
        weight = np.concatenate([self.weight, future.weight[new]])
        return Households(
            unit, log_income, capped, present, covariates, levels, weight, self.age, self.years_per_period
        )

    @property
    def observed(self) -> np.ndarray:
        return np.isfinite(self.log_income)

    def completed(self, name: str) -> np.ndarray:
        """A covariate with its gaps filled from the household's nearest earlier value, or else its first."""
        if name != self.age:
            return carry(self.covariates[name])
        elapsed = np.arange(self.present.shape[1]) * self.years_per_period
        return carry(self.covariates[name] - elapsed) + elapsed


@dataclass(frozen=True)
class Cells:
    """The periods from each household's first marked one to its last, laid end to end."""

    inside: np.ndarray
    """(household, period); indexing an array with it gives the cells."""

    @classmethod
    def spanning(cls, marked: np.ndarray) -> "Cells":
        after_first = np.logical_or.accumulate(marked, axis=1)
        return cls(after_first & np.logical_or.accumulate(marked[:, ::-1], axis=1)[:, ::-1])

    @classmethod
    def onwards(cls, observed: np.ndarray, present: np.ndarray, horizon: int) -> "Cells":
        """To the end from a household's first income; without one, from the future period in which it is first due."""
        begun = observed.copy()
        begun[:, -horizon:] = present[:, -horizon:]
        begun[:, -horizon] |= present[:, :-horizon].any(axis=1)
        return cls(np.logical_or.accumulate(begun, axis=1))

    @property
    def lengths(self) -> np.ndarray:
        """Of the households that have any cell."""
        lengths = self.inside.sum(axis=1)
        return lengths[lengths > 0]

    @property
    def starts(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.lengths))

    @property
    def period(self) -> np.ndarray:
        return np.broadcast_to(np.arange(self.inside.shape[1], dtype=np.int32), self.inside.shape)[
            self.inside
        ]

    @property
    def first(self) -> np.ndarray:
        first = np.zeros(self.inside.sum(), bool)
        first[self.starts[:-1]] = True
        return first
