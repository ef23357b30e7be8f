"""Percentiles, inequality and poverty, from incomes or from a fine histogram of them."""

from dataclasses import dataclass

import numpy as np

PERCENTILES = {"p10": 0.1, "p30": 0.3, "p50": 0.5, "p70": 0.7, "p90": 0.9}
STATISTICS = ("mean", *PERCENTILES, "gini", "poverty_rate")
LORENZ_POINTS = np.arange(1, 20) / 20
POVERTY_LINE = 0.6
"""As a share of the median."""
BINS = 256
_REACH = float(np.arcsinh(24))


@dataclass(frozen=True)
class Grid:
    """Bins of log income: 0.03 SD wide at the centre, and wider out to 24 SD.

    The first holds those without income, whose log is minus infinity. The second and the last take the tails.
    """

    centre: float
    scale: float

    @property
    def edges(self) -> np.ndarray:
        return self.centre + self.scale * np.sinh(np.linspace(-_REACH, _REACH, BINS + 1))

    def bins(self, log_income: np.ndarray) -> np.ndarray:
        place = np.arcsinh((log_income - self.centre) / self.scale) * (BINS / (2 * _REACH)) + BINS / 2
        return np.fmin(np.fmax(place, log_income > -np.inf), BINS - 1).astype(np.uint8)


def of_histogram(
    grid: Grid, mass: np.ndarray, money: np.ndarray, level: np.ndarray | float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """`STATISTICS` and the Lorenz curve, for each histogram along the last axis. It is of log incomes less its ``level``."""
    statistics, curve = _measures(np.append(-np.inf, grid.edges[1:-1]), np.diff(grid.edges), mass, money)
    statistics[..., : 1 + len(PERCENTILES)] *= np.exp(level)[..., None]
    return statistics, curve


def of_incomes(log_income: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same, exactly, for one cross-section. NaN if nobody in it has an income."""
    known = ~np.isnan(log_income) & (weight > 0)
    if not np.isfinite(log_income[known]).any():
        return np.full(len(STATISTICS), np.nan), np.full(LORENZ_POINTS.size, np.nan)
    values, index = np.unique(log_income[known], return_inverse=True)
    mass = np.bincount(index, weight[known])
    return _measures(values, np.zeros(values.size), mass, mass * np.exp(values))


def _measures(
    low: np.ndarray, width: np.ndarray, mass: np.ndarray, money: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    people, total = mass.sum(axis=-1, keepdims=True), money.sum(axis=-1, keepdims=True)
    mass, money = mass / people, money / total
    below, owned = np.cumsum(mass, axis=-1), np.cumsum(money, axis=-1)

    def locate(share: float) -> tuple[np.ndarray, np.ndarray]:
        """The bin in which a share of households is reached, and how far into it."""
        index = np.minimum((below < share - 1e-12).sum(axis=-1, keepdims=True), low.size - 1)
        return index, 1 - (np.take_along_axis(below, index, -1) - share) / np.take_along_axis(mass, index, -1)

    percentiles = {}
    for name, share in PERCENTILES.items():
        index, part = locate(share)
        percentiles[name] = low[index] + part * width[index]
    curve = []
    for share in LORENZ_POINTS:
        index, part = locate(share)
        curve.append(np.take_along_axis(owned, index, -1) - (1 - part) * np.take_along_axis(money, index, -1))
    gini = 1 - (mass * (2 * owned - money)).sum(axis=-1, keepdims=True)
    line = percentiles["p50"] + np.log(POVERTY_LINE)
    # Those without income are poor, even where they are so many that the line is zero.
    under = np.clip((line - np.maximum(low, -1e9) - 1e-12) / np.maximum(width, 1e-15), np.isinf(low), 1)
    poor = (mass * under).sum(axis=-1, keepdims=True)
    statistics = [total / people, *map(np.exp, percentiles.values()), gini, poor]
    return np.concatenate(statistics, axis=-1), np.concatenate(curve, axis=-1)
