"""The bounds that keep forecasts of growth finite, and the autocorrelations of their residuals."""

import numpy as np

_LARGEST_ERROR = 10
"""Its standard deviation, in the country's robust standard deviations of growth."""


def stationary(ar: np.ndarray) -> np.ndarray:
    """(..., lag) coefficients, with all the roots of an explosive autoregression shrunk until it is not."""
    found, lags = (
        ar.reshape(np.prod(ar.shape[:-1], dtype=int), ar.shape[-1]).copy(),
        np.arange(1, ar.shape[-1] + 1),
    )
    rows = np.arange(len(found))
    # The margin lets a unit root stand.
    while (rows := rows[_explosive(found[rows] * (1 - 1e-6) ** lags)]).size:
        found[rows] *= 0.98**lags
    return found.reshape(ar.shape)


@np.errstate(all="ignore")
def _explosive(ar: np.ndarray) -> np.ndarray:
    """Whether a partial autocorrelation lies beyond one, by Levinson's recursion run backwards."""
    found = np.zeros(len(ar), bool)
    while ar.shape[1]:
        last, ar = ar[:, -1:], ar[:, :-1]
        found |= np.abs(last[:, 0]) >= 1
        ar = (ar + last * ar[:, ::-1]) / (1 - last**2)
    return found


def largest_variance(spreads: np.ndarray) -> np.ndarray:
    """Of a future error. Growth is the exponential of its logs, so with unbounded tails it would have no mean."""
    return (_LARGEST_ERROR * spreads) ** 2


def autocorrelations(residuals: np.ndarray, lags: int = 12) -> np.ndarray:
    """From (..., period), NaN where there is none, to (..., lag)."""
    centred = np.nan_to_num(residuals - np.nanmean(residuals, axis=-1, keepdims=True))
    products = [(centred[..., lag:] * centred[..., :-lag]).sum(axis=-1) for lag in range(1, lags + 1)]
    return np.stack(products, axis=-1) / np.maximum((centred**2).sum(axis=-1, keepdims=True), 1e-300)
