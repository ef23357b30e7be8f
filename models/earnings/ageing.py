"""Covariates after a person's last period. Age moves on, with its powers, and the rest are left to `outlook`."""

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial

import data_adapters
from data_adapters import InputError, periods
from models.longitudinal.level_priors import DRIFT_LASTS
from models.panels import carry

_HIGHEST_POWER = 4


class Ageing:
    def __init__(self, fitted: xr.Dataset, names: tuple[str, ...], extrapolate: bool) -> None:
        self.extrapolates = extrapolate
        numbers = {each.name: each.values for each in data_adapters.covariates(fitted) if each.levels is None}
        spelt = {name.casefold(): name for name in numbers}
        if unknown := [name for name in names if name.casefold() not in (*spelt, "age", "none")]:
            raise InputError(
                f"model.age={unknown[0]} is not among the numbers in data.covariates ({', '.join(numbers) or 'none'})"
            )
        clocks = [spelt[name.casefold()] for name in names if name.casefold() in spelt]
        self._oldest = {name: np.nanmax(numbers[name]) for name in clocks}
        self._follows = {
            name: (clock, law)
            for name in numbers
            for clock in clocks
            if name not in clocks and (law := _polynomial(numbers[clock], numbers[name])) is not None
        }
        self.moving = [*clocks, *self._follows]

    def ahead(self, data: xr.Dataset, horizon: int) -> dict[str, np.ndarray]:
        """(person, period ahead) for each that moves.

        A regression says little beyond its oldest age, which all of a single cohort soon pass. So the years beyond it
        count for less and less, at the rate at which the common level's drift fades, or not at all.
        """
        given, known = {each.name: each.values for each in data_adapters.covariates(data)}, data.sizes["time"]
        elapsed, found = np.arange(known + horizon) / periods.periods_per_year(data), {}
        for name, oldest in self._oldest.items():
            later = carry(given[name] - elapsed[:known])[:, -1:] + elapsed[known:]
            limit = np.maximum(oldest, carry(given[name])[:, -1:])
            found[name] = np.minimum(later, limit)
            if self.extrapolates:
                found[name] += (DRIFT_LASTS ** (later - found[name]) - 1) / np.log(DRIFT_LASTS)
        return found | {name: law(found[clock]) for name, (clock, law) in self._follows.items()}


def _polynomial(age: np.ndarray, values: np.ndarray) -> Polynomial | None:
    """If the values are one of age, up to rounding."""
    known = np.isfinite(age + values)
    age, values = age[known], values[known]
    if np.unique(age).size <= _HIGHEST_POWER + 1:
        return None
    law = Polynomial.fit(age, values, _HIGHEST_POWER)
    return law if np.std(values - law(age)) < 0.02 * values.std() else None
