"""A stochastic cohort-component projection of the table's own population.

An extended Kalman filter follows the people of each single age and the rates of `Demography`. It sees the table's totals by
age group, with a sampling variance in proportion to their size. That variance and the shocks' are estimated together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.interpolate import PchipInterpolator

from models.households.demography import AGE_PATTERN, CHANCE, FIXED, OLDEST, Demography
from models.households.table import Table, counts_of

_PRIOR_FREEDOM = 8
"""How many years' shocks the priors of their variances are worth."""
_MOST_PASSES, _SETTLED = 10, 0.15
_FIRST_NOISE, _LEAST_NOISE = 0.002, 0.01


class _Year(NamedTuple):
    """What the filter's pass backwards needs. The state is the people's relative errors, and then the coefficients."""

    transition: np.ndarray
    shocks: np.ndarray
    design: np.ndarray
    noise: np.ndarray
    gain: np.ndarray
    precision: np.ndarray
    error: np.ndarray


class Projection:
    def __init__(self, table: Table) -> None:
        start, width = table.data["age_start"].to_numpy(), table.data["age_width"].to_numpy()
        end = start[-1] + width[-1] if np.isfinite(width[-1]) else max(OLDEST, start[-1] + 10)
        self._edges, self._step = np.append(start, end).astype(int), int(table.step)
        self._model = model = Demography(self._edges[0], self._edges[-1])
        self._members = np.searchsorted(start, model.age, "right") - 1 == np.arange(start.size)[:, None]
        self._totals = np.full(((len(table.totals) - 1) * self._step + 1, *table.totals.shape[1:]), np.nan)
        self._totals[:: self._step] = counts_of(table.data).sum("position", min_count=1)
        self._totals[~(np.nansum(self._totals, axis=(1, 2)) > 0)] = np.nan
        self._totals = self._totals[table.waves[0] * self._step :]
        self._occupied = table.totals.any(axis=0)
        self._first = self._split(table.totals[table.waves[:3]].mean(axis=0), np.isinf(width[-1]))
        self._group = np.append(np.full(self._first.size, CHANCE), model.group)
        self.scales = np.ones(FIXED + 1)
        """Of each group's shock variances."""
        self.noise = _FIRST_NOISE * table.totals[table.waves].mean() if table.waves.size > 2 else _LEAST_NOISE
        """A total's sampling variance over its size: the people for whom one record stands."""
        years = self._filter()
        for _ in range(_MOST_PASSES):
            before = np.append(self.scales, self.noise + 1)
            self._estimate_variances(years)
            years = self._filter()
            if np.abs(np.log(np.append(self.scales, self.noise + 1) / before)).max() < _SETTLED:
                break

    def _split(self, totals: np.ndarray, is_open: bool) -> np.ndarray:
        """A first guess at single ages. The open group thins out as in a life table."""
        below = np.pad((totals + 0.5).cumsum(axis=-1), ((0, 0), (1, 0)))
        single = np.diff(
            PchipInterpolator(self._edges, below, axis=-1)(np.arange(self._edges[0], self._edges[-1] + 1))
        )
        if is_open:
            alive = np.exp(-self._model.hazard[:, self._members[-1]].cumsum(axis=-1))
            single[:, self._members[-1]] = (totals[:, -1:] + 0.5) * alive / alive.sum(axis=-1, keepdims=True)
        return np.maximum(
            single, 0.01 * (totals + 0.5) @ (self._members / self._members.sum(axis=1)[:, None])
        )

    def _start_covariance(self) -> np.ndarray:
        """Cohorts differ in size, and do so alike for both sexes."""
        apart = np.abs(self._model.age - self._model.age[:, None])
        by_age = 0.2**2 * np.exp(-((apart / 10) ** 2)) + 0.06**2 * 0.6**apart
        people = np.kron([[1, 0.95], [0.95, 1]], by_age) + np.diag(1 / (self._first.ravel() + 1))
        scales = np.where(self._model.group <= AGE_PATTERN, self.scales[self._model.group], 1)
        return linalg.block_diag(people, np.diag(scales * self._model.start_sd**2))

    def _filter(self) -> list[_Year]:
        """Leaves the last year's mean and covariance."""
        model, people, coefficients = self._model, self._first, np.zeros(self._model.group.size)
        covariance, count, years = self._start_covariance(), people.size, []
        transition, shocks = (
            np.eye(0),
            np.diag(covariance) * np.append(np.zeros(count), model.group <= AGE_PATTERN),
        )
        for year, totals in enumerate(self._totals):
            if year:
                transition = np.block(
                    [
                        [*model.elasticities(people, coefficients, year)],
                        [np.zeros((coefficients.size, count)), model.transition],
                    ]
                )
                people, coefficients = model.step(people, coefficients, year), model.transition @ coefficients
                shocks = self.scales[self._group] * np.append(model.chance(people), model.shock_sd**2)
                covariance = transition @ covariance @ transition.T + np.diag(shocks)
            seen = (np.isfinite(totals) & self._occupied).ravel()
            parts = linalg.block_diag(*(self._members * people[:, None]))[seen]
            expected = parts.sum(axis=1)
            design = np.pad(parts / expected[:, None], ((0, 0), (0, coefficients.size)))
            noise, error = self.noise / expected, totals.ravel()[seen] / expected - 1
            shared = covariance @ design.T
            precision = np.linalg.inv(design @ shared + np.diag(noise))
            gain = shared @ precision
            covariance = covariance - gain @ shared.T
            covariance, change = (covariance + covariance.T) / 2, gain @ error
            people = people * np.maximum(1 + change[:count], 0.1).reshape(people.shape)
            coefficients = coefficients + change[count:]
            years.append(_Year(transition, shocks, design, noise, gain, precision, error))
        self._people, self._coefficients, self._covariance = people, coefficients, covariance
        return years

    def _estimate_variances(self, years: list[_Year]) -> None:
        """One step towards the root of the likelihood's score, from the disturbance smoother (Durbin and Koopman).

        Each variance becomes its smoothed shocks' sum of squares over their effective number.
        """
        score, information = np.zeros(self._group.size), np.zeros((self._group.size,) * 2)
        squares, numbers, noise = np.zeros(FIXED + 1), np.zeros(FIXED + 1), np.zeros(2)
        for year in reversed(years):
            reach = information @ year.gain
            surprise, spread = (
                year.precision @ year.error - year.gain.T @ score,
                year.precision + year.gain.T @ reach,
            )
            noise += year.noise @ surprise**2, year.noise @ np.diag(spread)
            score = score + year.design.T @ surprise
            cross = (year.design.T @ spread / 2 - reach) @ year.design
            information = information + cross + cross.T
            squares += np.bincount(self._group, year.shocks * score**2, FIXED + 1)
            numbers += np.bincount(self._group, year.shocks * np.diag(information), FIXED + 1)
            if year.transition.size:
                score, information = (
                    year.transition.T @ score,
                    year.transition.T @ information @ year.transition,
                )
        self._freedom = _PRIOR_FREEDOM + numbers
        self.scales[:FIXED] = ((_PRIOR_FREEDOM + self.scales * squares) / self._freedom)[:FIXED]
        # Calm years can end, so the data only widen the priors of the rates.
        self.scales[:CHANCE] = np.maximum(self.scales[:CHANCE], 1)
        self.noise = max(self.noise * noise[0] / max(noise[1], 1e-12), _LEAST_NOISE)

    def simulate(
        self, horizon: int, draws: int, rng: np.random.Generator, surveyed: bool = False
    ) -> Iterator[np.ndarray]:
        """(draw, sex, age group) for each period ahead. The shocks' variances are drawn too.

        With ``surveyed``, the totals have the table's sampling noise.
        """
        model, count = self._model, self._people.size
        errors = rng.multivariate_normal(
            np.zeros(self._group.size), self._covariance, draws, method="eigh", check_valid="ignore"
        )
        relative = errors[:, :count] - np.diag(self._covariance)[:count] / 2
        people, coefficients = (
            self._people * np.exp(relative).reshape(draws, 2, -1),
            self._coefficients + errors[:, count:],
        )
        scales = self.scales * self._freedom / rng.chisquare(self._freedom, (draws, FIXED + 1))
        shock_sd = np.sqrt(scales[:, model.group]) * model.shock_sd
        for ahead in range(1, horizon * self._step + 1):
            people = model.step(people, coefficients, len(self._totals) - 1 + ahead)
            chance = self.scales[CHANCE] * model.chance(people)
            people = people + people * np.maximum(np.sqrt(chance) * rng.standard_normal(people.shape), -1)
            coefficients = coefficients @ model.transition.T + shock_sd * rng.standard_normal(shock_sd.shape)
            if ahead % self._step == 0:
                totals = people @ self._members.T * self._occupied
                yield self.noise * rng.poisson(totals / self.noise) if surveyed else totals
