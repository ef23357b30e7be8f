"""The baseline: the last income plus a change that some household had before."""

from dataclasses import dataclass

import numpy as np

from data_adapters import InputError
from models.entry import Fit, Forecast, Request
from models.income.forecast import assemble, draw_count
from models.income.households import Cells, Households
from models.income.outlook import Outlook
from models.income.simulation import Paths
from models.income.training import fitted_households
from models.panels import carry

_KEPT_CHANGES = 100_000


@dataclass(frozen=True)
class NaiveSimulator:
    changes: dict[int, np.ndarray]
    """The sorted changes in log income over each number of periods."""
    cross_section: np.ndarray
    last_period: int
    draws: int

    @classmethod
    def of(cls, fitted: Households, draws: int) -> "NaiveSimulator":
        logs, changes = fitted.log_income, {}
        for gap in range(1, logs.shape[1]):
            found = (logs[:, gap:] - logs[:, :-gap]).ravel()
            if (found := np.sort(found[np.isfinite(found)])).size:
                every = -(-found.size // _KEPT_CHANGES)
                changes[gap] = found[every // 2 :: every].copy()
        if not changes:
            raise InputError(
                "income_naive resamples past changes, and no household has incomes in two periods"
            )
        last = int(np.flatnonzero(fitted.observed.any(axis=0))[-1])
        return cls(changes, logs[fitted.observed[:, last], last], last, draws)

    def __call__(self, households: Households, horizon: int, rng: np.random.Generator) -> Paths:
        observed, periods = households.observed, households.observed.shape[1]
        has_history = observed.sum(axis=1) > 0
        since = np.where(has_history, periods - 1 - observed[:, ::-1].argmax(axis=1), self.last_period)
        shape = (self.draws, len(households))
        start = np.where(
            has_history, carry(households.log_income)[:, -1], rng.choice(self.cross_section, shape)
        )
        # One rank for all horizons makes a draw a path.
        rank = rng.random(shape)
        future = np.empty((*shape, horizon), np.float32)
        for step in range(horizon):
            gaps = periods - horizon + step - since
            for gap in np.unique(gaps):
                own = gaps == gap
                mean, deviations = self._change(int(gap))
                drawn = deviations[(rank[:, own] * deviations.size).astype(int)]
                future[:, own, step] = start[:, own] + mean + drawn * has_history[own]
        future[:, ~Cells.onwards(observed, households.present, horizon).inside[:, -horizon:]] = np.nan
        return Paths(future)

    def _change(self, gap: int) -> tuple[float, np.ndarray]:
        """A gap that the data lack is scaled from the nearest that they have, as in a random walk."""
        nearest = min(self.changes, key=lambda seen: abs(seen - gap))
        changes = self.changes[nearest]
        return changes.mean() * gap / nearest, (changes - changes.mean()) * np.sqrt(gap / nearest)


def naive_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    outlook = Outlook.of(fit.data, fit.options, request, rng)
    simulator = NaiveSimulator.of(fitted_households(fit.data, fit.options), draw_count(outlook, request))
    return assemble(fit, request, outlook, simulator, (np.arange(1), np.arange(simulator.draws)), rng)
