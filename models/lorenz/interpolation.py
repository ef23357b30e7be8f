"""A smooth, convex Lorenz curve through the corners that groups give.

The curve's slope is the quantile function over the mean. Each corner gets a slope between those of the chords on its two
sides, and each group a rising quantile function that has these slopes at its ends and the group's own mean.
"""

import numpy as np
from scipy import optimize, special

_TINY = 1e-12
_INSIDE = 0.05
"""An estimated slope keeps this part of the gap between its two chords away from either."""
_HEAVIEST = 0.9
"""The largest shape of the top tail. At 1 it has no mean."""
_PARETO_FROM = 0.9


def smooth_curves(p: np.ndarray, population: np.ndarray, income: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """(curve, p) from corners (curve, knot) that are padded with ones. ``slope`` is NaN where no bound gives it."""
    curves = np.empty((len(population), p.size))
    # Those without income lie before the first corner that is used.
    spans = np.column_stack([(income <= 0).sum(axis=1) - 1, (population < 1).sum(axis=1) + 1])
    for span in np.unique(spans, axis=0):
        rows, knots = (spans == span).all(axis=1), slice(*span)
        poor = population[rows, span[0]][:, None]
        curves[rows] = _with_income(
            np.maximum(p - poor, 0) / (1 - poor),
            (population[rows, knots] - poor) / (1 - poor),
            income[rows, knots],
            slope[rows, knots] * (1 - poor),
        )
    return np.minimum(curves, p)


def _with_income(p: np.ndarray, population: np.ndarray, income: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Curves with equally many corners, and no flat start."""
    if population.shape[1] < 3:
        return p
    widths = np.diff(population)
    means = np.diff(income) / widths
    # Rounded shares can leave a group a little poorer than the one below.
    for row in np.flatnonzero((np.diff(means) < 0).any(axis=1)):
        means[row] = optimize.isotonic_regression(means[row], weights=widths[row]).x
    income = np.pad((means * widths).cumsum(axis=1), ((0, 0), (1, 0)))
    poorer, richer, known = means[:, :-1], means[:, 1:], given[:, 1:-1]
    margin = _INSIDE * (richer - poorer)
    guessed = np.clip(_slopes(population[:, 1:-1], income[:, 1:-1]), poorer + margin, richer - margin)
    slopes = np.where(np.isnan(known), guessed, np.clip(known, poorer, richer))
    lowest = np.clip(np.nan_to_num(given[:, :1]), 0, means[:, :1])
    starts, ends = np.hstack([lowest, slopes]), np.hstack([slopes, means[:, -1:]])
    shape = _tail_shape(1 - widths[:, -1:], means[:, -1:] / (slopes[:, -1:] + _TINY))

    group = np.array([own.searchsorted(at, "right") for own, at in zip(population[:, 1:-1], p, strict=True)])
    left, below, width, mean, start, end = (
        np.take_along_axis(each, group, 1) for each in (population, income, widths, means, starts, ends)
    )
    t, under, over = (p - left) / width, np.maximum(mean - start, 0), np.maximum(end - mean, 0)
    # Each is the integral to t of the quantile function's rise above its start, over that rise's mean.
    bottom = t ** (1 + over / (under + _TINY))
    middle = t - t * (1 - t) * over / (over * (1 - t) + under * t + _TINY)
    top = t + (1 - t) * special.boxcox(1 - t, -shape)
    risen = np.select([group == 0, group == widths.shape[1] - 1], [bottom, top], middle)
    return below + width * (start * t + under * risen)


def _slopes(p: np.ndarray, income: np.ndarray) -> np.ndarray:
    """At inner corners. Φ⁻¹(p) − Φ⁻¹(L) is constant for a lognormal, and changes slowly with Φ⁻¹(p) for real incomes."""
    z, own = special.ndtri(p), special.ndtri(np.clip(income, _TINY, 1 - _TINY))
    rates = np.zeros(z.shape)
    if z.shape[1] > 1:
        steps = np.diff(z)
        chords = np.diff(z - own) / steps
        rates = np.hstack([chords[:, :1], chords])
        # A parabola through each corner and its neighbours.
        bends = np.diff(chords) / (steps[:, 1:] + steps[:, :-1])
        rates[:, 1:-1] += bends * steps[:, :-1]
        rates[:, 0] -= bends[:, :1].sum(axis=1) * steps[:, 0]
        rates[:, -1] += bends[:, -1:].sum(axis=1) * steps[:, -1]
    return np.exp((z**2 - own**2) / 2) * (1 - rates)


def _tail_shape(p: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """Of the generalised Pareto tail above ``p``, whose mean is ``ratio`` times its threshold.

    Within the top tenth it is Pareto's own. A wider group holds some of the middle too, which has a lighter tail.
    """
    return np.clip(1 - 1 / ratio, 0, _HEAVIEST) * np.minimum(p / _PARETO_FROM, 1) ** 2
