"""What has moved all incomes of a panel alike, such as prices, measured before any model is fitted."""

from dataclasses import dataclass

import numpy as np

_FEWEST = 20


@dataclass(frozen=True)
class CommonLevel:
    index: np.ndarray
    """In logs, for each period. It starts at zero, and moves by the households' median or mean change."""
    growth: float
    """Its mean change in a period."""
    surprises: np.ndarray
    """Its changes less that growth, scaled to one period, between the waves that are large enough to tell."""
    variance: float
    """That of the surprises, less what sampling alone would give."""
    waves: np.ndarray
    """The periods of those waves."""
    noise: np.ndarray
    """For each period, the sampling variance of the index's change into it."""

    @classmethod
    def of(cls, log_income: np.ndarray, weight: np.ndarray | None = None) -> "CommonLevel":
        """From median changes, or from weighted means if each household has a ``weight``."""
        sizes = np.isfinite(log_income).sum(axis=0)
        waves, periods = np.flatnonzero(sizes), np.arange(sizes.size)
        index, noise, latest = np.zeros(sizes.size), np.zeros(sizes.size), log_income[:, waves[0]].copy()
        for wave in waves[1:]:
            own = log_income[:, wave]
            changes = own - latest
            if np.isfinite(changes).sum() < min(_FEWEST, sizes[wave] / 2):
                # Too few were seen before, so the cross-sections are compared.
                changes = own - _centre(latest, weight)[0]
            index[wave], noise[wave] = _centre(changes, weight)
            np.copyto(latest, own - index[wave], where=np.isfinite(own))
        large = np.flatnonzero(sizes >= min(_FEWEST, sizes.max() / 2))
        steps, gaps = np.diff(index[large]), np.diff(large)
        growth = float(steps.sum() / max(gaps.sum(), 1))
        surprises = (steps - growth * gaps) / np.sqrt(gaps)
        variance = (surprises @ surprises - (noise[large[1:]] / gaps).sum()) / max(gaps.size - 1, 1)
        index = np.interp(periods, waves, index[waves])
        return cls(index, growth, surprises, max(float(variance), 0), large, noise)


def _centre(values: np.ndarray, weight: np.ndarray | None) -> tuple[float, float]:
    """The median or the weighted mean of the known ``values``, and its sampling variance."""
    known = np.isfinite(values)
    values = values[known]
    if weight is None:
        median = np.median(values)
        return median, np.pi / 2 * (np.median(np.abs(values - median)) / 0.6745) ** 2 / values.size
    shares = weight[known] if weight[known].any() else np.ones(values.size)
    shares = shares / shares.sum()
    mean = shares @ values
    return mean, shares**2 @ (values - mean) ** 2
