"""The baseline: the last income plus a change that some household had before.

A change has two parts. What moved all incomes alike is resampled once for everyone, and the rest for each household.
"""

from dataclasses import dataclass

import numpy as np

from data_adapters import InputError
from models.entry import Fit, Forecast, Request
from models.income.forecast import assemble
from models.income.questions import Questions
from models.income.simulation import Paths
from models.income.training import fitted_households
from models.longitudinal.common_level import CommonLevel
from models.longitudinal.covariates import Futures
from models.longitudinal.households import Cells, Households
from models.panels import carry, last_full_wave

_MOST_QUANTILES, _QUANTILES_A_VALUE = 100_000, 10


@dataclass(frozen=True)
class NaiveSimulator:
    changes: dict[int, np.ndarray]
    """Evenly spaced quantiles of the households' own changes in log income, over each number of periods."""
    cross_section: np.ndarray
    """The same of the log incomes in ``last_period``."""
    last_period: int
    index: np.ndarray
    """(draw, period): the common level, past and future."""

    @classmethod
    def of(cls, fitted: Households, periods: int, draws: int, rng: np.random.Generator) -> "NaiveSimulator":
        common, changes = CommonLevel.of(fitted.log_income), {}
        net, weight = fitted.log_income - common.index, fitted.weight[:, None]
        for gap in range(1, net.shape[1]):
            if (found := _quantiles(net[:, gap:] - net[:, :-gap], weight)).size:
                changes[gap] = found
        if not changes:
            raise InputError(
                "income_naive resamples past changes, and no household has incomes in two periods"
            )
        last = last_full_wave(fitted.observed.sum(axis=0))
        surprises = common.surprises if common.surprises.size else np.zeros(1)
        steps = common.growth + rng.choice(surprises, (draws, max(periods - net.shape[1], 0)))
        index = np.hstack([np.tile(common.index, (draws, 1)), common.index[-1] + steps.cumsum(axis=1)])
        return cls(changes, _quantiles(fitted.log_income[:, [last]], weight), last, index[:, :periods])

    def level(self, horizon: int) -> np.ndarray:
        return self.cross_section.mean() + self.index[:, -horizon:] - self.index[:, [self.last_period]]

    def __call__(self, futures: Futures, rng: np.random.Generator) -> Paths:
        households, horizon = futures.households, futures.horizon
        observed, periods = households.observed, households.observed.shape[1]
        has_history = observed.sum(axis=1) > 0
        since = np.where(has_history, periods - 1 - observed[:, ::-1].argmax(axis=1), self.last_period)
        shape = (len(self.index), len(households))
        start = np.where(
            has_history, carry(households.log_income)[:, -1], rng.choice(self.cross_section, shape)
        )
        # One rank for all horizons makes a draw a path.
        rank, start = rng.random(shape), start - self.index[:, since]
        future = np.empty((*shape, horizon), np.float32)
        for step, period in enumerate(range(periods - horizon, periods)):
            for gap in np.unique(gaps := period - since):
                own = gaps == gap
                mean, deviations = self._change(int(gap))
                drawn = deviations[(rank[:, own] * deviations.size).astype(int)]
                future[:, own, step] = (
                    start[:, own] + self.index[:, [period]] + mean + drawn * has_history[own]
                )
        future[:, ~Cells.onwards(observed, households.present, horizon).inside[:, -horizon:]] = np.nan
        return Paths(future)

    def _change(self, gap: int) -> tuple[float, np.ndarray]:
        """A gap that the data lack is scaled from the nearest that they have, as in a random walk."""
        nearest = min(self.changes, key=lambda seen: abs(seen - gap))
        changes = self.changes[nearest]
        return changes.mean() * gap / nearest, (changes - changes.mean()) * np.sqrt(gap / nearest)


def _quantiles(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Of the known ``values``. If none of them has a weight, all count the same."""
    known = np.isfinite(values)
    order = values[known].argsort()
    values, weight = values[known][order], np.broadcast_to(weight, known.shape)[known][order]
    if not values.size:
        return values
    count, below = (
        min(_QUANTILES_A_VALUE * values.size, _MOST_QUANTILES),
        np.cumsum(weight + (not weight.any())),
    )
    return values[np.searchsorted(below, (np.arange(count) + 0.5) / count * below[-1])]


def naive_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    questions = Questions.of(fit.data, fit.options, request, rng)
    periods, draws = questions.outlook.population.households.present.shape[1], questions.draws
    simulator = NaiveSimulator.of(fitted_households(fit.data, fit.options), periods, draws, rng)
    return assemble(fit, request, questions, simulator, (np.arange(1), np.arange(draws)), rng)
