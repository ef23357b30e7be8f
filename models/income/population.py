"""Who the forecast distribution is about, period by period."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from models.longitudinal.households import Households
from models.panels import carry

AGE_GROUP = 5


@dataclass(frozen=True)
class Population:
    """The households to forecast, followed by placeholders for those who will join."""

    households: Households
    named: int
    """How many of them are real."""
    weight: np.ndarray
    """(household, the last period of the data and then the future ones)."""

    @property
    def horizon(self) -> int:
        return self.weight.shape[1] - 1

    @property
    def last_period(self) -> slice:
        """That of the data, among the households' periods."""
        return slice(-self.horizon - 1, -self.horizon)

    def recent(self, name: str) -> np.ndarray:
        """A covariate in the periods of ``weight``."""
        return self.households.completed(name)[:, -self.horizon - 1 :]

    @classmethod
    def closed(cls, households: Households, horizon: int) -> "Population":
        """All who were seen in the last full wave or since stay for good. Others count from their first future row."""
        member = np.logical_or.accumulate(households.present[:, households.full_wave :], axis=1)
        return cls(households, len(households), member[:, -horizon - 1 :] * households.weight[:, None])

    @property
    def latest_logs(self) -> np.ndarray:
        """Each household's latest log income in the last full wave or since, with minus infinity for none."""
        return carry(self.households.logs_with_zeros[:, self.households.full_wave : -self.horizon])[:, -1]

    def with_turnover(self, cuts: np.ndarray, changing: Collection[str] = ()) -> "Population":
        """Hold the mix of age groups and categories at that of the last period, while everyone ages.

        Households past the oldest age leave. Where a cell has grown, each of its households counts for less.
        Where it has shrunk, it is filled by copies of its first members, without their incomes. ``cuts`` are
        further ages at which to split the five-year groups. The mix of the ``changing`` covariates is left to their
        simulation.
        """
        households, base = self.households, self.weight[:, 0]
        age = self.recent(str(households.age))
        if not np.isfinite(age[base > 0, 0]).any():
            return self
        oldest = np.nanmax(age[base > 0, 0])
        weight = np.where(age >= np.floor(oldest) + 1, 0, self.weight)
        cell = np.searchsorted(np.union1d(np.arange(0, min(oldest, 150) + 1, AGE_GROUP), cuts), age, "right")
        cell[np.isnan(age)] = 0
        kind = np.zeros(len(households), np.int64)
        for name, levels in households.levels.items():
            if levels is not None and name not in changing:
                kind = pd.factorize(kind * (len(levels) + 1) + self.recent(name)[:, 0] + 1)[0]
        cell = pd.factorize((kind[:, None] * (cell.max() + 1) + cell).ravel())[0].reshape(cell.shape)
        totals = np.array([np.bincount(c, w, cell.max() + 1) for c, w in zip(cell.T, weight.T, strict=True)])
        filled = np.divide(totals, totals[0], out=np.full_like(totals, np.inf), where=totals[0] > 0)
        weight = weight / np.maximum(filled[np.arange(self.horizon + 1), cell], 1)
        joining = base[:, None] * np.maximum(1 - filled[:, cell[:, 0]].T, 0)
        copied = joining.max(axis=1) > 1e-9 * base
        return Population(households + self._copies(copied), self.named, np.vstack([weight, joining[copied]]))

    def _copies(self, copied: np.ndarray) -> Households:
        """They keep the covariates, age included, that their originals had in the last period."""
        originals = self.households[copied]
        periods = originals.present.shape[1]
        future = np.arange(periods) >= periods - self.horizon
        frozen = {
            name: np.repeat(originals.completed(name)[:, [-self.horizon - 1]], periods, axis=1)
            for name in originals.covariates
        }
        shape = originals.present.shape
        return replace(
            originals,
            log_income=np.full(shape, np.nan),
            no_income=np.zeros(shape, bool),
            capped=np.zeros(shape, bool),
            present=np.broadcast_to(future, shape),
            covariates=frozen,
        )
