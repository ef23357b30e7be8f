"""The first stage: mean log earnings by period and characteristics, which the models take as known."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import data_adapters
from data_adapters import InputError, periods
from models.earnings.ageing import Ageing
from models.earnings.options import ProfileOptions
from models.longitudinal.common_level import CommonLevel
from models.longitudinal.level_forecast import LevelForecast
from models.panels import at_cap, carry, has_no_income, last_full_wave, missing, to_logs

_PEOPLE_A_COEFFICIENT, _MOST_ROUNDS = 5, 50
_WILD = 2.0
"""A person's own standard deviation, in those of the whole panel, from which the person counts less."""
_FAR = 3.0
"""In logs: a history twenty times the expected, or a twentieth, is probably in other units."""


@dataclass(frozen=True)
class People:
    residuals: np.ndarray
    """(person, period), NaN where unknown."""
    first: np.ndarray
    """The period in which a person's process starts."""
    expected: np.ndarray
    """Mean log earnings (person, period), over the future periods too."""
    capped: np.ndarray
    """Where the true residual is at least that."""

    @property
    def seen(self) -> np.ndarray:
        return np.isfinite(self.residuals)

    @property
    def observed(self) -> np.ndarray:
        return self.residuals[self.seen]

    def observation_labels(self, data: xr.Dataset) -> dict[str, np.ndarray]:
        unit, period = np.nonzero(self.seen)
        return {"person": data["unit"].values[unit], "period": data["time"].values[period]}

    @property
    def typical_variance(self) -> float:
        """Of the residuals, unmoved by a few wild ones."""
        known = self.observed
        return float(stats.median_abs_deviation(known, scale="normal") ** 2 or known.var())


class _Term(NamedTuple):
    """A covariate's columns. They are centred on the fit's means, so that whatever is unknown counts as average."""

    means: np.ndarray
    scale: float
    levels: np.ndarray | None

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray | None, is_number: bool) -> "_Term":
        weights = None if weights is None else weights[~missing(values)]
        values, weights = values[~missing(values)], weights if weights is not None and weights.any() else None
        if is_number:
            return cls(np.array([np.average(values, weights=weights)]), values.std() or 1, None)
        levels = np.unique(values if weights is None else values[weights > 0])
        return cls(np.array([np.average(values == each, weights=weights) for each in levels[1:]]), 1, levels)

    def columns(self, values: np.ndarray) -> np.ndarray:
        if self.levels is None:
            return np.nan_to_num((values[..., None] - self.means) / self.scale)
        return np.isin(values, self.levels)[..., None] * ((values[..., None] == self.levels[1:]) - self.means)


class Profile:
    """A least-squares regression for each period. One with few people has its own intercept and pooled slopes.

    Survey weights make it a regression for the population.
    """

    def __init__(self, data: xr.Dataset, options: ProfileOptions) -> None:
        self._data = data
        self._options = options
        self.ageing = Ageing(data, options.age, options.growth is None)
        logs = to_logs(data["value"].values, data)
        self._seen = seen = np.isfinite(logs)
        if (seen.sum(axis=1) > 1).sum() < 2:
            raise InputError(
                "the earnings models need at least two people with two periods each; check data.unit"
            )
        self.survey_weights = self._survey_weights()
        """(person, period), or None if all count the same."""
        cell_weights = None if self.survey_weights is None else self.survey_weights[seen]
        self._terms = {
            name: _Term.of(carry(values)[seen], cell_weights, levels is None)
            for name, values, levels in data_adapters.covariates(data)
        }
        design, clock, capped = self._design(data)[seen], self.clock(data)[seen], at_cap(data)[seen]
        weights, logs = _weights(logs)[seen.nonzero()[0]], logs[seen]
        if cell_weights is not None:
            weights = weights * cell_weights
        self._regress(design, clock, logs, weights)
        if capped.any():
            self._regress_censored(design, clock, logs, weights, capped)
        # A stored fit that took thin waves as they came is marked when its folder is opened.
        self.thin_periods = len(self.coefficients) - 1 - last_full_wave(np.bincount(clock, weights > 0))
        self.thin_periods *= not data.attrs.get("thin_waves_regressed")
        if self.thin_periods:
            self._follow_thin_periods(clock, weights)
        if not np.nanstd(self.people(data).residuals) > 1e-9:
            raise InputError("earnings do not vary between people; check data.value")

    def _regress(self, design: np.ndarray, clock: np.ndarray, logs: np.ndarray, weights: np.ndarray) -> None:
        ticks = np.unique(clock)
        within = np.column_stack([design[:, 1:], logs])
        for own in (clock == tick for tick in ticks):
            within[own] -= np.average(within[own], axis=0, weights=weights[own])
        pooled, rows = _least_squares(within[:, :-1], within[:, -1], weights), []
        self.pooled_periods = 0
        for own in (clock == tick for tick in ticks):
            if pooled.size and np.count_nonzero(weights[own]) < _PEOPLE_A_COEFFICIENT * design.shape[1]:
                rows.append(
                    np.append(np.average(logs[own] - design[own, 1:] @ pooled, weights=weights[own]), pooled)
                )
                self.pooled_periods += 1
            else:
                rows.append(_least_squares(design[own], logs[own], weights[own]))
        self.coefficients = np.array(
            [np.interp(np.arange(ticks[-1] + 1), ticks, each) for each in np.transpose(rows)]
        ).T

    def _regress_censored(
        self, design: np.ndarray, clock: np.ndarray, logs: np.ndarray, weights: np.ndarray, capped: np.ndarray
    ) -> None:
        """Tobit's estimates with a variance for each period, by EM."""
        filled = logs.copy()
        spread = np.zeros(logs.size)
        total = np.maximum(np.bincount(clock, weights), 1e-300)
        for _ in range(_MOST_ROUNDS):
            mean = np.einsum("oc,oc->o", design, self.coefficients[clock])
            variance = np.bincount(clock, weights * ((filled - mean) ** 2 + spread)) / total
            sd, before = np.sqrt(variance[clock[capped]] + 1e-12), filled[capped]
            floor = (logs - mean)[capped] / sd
            hazard = np.exp(stats.norm.logpdf(floor) - stats.norm.logsf(floor))
            filled[capped] = mean[capped] + sd * hazard
            spread[capped] = sd**2 * (1 + hazard * (floor - hazard))
            self._regress(design, clock, filled, weights)
            if np.abs(filled[capped] - before).max() < 1e-6:
                return

    def _follow_thin_periods(self, clock: np.ndarray, weights: np.ndarray) -> None:
        """Every forecast starts from the last period's regression, which must not rest on a few people.

        So thin periods at the end keep that of the last full one. Their intercept moves by their people's mean change
        since then, shrunk by its sampling error towards the change that the full periods foretell.
        """
        full = self._last_full
        self.coefficients[full + 1 :] = self.coefficients[full]
        residuals = self.people(self._data).residuals
        earlier = carry(np.where(self.clock(self._data) <= full, residuals, np.nan))[:, -1:]
        linked = np.isfinite(residuals - earlier)[self._seen]
        changes = (residuals - np.nan_to_num(earlier))[self._seen]
        steps, spread = np.diff(residuals), np.nanvar(residuals)
        step_variance = np.nanvar(steps) if np.isfinite(steps).sum() > 1 else spread
        precisions = weights / np.maximum(np.where(linked, step_variance, spread), 1e-12)
        foretold, variances = self._level.mean(self.thin_periods), self._level.variance(self.thin_periods)
        for tick in range(full + 1, len(self.coefficients)):
            own, ahead = clock == tick, tick - full
            surprises = changes[own] - foretold[ahead]
            surprise = precisions[own] @ surprises / (precisions[own].sum() + 1 / variances[ahead])
            self.coefficients[tick, 0] += foretold[ahead] + surprise

    @property
    def _last_full(self) -> int:
        return len(self.coefficients) - 1 - self.thin_periods

    @cached_property
    def _level(self) -> LevelForecast:
        """The common level after the last full period.

        Its past is that of people's earnings less what their changing covariates explain, such as a year of age, by the
        regression of the period before. A forecast adds those effects by the last regression, so none is counted twice.
        """
        data, clock, full = self._data, self.clock(self._data), self._last_full
        before = self.coefficients[clock[:, :-1].clip(0, full)]
        explained = np.einsum("ptc,ptc->pt", np.diff(self._design(data), axis=1), before)
        net = to_logs(data["value"].values, data) - np.pad(explained.cumsum(axis=1), ((0, 0), (1, 0)))
        # Earnings at a top code show no change, unless nothing else is known.
        used = self._seen & (clock <= full)
        if (uncapped := used & ~at_cap(data)).any():
            used = uncapped
        by_clock = np.full((len(net), full + 1), np.nan)
        by_clock[used.nonzero()[0], clock[used]] = net[used]
        years = 1 / periods.periods_per_year(data)
        # The regression is of means, and earnings' changes are skewed, so their medians would drift away from it.
        weight = _weights(to_logs(data["value"].values, data))
        if self.person_weights is not None:
            weight = weight * self.person_weights
        return LevelForecast(CommonLevel.of(by_clock, weight), years, "prices" in data.attrs)

    def _growth(self, horizon: int) -> np.ndarray:
        """The expected change in mean log earnings since the fit's last period, from no periods ahead to ``horizon``."""
        if (given := self._options.growth) is not None:
            return np.append(0, np.pad(given, (0, horizon), "edge")[:horizon].cumsum())
        level = self._level.mean(self.thin_periods + horizon)[self.thin_periods :]
        return level - level[0]

    def level_errors(self, until: int, draws: int, rng: np.random.Generator) -> np.ndarray:
        """(draw, period of the clock): the common level less its expected path, up to the period ``until``.

        It is zero up to the last full period, and throughout if the growth is given.
        """
        horizon = until - self._last_full
        if self._options.growth is not None or horizon <= 0:
            return np.zeros((1, until + 1))
        errors = self._level.paths(horizon, draws, rng) - self._level.mean(horizon)
        return np.pad(errors, ((0, 0), (self._last_full, 0)))

    @property
    def person_weights(self) -> np.ndarray | None:
        """Each person's mean survey weight, or None if all count the same."""
        if self.survey_weights is None:
            return None
        return self.survey_weights.sum(axis=1) / np.maximum(self._seen.sum(axis=1), 1)

    def _survey_weights(self) -> np.ndarray | None:
        """With a mean of one. A period in which nobody has a weight counts everyone the same."""
        # A stored fit that was made without the weights is marked when its folder is opened.
        if "weight" not in self._data or self._data.attrs.get("unweighted_profile"):
            return None
        weights = np.nan_to_num(carry(self._data["weight"].values)) * self._seen
        clock = self.clock(self._data)
        if not weights.any():
            return None
        weighted = np.isin(clock, clock[weights > 0])
        return np.where(weighted, weights / weights[weighted & self._seen].mean(), self._seen)

    def clock(self, data: xr.Dataset, horizon: int = 0) -> np.ndarray:
        ticks = np.arange(data.sizes["time"] + horizon)
        if self._options.clock == "entry":
            return ticks - data["present"].values.argmax(axis=1)[:, None]
        return np.tile(
            ticks + periods.steps_from_start(self._data, data["time"].values[:1]), (data.sizes["unit"], 1)
        )

    def _design(self, data: xr.Dataset, horizon: int = 0) -> np.ndarray:
        """With age moving on, and other covariates at their last values."""
        columns = [np.ones((data.sizes["unit"], data.sizes["time"] + horizon, 1))]
        later = self.ageing.ahead(data, horizon)
        for name, values, _ in data_adapters.covariates(data):
            own = carry(values)
            own = np.hstack([own, later.get(name, own[:, -1:].repeat(horizon, axis=1))])
            columns.append(self._terms[name].columns(own))
        return np.concatenate(columns, axis=-1)

    def effect(self, covariates: Mapping[str, np.ndarray], clock: np.ndarray) -> np.ndarray:
        """What some covariates add to mean log earnings. All arrays are (person, period)."""
        total, start, rows = np.zeros(clock.shape), 1, clock.clip(0, len(self.coefficients) - 1)
        for name, term in self._terms.items():
            own = self.coefficients[:, start : (start := start + term.means.size)]
            if name in covariates:
                total += np.einsum("ptc,ptc->pt", term.columns(covariates[name]), own[rows])
        return total

    def people(self, data: xr.Dataset, horizon: int = 0) -> People:
        clock, last, known = self.clock(data, horizon), len(self.coefficients) - 1, data.sizes["time"]
        design = self._design(data, horizon)
        expected = np.einsum("ptc,ptc->pt", design, self.coefficients[clock.clip(0, last)])
        if clock.max() > last:
            expected += self._growth(clock.max() - last)[(clock - last).clip(0)]
        entry = data["present"].values.argmax(axis=1)
        # By the calendar everyone starts with the fit, except a person whose history lies wholly outside it.
        with_fit = np.minimum(entry, (clock[:, :known] < 0).sum(axis=1))
        first = np.where(clock[np.arange(entry.size), entry] > last, entry, with_fit)
        return People(
            to_logs(data["value"].values, data) - expected[:, :known], first, expected, at_cap(data)
        )

    def notes(self, data: xr.Dataset, people: People) -> list[str]:
        if (given := self._options.growth) is None:
            first = self._growth(1)[1]
            future = f"follows its own past, by {first:+.3f} at first, and is uncertain (see model.growth)"
        elif any(given):
            future = f"changes by {', '.join(f'{each:g}' for each in given)} a period"
        else:
            future = "stays at its last value (see model.growth)"
        notes = [f"After the fit's last period, the mean of log earnings {future}."]
        if moving := self.ageing.moving:
            limit = "ever more slowly beyond" if self.ageing.extrapolates else "up to"
            notes.append(
                f"Beyond that, {', '.join(moving)} move(s) on, {limit} the oldest age in the fit (see model.age)."
            )
        if self.survey_weights is not None:
            notes.append(
                "Survey weights make the means, the spread of volatilities and the forecast for a new person those of "
                "the population. The posterior's parameters are the sample's."
            )
        elif "weight" in self._data:
            notes.append("This fit was made without its survey weights.")
        if at_cap(data).any():
            notes.append(
                "Forecasts are of true earnings; earnings_naive alone takes top-coded ones as they stand."
            )
        if self.thin_periods:
            notes.append(
                f"The last {self.thin_periods} period(s) are thin, and follow the regression of the one before."
            )
        if self.pooled_periods:
            notes.append(
                f"{self.pooled_periods} period(s) have too few people for a regression, and take pooled slopes."
            )
        seen = np.isfinite(people.residuals)
        for fitted, given in zip(*map(data_adapters.covariates, (self._data, data)), strict=True):
            if gaps := int((missing(given.values) & seen).sum()):
                notes.append(
                    f"{gaps:,} missing {given.name} take the person's nearest value, or else the average."
                )
            if new := (given.levels or ())[len(fitted.levels or ()) :]:
                notes.append(
                    f"WARNING: {given.name} {', '.join(new)} is not in the fit, and counts as average."
                )
        if empty := int((~(seen | has_no_income(data)).any(axis=1)).sum()):
            notes.append(
                f"{empty:,} person(s) have no history, and get the population's predictive distribution."
            )
        if data is not self._data and seen.any() and abs(gap := np.median(people.residuals[seen])) > _FAR:
            notes.append(
                f"WARNING: the history is on another scale than the fit: {gap:+,.1f} from the mean in logs. "
                f"The fit read {'logs' if self._data.attrs['logged'] else 'money'}; check the units, or set data.logged=."
            )
        return notes


def _weights(logs: np.ndarray) -> np.ndarray:
    """One, except for people whose swings would otherwise shake the period means, and so everyone's residuals."""
    swings = pd.DataFrame(logs).std(axis=1).fillna(0).to_numpy()
    spread = stats.median_abs_deviation(logs[np.isfinite(logs)], scale="normal")
    return np.minimum(1, (_WILD * spread / np.maximum(swings, 1e-100)) ** 2) if spread else np.ones(len(logs))


def _least_squares(design: np.ndarray, outcome: np.ndarray, weights: np.ndarray) -> np.ndarray:
    roots = np.sqrt(weights)
    return np.linalg.lstsq(design * roots[:, None], outcome * roots, rcond=1e-9)[0]
