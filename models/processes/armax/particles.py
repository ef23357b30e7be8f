"""A particle filter over an ARMAX series' weights, breaks and regimes, with a Kalman filter in each particle."""

import numpy as np

from models.numerics.jit import kernel
from models.numerics.markov import choose
from models.numerics.resampling import is_uneven, reweighted, systematic
from models.processes.armax.ma_filter import System, advance, follow, renew, start


@kernel
def log_likelihood(
    system: System,
    unit: int,
    values: np.ndarray,
    ar: np.ndarray,
    pushed: np.ndarray,
    paths: tuple[np.ndarray, np.ndarray, np.ndarray],
    transition: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Of one unit, whose ``values`` are NaN in gaps. ``pushed`` (period, regime) is its intercept with the indicators.

    ``paths`` are (period, particle): weights and breaks from their priors, and regimes. Given a ``transition``
    matrix, regimes are drawn from it instead, from equal chances in period zero.
    """
    weight, breaks, regimes = paths
    ma, first, count, size = system.ma[unit], system.first[unit], weight.shape[1], system.ma.shape[1] + 2
    spread, state, gain = np.empty((count, size, size)), np.zeros((count, size)), np.empty(size - 1)
    lags, regime = np.empty((count, ar.size)), np.empty(count, np.int64)
    shares, squares, totals, evidence = np.full(count, 1 / count), np.empty(count), np.empty(count), 0.0
    for particle in range(count):
        start(ma, system.variance[unit, first] * weight[first, particle], spread[particle])
        lags[particle] = values[first - ar.size : first][::-1]
        regime[particle] = rng.integers(0, pushed.shape[1])
        for _ in range(first - 1 if transition.size else 0):
            regime[particle] = choose(transition[regime[particle]], rng.random())
    for t in range(first, system.stop[unit]):
        for particle in range(count):
            if not transition.size:
                regime[particle] = regimes[t, particle]
            elif t:
                regime[particle] = choose(transition[regime[particle]], rng.random())
            if t == first or breaks[t, particle]:
                renew(spread[particle], system.break_variance[unit])
                state[particle, 0] = 0.0
            mean = pushed[t, regime[particle]]
            for lag in range(ar.size):
                mean += ar[lag] * lags[particle, lag]
            totals[particle] = advance(
                ma, system.variance[unit, t] * weight[t, particle], spread[particle], gain
            )
            value = values[t]
            if np.isnan(value):
                value = (
                    mean
                    + state[particle, 0]
                    + state[particle, 1]
                    + np.sqrt(totals[particle]) * rng.standard_normal()
                )
            squares[particle] = follow(state[particle], gain, value - mean) ** 2
            for lag in range(ar.size - 1, -1, -1):
                lags[particle, lag] = lags[particle, lag - 1] if lag else value
        if not np.isnan(values[t]):
            evidence += reweighted(shares, squares, totals)
        if is_uneven(shares):
            kept = systematic(shares, count, rng)
            spread, state, lags, regime = spread[kept], state[kept], lags[kept], regime[kept]
            shares[:] = 1 / count
    return evidence
