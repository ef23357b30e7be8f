"""Automatic ARIMA for short series: KPSS chooses d, and AICc the rest (Hyndman and Khandakar, 2008)."""

import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg, optimize
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.tools import constrain_stationary_univariate
from statsmodels.tsa.stattools import kpss

_MOST_TERMS, _MOST_DIFFERENCES = 2, 2
_LARGEST = 7.0
"""Of an unconstrained parameter: a partial autocorrelation of 0.99."""


@dataclass(frozen=True)
class Arima:
    series: np.ndarray
    order: tuple[int, int, int]
    constant: bool
    parameters: np.ndarray

    def _root(self, length: int) -> np.ndarray:
        """The Cholesky factor of the differenced series' covariance, for unit shocks."""
        ar, ma = (
            constrain_stationary_univariate(own) if own.size else own
            for own in np.split(self.parameters, [self.order[0]])
        )
        return np.linalg.cholesky(
            linalg.toeplitz(arma_acovf(np.append(1, -ar), np.append(1, -ma), max(length, 3))[:length])
        )

    def _whitened(self) -> tuple[np.ndarray, float, float]:
        """The innovations, the mean, and the log determinant."""
        changes = np.diff(self.series, self.order[1])
        root = self._root(changes.size)
        ones, errors = np.linalg.solve(root, np.column_stack([np.ones(changes.size), changes])).T
        mean = self.constant * ones @ errors / (ones @ ones)
        return errors - mean * ones, mean, 2 * np.log(root.diagonal()).sum()

    @property
    def deviance(self) -> float:
        errors, _, log_determinant = self._whitened()
        return errors.size * (np.log(2 * np.pi * np.mean(errors**2) + 1e-300) + 1) + log_determinant

    @property
    def aicc(self) -> float:
        count, length = self.parameters.size + self.constant + 1, self.series.size - self.order[1]
        return self.deviance + 2 * count * length / (length - count - 1) if length > count + 1 else np.inf

    def bootstrap(self, steps: int, draws: int, rng: np.random.Generator) -> np.ndarray:
        """(draw, step): the forecast plus resampled and centred in-sample errors."""
        errors, mean, _ = self._whitened()
        root = self._root(errors.size + steps)[errors.size :]
        shocks = rng.choice(errors - errors.mean(), (draws, steps))
        paths = mean + root[:, : errors.size] @ errors + shocks @ root[:, errors.size :].T
        for differences in reversed(range(self.order[1])):
            paths = np.diff(self.series, differences)[-1] + paths.cumsum(axis=1)
        return paths


def fit_arima(series: np.ndarray, order: tuple[int, int, int], constant: bool) -> Arima:
    """By exact maximum likelihood."""
    start = Arima(series, order, constant, np.zeros(order[0] + order[2]))
    if not start.parameters.size or np.isinf(start.aicc):
        return start
    found = optimize.minimize(
        lambda parameters: Arima(series, order, constant, parameters).deviance,
        start.parameters,
        method="L-BFGS-B",
        bounds=[(-_LARGEST, _LARGEST)] * start.parameters.size,
        tol=1e-5,
    )
    return Arima(series, order, constant, found.x)


def auto_arima(series: np.ndarray) -> Arima:
    """Terms are added one at a time, up to two, while that lowers the AICc."""
    d = 0
    while d < _MOST_DIFFERENCES and series.size - d > 4 and not _stationary(np.diff(series, d)):
        d += 1
    constants = (False, True) if d < 2 else (False,)
    best = min((fit_arima(series, (0, d, 0), constant) for constant in constants), key=lambda each: each.aicc)
    for _ in range(_MOST_TERMS):
        p, _, q = best.order
        larger = (fit_arima(series, *each) for each in product([(p + 1, d, q), (p, d, q + 1)], constants))
        if (candidate := min(larger, key=lambda each: each.aicc)).aicc >= best.aicc:
            break
        best = candidate
    return best


def _stationary(series: np.ndarray) -> bool:
    if np.ptp(series) < 1e-12:
        return True
    with warnings.catch_warnings():
        # About the p-value, which is not used.
        warnings.simplefilter("ignore")
        statistic, _, _, critical = kpss(series, nlags=int(3 * np.sqrt(series.size) / 13))
    return bool(statistic < critical["5%"])
