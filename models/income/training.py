"""The arrays that an income graph is built from, and where its chains start."""

from functools import cached_property

import numpy as np
import xarray as xr

from data_adapters import InputError
from models.income import priors
from models.income.options import ClusterOptions, PopulationOptions
from models.longitudinal.common_level import CommonLevel
from models.longitudinal.features import Coding
from models.longitudinal.households import Cells, Households
from models.longitudinal.weights import classed


def fitted_households(data: xr.Dataset, options: PopulationOptions) -> Households:
    households = Households.of(data, options.age)
    incomes = households.log_income[households.observed]
    if incomes.size < 2 or np.ptp(incomes) == 0:
        raise InputError(
            f"the panel has {incomes.size} positive incomes{', all equal' if incomes.size > 1 else ''}; a model needs "
            "at least two that differ. If they are logs, set data.logged=true"
        )
    return classed(households) if options.weight_classes else households


class Training:
    def __init__(self, data: xr.Dataset, options: ClusterOptions) -> None:
        self.households = households = fitted_households(data, options)
        self.coding = coding = Coding.of(households, options.age_band)
        self._cells, self._level = Cells.spanning(households.observed), CommonLevel.of(households.log_income)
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
            self.given_labels, self.coords["cluster"] = coding.groups(households, self._cells, options.groups)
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
        index, growth, variance = self._level.index, self._level.growth, self._level.variance
        if not options.detrended_priors:
            index, growth, variance = np.zeros_like(index), 0, 0
        self.priors = getattr(priors, options.priors)(households.log_income, self.clusters, index, growth)
        self.common_priors = priors.common(
            households.years_per_period, "prices" in data.attrs, growth, variance
        )

    @cached_property
    def _net_income(self) -> np.ndarray:
        """The log incomes less the common level."""
        return self.log_income - self._level.index[self.period[self.cell]]

    @property
    def starting_shocks(self) -> np.ndarray:
        """National shocks that give the common level, with a slope of its mean growth."""
        return np.append(0, np.diff(self._level.index) - self._level.growth)

    @cached_property
    def _typical_income(self) -> np.ndarray:
        """For each household, the mean of its net log incomes."""
        household = np.repeat(np.arange(self.lengths.size), self.lengths)[self.cell]
        return np.bincount(household, self._net_income) / np.bincount(household)

    def starting_labels(self, rng: np.random.Generator) -> np.ndarray:
        """Equal slices of the households by income, blurred so that chains start apart."""
        blurred = rng.normal(self._typical_income, 2 * self._net_income.std() / max(self.clusters, 4))
        slices = blurred.argsort().argsort() * self.clusters // blurred.size
        return np.repeat(slices, self.lengths)

    @property
    def starting_levels(self) -> np.ndarray:
        return np.quantile(self._net_income, (np.arange(self.clusters) + 0.5) / self.clusters)

    def dispersed_levels(self, rng: np.random.Generator) -> np.ndarray:
        """One anywhere in each equal slice of the incomes, less their growth."""
        shares = (np.arange(self.clusters) + rng.uniform(0.1, 0.9, self.clusters)) / self.clusters
        return np.quantile(self._net_income, shares)

    def dispersed_slopes(self, rng: np.random.Generator) -> np.ndarray:
        """About that of all incomes. A line that left them altogether would never win a household back."""
        reach = self._net_income.std() / (self.period.max() + 1)
        return self._level.growth + rng.uniform(-0.5, 0.5, self.clusters) * reach

    def dispersed_lines(self, rng: np.random.Generator) -> np.ndarray:
        return np.column_stack([self.dispersed_levels(rng), self.dispersed_slopes(rng)])
