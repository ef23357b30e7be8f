"""What has moved all incomes of a panel alike, such as prices, measured before any model is fitted."""

from dataclasses import dataclass

import numpy as np

_FEWEST = 20


@dataclass(frozen=True)
class CommonLevel:
    index: np.ndarray
    """In logs, for each period. It starts at zero, and moves by the households' median change."""
    growth: float
    """Its mean change in a period."""
    surprises: np.ndarray
    """Its changes less that growth, scaled to one period, between the waves that are large enough to tell."""
    variance: float
    """That of the surprises, less what sampling alone would give."""

    @classmethod
    def of(cls, log_income: np.ndarray) -> "CommonLevel":
        sizes = np.isfinite(log_income).sum(axis=0)
        waves, periods = np.flatnonzero(sizes), np.arange(sizes.size)
        index, noise, latest = np.zeros(sizes.size), np.zeros(sizes.size), log_income[:, waves[0]].copy()
        for wave in waves[1:]:
            own = log_income[:, wave]
            changes = (own - latest)[np.isfinite(own - latest)]
            if changes.size < min(_FEWEST, sizes[wave] / 2):
                # Too few were seen before, so the cross-sections are compared.
                changes = own[np.isfinite(own)] - np.nanmedian(latest)
            index[wave] = np.median(changes)
            noise[wave] = np.pi / 2 * (np.median(np.abs(changes - index[wave])) / 0.6745) ** 2 / changes.size
            np.copyto(latest, own - index[wave], where=np.isfinite(own))
        large = np.flatnonzero(sizes >= min(_FEWEST, sizes.max() / 2))
        steps, gaps = np.diff(index[large]), np.diff(large)
        growth = float(steps.sum() / max(gaps.sum(), 1))
        surprises = (steps - growth * gaps) / np.sqrt(gaps)
        variance = (surprises @ surprises - (noise[large[1:]] / gaps).sum()) / max(gaps.size - 1, 1)
        return cls(np.interp(periods, waves, index[waves]), growth, surprises, max(float(variance), 0))
