"""The arrays that an income graph is built from, and where its chains start."""

from functools import cached_property

import numpy as np
import xarray as xr

from data_adapters import InputError
from models.income import priors
from models.income.features import Coding
from models.income.households import Cells, Households
from models.income.options import ClusterOptions


def fitted_households(data: xr.Dataset, options: ClusterOptions) -> Households:
    households = Households.of(data, options)
    incomes = households.log_income[households.observed]
    if incomes.size < 2 or np.ptp(incomes) == 0:
        raise InputError(
            f"the panel has {incomes.size} usable incomes{', all equal' if incomes.size > 1 else ''}; a model needs "
            "at least two that differ. Incomes at or below zero count as missing, unless data.logged=true"
        )
    return households


class Training:
    def __init__(self, data: xr.Dataset, options: ClusterOptions) -> None:
        households = fitted_households(data, options)
        coding, self._cells = Coding.of(households, options.age_band), Cells.spanning(households.observed)
        self._outcome = households.log_income[self._cells.inside]
        self.lengths, self.period = self._cells.lengths, self._cells.period
        self.cell = np.flatnonzero(np.isfinite(self._outcome)).astype(np.int32)
        self.log_income = self._outcome[self.cell]
        self.capped = households.capped[households.observed]
        self.economy = data["economy"].values / 100 if "economy" in data else None
        """Its log growth into each period."""
        unit, period = np.nonzero(households.observed)
        self.observation_labels = {"unit": households.unit[unit], "time": data["time"].values[period]}
        self.given_labels: np.ndarray | None = None
        clusters = np.arange(1, options.clusters + 1)
        self.coords = {"cluster": clusters, "time": data["time"].values}
        if options.groups:
            self.given_labels, self.coords["cluster"] = coding.groups(households, self._cells, options)
        elif options.clusters == 1:
            self.given_labels = np.zeros(self.period.size, np.int16)
        else:
            design, self.row = coding.design(households, self._cells, options.persistence)
            self.design = design.to_numpy()
            self.coords |= {
                "feature": design.columns.to_numpy(object),
                "last_cluster": clusters,
                "stick": clusters[:-1],
            }
        self.clusters = len(self.coords["cluster"])
        self.priors = getattr(priors, options.priors)(
            self.log_income, self.clusters, np.diff(households.log_income)
        )
        self.common_priors = priors.common(households.years_per_period, "prices" in data.attrs)

    @cached_property
    def _typical_income(self) -> np.ndarray:
        """For each household, the mean of its log incomes."""
        starts = self._cells.starts[:-1]
        return np.add.reduceat(np.nan_to_num(self._outcome), starts) / np.add.reduceat(
            np.isfinite(self._outcome) * 1, starts
        )

    def starting_labels(self, rng: np.random.Generator) -> np.ndarray:
        """Equal slices of the households by income, blurred so that chains start apart."""
        blurred = rng.normal(self._typical_income, 2 * self.log_income.std() / max(self.clusters, 4))
        slices = blurred.argsort().argsort() * self.clusters // blurred.size
        return np.repeat(slices, self.lengths)

    @property
    def starting_levels(self) -> np.ndarray:
        return np.quantile(self.log_income, (np.arange(self.clusters) + 0.5) / self.clusters)

    def dispersed_levels(self, rng: np.random.Generator) -> np.ndarray:
        """One anywhere in each equal slice of the incomes, less their growth."""
        period = self.period[self.cell]
        shares = (np.arange(self.clusters) + rng.uniform(0.1, 0.9, self.clusters)) / self.clusters
        return np.quantile(self.log_income - self._growth * period, shares)

    def dispersed_slopes(self, rng: np.random.Generator) -> np.ndarray:
        """About that of all incomes. A line that left them altogether would never win a household back."""
        return self._growth + rng.uniform(-0.5, 0.5, self.clusters) * self.log_income.std() / (
            self.period.max() + 1
        )

    def dispersed_lines(self, rng: np.random.Generator) -> np.ndarray:
        return np.column_stack([self.dispersed_levels(rng), self.dispersed_slopes(rng)])

    @cached_property
    def _growth(self) -> float:
        period = self.period[self.cell]
        return float(np.mean((period - period.mean()) * self.log_income) / max(period.var(), 1e-12))
