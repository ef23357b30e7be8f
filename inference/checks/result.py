"""The outcome of a sampler check."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

FALSE_ALARM = 0.001


@dataclass(frozen=True)
class Check:
    """True if no statistic is past the limit, so that ``assert check`` names the worst one when it fails."""

    name: str
    statistics: Mapping[str, float]
    limit: float

    @property
    def worst(self) -> tuple[str, float]:
        return max(self.statistics.items(), key=lambda item: np.inf if np.isnan(item[1]) else abs(item[1]))

    def __bool__(self) -> bool:
        return bool(abs(self.worst[1]) <= self.limit)

    def __repr__(self) -> str:
        quantity, value = self.worst
        verdict = "passed" if self else "FAILED"
        worst = f"worst of {len(self.statistics)} is {quantity} at {value:.3g}"
        return f"{self.name} {verdict}: {worst}, limit {self.limit:.3g}"


def z_limit(statistics: int, replicates: int) -> float:
    """The size that a right sampler's largest t statistic passes with probability `FALSE_ALARM`."""
    return float(stats.t.isf(FALSE_ALARM / (2 * statistics), replicates - 1))
