"""How a household enters the statistics: for how many people, with what income, and against which poverty lines."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from data_adapters.datasets.equivalence import RULES, Equivalence
from models.income.measures import Classes, Lines
from models.longitudinal.households import Households


@dataclass(frozen=True)
class Counting:
    equivalence: Equivalence
    typical: dict[str, float]
    """The fit's median size and scale, for a household whose own is never known."""
    lines: Lines

    @classmethod
    def of(cls, data: xr.Dataset, fitted: Households, poverty_line: float) -> "Counting":
        """A share of the median anchors the line in the fit's last full wave."""
        equivalence = Equivalence.of(data)
        typical = {name: float(np.nanmedian(fitted.covariates[name])) for name in equivalence.covariates}
        counting = cls(equivalence, typical, Lines(None, np.log(poverty_line)))
        if poverty_line >= 1:
            return counting
        wave = min(fitted.full_wave, np.flatnonzero(fitted.recorded.any(axis=0))[-1])
        logs, weight = counting.cross_sections(fitted, fitted.weight[:, None], slice(wave, wave + 1))
        median = float(Classes.exactly(logs[:, 0], weight[:, 0]).log_quantile(0.5))
        return replace(counting, lines=Lines(poverty_line, median + np.log(poverty_line)))

    @property
    def typical_log_scale(self) -> float:
        return float(self._log_scale(self.typical))

    def people_and_log_scale(self, households: Households, periods: slice) -> tuple[np.ndarray, np.ndarray]:
        """Both broadcast to (household, period)."""
        values = {
            name: np.nan_to_num(households.completed(name)[:, periods], nan=typical)
            for name, typical in self.typical.items()
        }
        return values.get(self.equivalence.size, np.ones((1, 1))), np.asarray(
            self._log_scale(values), np.float32
        )

    def cross_sections(
        self, households: Households, weight: np.ndarray, periods: slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The recorded equivalised log incomes and their weights, as (household, period)."""
        people, log_scale = self.people_and_log_scale(households, periods)
        logs = np.where(
            households.no_income[:, periods], -np.inf, households.log_income[:, periods] - log_scale
        )
        return logs, np.broadcast_to(weight * people, logs.shape)

    def _log_scale(self, values: dict) -> np.ndarray:
        size, scale = self.equivalence
        if scale not in RULES:
            return np.log(values[scale])
        return np.log(values[size]) / 2 if scale == "sqrt" else np.zeros(())
