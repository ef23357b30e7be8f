"""Percentiles, inequality and poverty, from incomes or from a fine histogram of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from models.numerics.jit import kernel

PERCENTILES = {"p10": 0.1, "p30": 0.3, "p50": 0.5, "p70": 0.7, "p90": 0.9}
STATISTICS = (
    *("mean", *PERCENTILES, "gini", "poverty_rate"),
    *("anchored_poverty_rate", "poverty_gap", "s80_s20", "top10_share"),
)
LORENZ_POINTS = np.arange(1, 20) / 20
BINS = 256
ROUNDING = 1e-6
"""Incomes that differ by less than this share are equal, so that an income at the poverty line is not under it."""
_REACH = float(np.arcsinh(24))


class Lines(NamedTuple):
    """The poverty lines."""

    share: float | None = 0.6
    """Of the median. Without it, the anchored line is the only one."""
    anchored: float = np.nan
    """In logs."""

    def at(self, log_median: np.ndarray) -> np.ndarray:
        """The log of the line of ``poverty_rate``."""
        return (
            np.full_like(log_median, self.anchored) if self.share is None else log_median + np.log(self.share)
        )


USUAL_LINES = Lines()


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

    def places(self, log_income: np.ndarray) -> np.ndarray:
        """The bin, plus how far into it."""
        place = np.arcsinh((log_income - self.centre) / self.scale) * (BINS / (2 * _REACH)) + BINS / 2
        return np.fmin(np.fmax(place, log_income > -np.inf), BINS - 1)

    def bins(self, log_income: np.ndarray) -> np.ndarray:
        return self.places(log_income).astype(np.uint8)


@dataclass(frozen=True)
class Classes:
    """People and their money in rising classes of log income, along the last axis. A class is evenly filled."""

    low: np.ndarray
    width: np.ndarray
    mass: np.ndarray
    money: np.ndarray

    @classmethod
    def on(cls, grid: Grid, mass: np.ndarray, money: np.ndarray) -> "Classes":
        return cls(np.append(-np.inf, grid.edges[1:-1]), np.diff(grid.edges), mass, money)

    @classmethod
    def exactly(cls, log_income: np.ndarray, weight: np.ndarray) -> "Classes":
        """With a class for each distinct income of one cross-section."""
        known = ~np.isnan(log_income) & (weight > 0)
        values, index = np.unique(log_income[known].astype(float), return_inverse=True)
        mass = np.bincount(index, weight[known]).astype(float)
        return cls(values, np.zeros(values.size), mass, mass * np.exp(values))

    @property
    def _rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        shape = int(np.prod(self.mass.shape[:-1])), self.low.size
        mass, money = (np.ascontiguousarray(each).reshape(shape) for each in (self.mass, self.money))
        return self.low, self.width, mass, money

    @cached_property
    def _walked(self) -> list[np.ndarray]:
        return [each.reshape(*self.mass.shape[:-1], -1) for each in _walk(*self._rows, LORENZ_POINTS)]

    @cached_property
    def people(self) -> np.ndarray:
        return self.mass.sum(axis=-1, dtype=float)

    @property
    def lorenz(self) -> np.ndarray:
        return self._walked[1]

    def log_quantile(self, share: float) -> np.ndarray:
        """The lowest income at which this share of people is reached. It is one of `LORENZ_POINTS`."""
        return self._walked[0][..., _point(share)]

    def under(self, log_line: np.ndarray | float) -> np.ndarray:
        """The poor, and their shortfall as a multiple of the line, along a last axis."""
        lines = np.broadcast_to(log_line, self.people.shape).astype(float).ravel()
        return _under(*self._rows, lines).reshape(*self.people.shape, 2)

    @np.errstate(invalid="ignore", divide="ignore")
    def statistics(self, poor: np.ndarray, anchored: np.ndarray, level: np.ndarray | float = 0) -> np.ndarray:
        """`STATISTICS`, from what is `under` each line. The classes are of log incomes less the ``level``."""
        bottom, top, top_tenth = (self.lorenz[..., _point(share)] for share in (0.2, 0.8, 0.9))
        found = {
            "mean": self.money.sum(axis=-1, dtype=float) / self.people * np.exp(level),
            **{name: np.exp(self.log_quantile(share) + level) for name, share in PERCENTILES.items()},
            "gini": self._walked[2][..., 0],
            "poverty_rate": poor[..., 0] / self.people,
            "anchored_poverty_rate": anchored[..., 0] / self.people,
            "poverty_gap": poor[..., 1] / self.people,
            "s80_s20": (1 - top) / np.where(bottom > 0, bottom, np.nan),
            "top10_share": 1 - top_tenth,
        }
        return np.stack([found[name] for name in STATISTICS], axis=-1)


def _point(share: float) -> int:
    return int(np.abs(LORENZ_POINTS - share).argmin())


def of_incomes(
    log_income: np.ndarray, weight: np.ndarray, lines: Lines = USUAL_LINES
) -> tuple[np.ndarray, np.ndarray]:
    """`STATISTICS` and the Lorenz curve of one cross-section. NaN if nobody in it has an income."""
    classes = Classes.exactly(log_income, weight)
    if not classes.money.any():
        return np.full(len(STATISTICS), np.nan), np.full(LORENZ_POINTS.size, np.nan)
    poor = classes.under(lines.at(classes.log_quantile(0.5)))
    return classes.statistics(poor, classes.under(lines.anchored)), classes.lorenz


def of_groups(
    log_income: np.ndarray, weight: np.ndarray, members: np.ndarray, count: int, lines: Lines
) -> np.ndarray:
    """(group, its share and then `STATISTICS`), where ``members`` has each household's groups. All have one poverty line."""
    everybody = Classes.exactly(log_income, weight)
    line, found = lines.at(everybody.log_quantile(0.5)), np.empty((count, 1 + len(STATISTICS)))
    for group in range(count):
        inside = (members == group).any(axis=1)
        own = Classes.exactly(log_income[inside], weight[inside]) if group else everybody
        found[group, 0] = own.people / (everybody.people or np.nan)
        found[group, 1:] = own.statistics(own.under(line), own.under(lines.anchored))
    return found


@kernel
def _walk(
    low: np.ndarray, width: np.ndarray, mass: np.ndarray, money: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's log quantiles and Lorenz curve at these shares, and its Gini index."""
    quantiles, curves = np.full((len(mass), shares.size), np.nan), np.full((len(mass), shares.size), np.nan)
    gini = np.full(len(mass), np.nan)
    for row in range(len(mass)):
        people, total, below, owned, area, point = 0.0, 0.0, 0.0, 0.0, 0.0, 0
        for at in range(low.size):
            people, total = people + mass[row, at], total + money[row, at]
        for at in range(low.size):
            if mass[row, at] > 0:
                own, has = mass[row, at] / people, money[row, at] / total
                while point < shares.size and below + own >= shares[point] - 1e-12:
                    part = min((shares[point] - below) / own, 1.0)
                    quantiles[row, point], curves[row, point] = low[at] + part * width[at], owned + part * has
                    point += 1
                area += own * (2 * owned + has)
                below, owned, gini[row] = below + own, owned + has, 1 - area
    return quantiles, curves, gini


@kernel
def _under(
    low: np.ndarray, width: np.ndarray, mass: np.ndarray, money: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """Those without income are poor, even where they are so many that the line is zero."""
    found = np.zeros((len(mass), 2))
    for row, line in enumerate(lines):
        amount = np.exp(line)
        for at in range(low.size):
            if low[at] == -np.inf:
                poor = shortfall = float(mass[row, at])
            elif low[at] + width[at] < line - ROUNDING:
                poor, shortfall = mass[row, at], mass[row, at] - money[row, at] / amount
            elif width[at] > 0 and low[at] < line:
                poor = mass[row, at] * (line - low[at]) / width[at]
                shortfall = poor * (line - low[at]) / 2
            else:
                break
            found[row, 0] += poor
            found[row, 1] += shortfall
        if np.isnan(line):
            found[row] = np.nan
    return found
