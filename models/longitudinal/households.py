"""A panel as the models see it: log incomes, complete covariates, and ragged cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import data_adapters
from data_adapters import InputError, periods
from models.panels import at_cap, carry, has_no_income, last_full_wave, to_logs


@dataclass(frozen=True)
class Households:
    """Arrays (household, period) on the fit's grid of periods."""

    unit: np.ndarray
    log_income: np.ndarray
    """NaN where missing or not positive."""
    no_income: np.ndarray
    """Where the income is zero or negative."""
    capped: np.ndarray
    """Where the true income is at least that."""
    present: np.ndarray
    covariates: dict[str, np.ndarray]
    """Category codes (-1 if missing) or numbers (NaN if missing)."""
    levels: dict[str, tuple[str, ...] | None]
    weight: np.ndarray
    """Each household's survey weight in ``full_wave``, or else its nearest."""
    age: str | None
    years_per_period: float
    full_wave: int
    """The last period of the data that is not thin."""

    @classmethod
    def of(cls, data: xr.Dataset, age_name: str = "age") -> "Households":
        covariates = {each.name: each.values for each in data_adapters.covariates(data)}
        levels = {each.name: each.levels for each in data_adapters.covariates(data)}
        age = next((name for name in covariates if name.casefold() == age_name.casefold()), None)
        if age is None and age_name.casefold() != "age":
            raise InputError(
                f"model.age={age_name} is not among data.covariates ({', '.join(covariates) or 'none'})"
            )
        if age and (ages := levels[age]) is not None:
            if all(label.isdigit() for label in ages) and min(map(int, ages), default=0) >= 15:
                covariates[age], levels[age] = np.array([*map(float, ages), np.nan])[covariates[age]], None
            else:
                age = None  # Ready-made bands do not say when a household passes to the next.
        present = data["present"].values
        weights = np.broadcast_to(1.0, present.shape)
        if "weight" in data:
            weights = np.nan_to_num(carry(data["weight"].values))
        wave = last_full_wave((present & (weights > 0)).sum(axis=0))
        log_income = (
            to_logs(data["value"].values, data) if "value" in data else np.full(present.shape, np.nan)
        )
        return cls(
            data["unit"].values,
            log_income,
            has_no_income(data),
            at_cap(data),
            present,
            covariates,
            levels,
            weights[:, wave].copy() if present.size else np.ones(len(present)),
            age,
            1 / periods.periods_per_year(data),
            wave,
        )

    def __len__(self) -> int:
        return len(self.unit)

    def __getitem__(self, index: slice | np.ndarray) -> "Households":
        return replace(
            self,
            unit=self.unit[index],
            log_income=self.log_income[index],
            no_income=self.no_income[index],
            capped=self.capped[index],
            present=self.present[index],
            covariates={name: values[index] for name, values in self.covariates.items()},
            weight=self.weight[index],
        )

    def __add__(self, other: "Households") -> "Households":
        """Both sets of households. They share their periods and their coding."""
        arrays = ("unit", "log_income", "no_income", "capped", "present", "weight")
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
        present = np.pad(self.present, padding)
        covariates = {
            name: np.pad(values, padding, constant_values=np.nan if values.dtype.kind == "f" else -1)
            for name, values in self.covariates.items()
        }
        longer = replace(
            self,
            log_income=np.pad(self.log_income, padding, constant_values=np.nan),
            no_income=np.pad(self.no_income, padding),
            capped=np.pad(self.capped, padding),
            present=present,
            covariates=covariates,
        )
        if future is None:
            return longer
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
        return replace(longer, unit=unit, levels=levels, weight=weight)

    @property
    def observed(self) -> np.ndarray:
        """Where there is a positive income."""
        return np.isfinite(self.log_income)

    @property
    def recorded(self) -> np.ndarray:
        return self.observed | self.no_income

    @property
    def logs_with_zeros(self) -> np.ndarray:
        """Minus infinity stands for no income."""
        return np.where(self.no_income, -np.inf, self.log_income)

    def completed(self, name: str) -> np.ndarray:
        """A covariate with its gaps filled from the household's nearest earlier value, or else its first."""
        if name != self.age:
            return carry(self.covariates[name])
        elapsed = np.arange(self.present.shape[1]) * self.years_per_period
        return carry(self.covariates[name] - elapsed) + elapsed


@dataclass(frozen=True)
class Cells:
    """Some periods of each household, laid end to end."""

    inside: np.ndarray
    """(household, period); indexing an array with it gives the cells."""
    begins: np.ndarray | None = None
    """Where a sequence of cells begins, if not just at each household's first."""
    gap: int = 1
    """The periods from one cell of a sequence to the next."""

    @classmethod
    def runs(cls, marked: np.ndarray) -> "Cells":
        """The marked periods, in sequences that follow the panel's most common spacing."""
        unit, period = np.nonzero(marked)
        gaps = np.diff(period, prepend=0) * (np.diff(unit, prepend=-1) == 0)
        usual, begins = int(np.bincount(gaps, minlength=2)[1:].argmax()) + 1, marked.copy()
        begins[marked] = gaps != usual
        return cls(marked, begins, usual)

    @classmethod
    def spanning(cls, marked: np.ndarray) -> "Cells":
        """From each household's first marked period to its last."""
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
        """Of the sequences."""
        if self.begins is not None:
            return np.diff(np.flatnonzero(np.append(self.first, True)))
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
        if self.begins is not None:
            return self.begins[self.inside]
        first = np.zeros(self.inside.sum(), bool)
        first[self.starts[:-1]] = True
        return first
