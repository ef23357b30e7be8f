"""Maximum likelihood for one series. ``design`` is (period, column): an intercept, lags of growth, indicators."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from models.processes.armax import ma_filter
from models.processes.armax.panel import Regressions
from models.processes.armax.switching_mle import expectation_maximisation

_LARGEST_PARTIAL = 4.0
"""Keeps MA roots just off the unit circle, to which year-on-year growth pushes them."""


class OptimiserError(Exception):
    pass


@dataclass(frozen=True)
class Estimate:
    intercept: np.ndarray
    """One for each regime."""
    slopes: np.ndarray
    ma: np.ndarray
    variance: float
    transition: np.ndarray
    regime_probability: np.ndarray
    """(period, regime), given all the data."""
    log_likelihood: float

    @property
    def aic(self) -> float:
        count = self.intercept.size**2 + self.slopes.size + self.ma.size + 1
        return 2 * count - 2 * self.log_likelihood


def system_of(ma: np.ndarray, length: int, variance: float = 1.0) -> ma_filter.System:
    """One series without breaks for each row of ``ma``."""
    count = len(ma)
    ends = np.zeros(count, np.int64), np.full(count, length)
    return ma_filter.System(
        *ends, ma, np.full((count, length), variance), np.zeros((count, length), bool), np.zeros(count)
    )


def fit_armax(outcome: np.ndarray, design: np.ndarray, q: int) -> Estimate:
    """Given the MA terms, the rest is generalised least squares, so only they are searched."""
    length, columns = outcome.size, np.column_stack([design, outcome])

    def profile(partials: np.ndarray) -> tuple[np.ndarray, Regressions]:
        system = system_of(ma_filter.from_partials(partials), length)
        # The tiny precision gives a column of zeros a coefficient of zero.
        fits = Regressions(
            system, np.tile(columns, (len(partials), 1, 1)), np.full((1, design.shape[1]), 1e-9)
        )
        return -0.5 * (fits.log_determinant + length * (np.log(2 * np.pi * fits.squares / length) + 1)), fits

    def loss(partial: np.ndarray) -> tuple[float, np.ndarray]:
        steps = 1e-5 * np.eye(q)
        values = -profile(partial + np.vstack([np.zeros(q), steps, -steps]))[0] / length
        return values[0], (values[1 : q + 1] - values[q + 1 :]) / 2e-5

    best = np.zeros(q)
    if q:
        # No MA terms, and the seasonal difference that year-on-year growth has.
        starts = (np.zeros(q), np.append(np.zeros(q - 1), -1.0 if q > 3 else 1.0))
        bounds = [(-_LARGEST_PARTIAL, _LARGEST_PARTIAL)] * q
        runs = [
            optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds) for start in starts
        ]
        if not (ended := [run for run in runs if run.success and np.isfinite(run.fun)]):
            raise OptimiserError(runs[0].message)
        best = min(ended, key=lambda run: run.fun).x
    [log_likelihood], fits = profile(best[None])
    if not np.isfinite(log_likelihood):
        raise OptimiserError("the regressors fit the series perfectly")
    [coefficients], [ma] = fits.coefficients(), ma_filter.from_partials(best[None])
    variance = fits.squares[0] / length
    return Estimate(
        coefficients[:1],
        coefficients[1:],
        ma,
        variance,
        np.ones((1, 1)),
        np.ones((length, 1)),
        log_likelihood,
    )


def fit_switching(outcome: np.ndarray, design: np.ndarray, regimes: int) -> Estimate:
    """The best of three runs of EM: from persistent regimes, and from rare low or high ones."""
    single, found = fit_armax(outcome, design, 0), []
    transition = 0.8 * np.eye(regimes) + 0.2 / regimes
    for low, high in ((-1, 1), (-3, 0.2), (-0.2, 3)):
        intercept = single.intercept + np.sqrt(single.variance) * np.linspace(low, high, regimes)
        start = np.concatenate([intercept, single.slopes]), single.variance / 2, transition
        found.append(expectation_maximisation(outcome, np.ascontiguousarray(design[:, 1:]), *start))
    if not (ended := [run for run in found if run[0]]):
        raise OptimiserError("EM did not converge")
    _, log_likelihood, coefficients, variance, transition, smoothed = max(ended, key=lambda run: run[1])
    order = coefficients[:regimes].argsort()
    moves = transition[np.ix_(order, order)]
    return Estimate(
        coefficients[order],
        coefficients[regimes:],
        single.ma,
        variance,
        moves,
        smoothed[:, order],
        log_likelihood,
    )
