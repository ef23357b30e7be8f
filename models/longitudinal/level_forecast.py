"""The future of a panel's common level, for a model whose graph takes the past level as known.

    change[t] = growth + drift[t] + shock[t]        drift[t] = drift_lasts · drift[t-1] + innovation[t]

This is the income models' ``national`` path, with their priors. The measured changes also have sampling noise. Given
the two variances, past and future changes are jointly normal, and the variances are integrated over a grid. Future
shocks are Student-t; past ones are taken as normal with the same variance.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from models.longitudinal.common_level import CommonLevel
from models.longitudinal.level_priors import Pair, level_priors

_GROWTH_SD = 0.1
"""Of the weak prior on the long run's yearly growth, which is centred on the past's mean."""
_GRID = np.exp(np.linspace(-3.5, 3.5, 15))
"""The variances that are tried, over the mean of their prior."""


class _Given(NamedTuple):
    """The posterior at one pair of variances."""

    log_weight: float
    shock_variance: float
    mean: np.ndarray
    """Of the long run's growth and the last drift."""
    covariance: np.ndarray
    drift_variance: float


class LevelForecast:
    """The level's change, in logs, since the last period of ``past``."""

    def __init__(self, past: CommonLevel, years: float, deflated: bool) -> None:
        self._past, self._growth_variance = past, (_GROWTH_SD * years) ** 2
        self._priors = priors = level_priors(years, deflated, past.growth, past.variance)
        pairs = product(_grid(priors.national_variance), _grid(priors.drift_variance))
        self._given = [self._condition(*pair) for pair in pairs]
        self._chances = special.softmax([each.log_weight for each in self._given])

    def _condition(self, shock: tuple[float, float], drift: tuple[float, float]) -> _Given:
        """Each argument is a variance and the log of its prior mass."""
        (shock_variance, shock_mass), (drift_variance, drift_mass) = shock, drift
        past, lasts = self._past, self._priors.drift_lasts
        period, gaps = np.arange(past.index.size), np.diff(past.waves)
        # A row for each measured change, which is the sum of the changes into the periods that it spans.
        spans = 1.0 * ((period > past.waves[:-1, None]) & (period <= past.waves[1:, None]))
        drifts = drift_variance / (1 - lasts**2) * lasts ** np.abs(period - period[:, None])
        measured = spans @ (self._growth_variance + drifts) @ spans.T
        measured += np.diag(shock_variance * gaps + past.noise[past.waves[1:]])
        with_state = np.array([self._growth_variance * gaps, spans @ drifts[-1]])
        surprises = np.diff(past.index[past.waves]) - past.growth * gaps
        precision = np.linalg.inv(measured)
        log_likelihood = -(surprises @ precision @ surprises + np.linalg.slogdet(measured)[1]) / 2
        gain = with_state @ precision
        return _Given(
            shock_mass + drift_mass + log_likelihood,
            shock_variance,
            np.array([past.growth, 0]) + gain @ surprises,
            np.diag([self._growth_variance, drifts[-1, -1]]) - gain @ with_state.T,
            drift_variance,
        )

    def mean(self, horizon: int) -> np.ndarray:
        """From no periods ahead to ``horizon``."""
        growth, drift = self._chances @ np.array([each.mean for each in self._given])
        changes = growth + drift * self._priors.drift_lasts ** np.arange(1, horizon + 1)
        return np.append(0, changes.cumsum())

    def variance(self, horizon: int) -> np.ndarray:
        """From no periods ahead to ``horizon``."""
        ahead = np.arange(horizon + 1)
        # What a drift of one, now or as an innovation, has added to the level after so many periods.
        added = np.append(0, np.cumsum(self._priors.drift_lasts ** ahead[:-1]))
        loadings = np.array([ahead, self._priors.drift_lasts * added])
        second_moments = [
            (each.mean @ loadings) ** 2
            + np.einsum("ah,ab,bh->h", loadings, each.covariance, loadings)
            + each.drift_variance * np.cumsum(added**2)
            + each.shock_variance * ahead
            for each in self._given
        ]
        return self._chances @ np.array(second_moments) - self.mean(horizon) ** 2

    def paths(self, horizon: int, draws: int, rng: np.random.Generator) -> np.ndarray:
        """(draw, period), from no periods ahead to ``horizon``."""
        picked = rng.choice(len(self._given), draws, p=self._chances)
        _, shock_variance, mean, covariance, drift_variance = (
            np.array(field)[picked] for field in zip(*self._given, strict=True)
        )
        deviation = np.linalg.cholesky(covariance) @ rng.standard_normal((draws, 2, 1))
        growth, drift = (mean + deviation[..., 0]).T
        shape, scale = self._priors.national_weight
        levels = np.zeros((draws, horizon + 1))
        for ahead in range(horizon):
            drift = rng.normal(self._priors.drift_lasts * drift, np.sqrt(drift_variance))
            shock = rng.normal(0, np.sqrt(shock_variance * scale / rng.gamma(shape, size=draws)))
            levels[:, ahead + 1] = levels[:, ahead] + growth + drift + shock
        return levels


def _grid(prior: Pair) -> list[tuple[float, float]]:
    """Variances that are evenly spaced in logs, each with the log of its prior mass."""
    shape, scale = prior
    variances = _GRID * scale / (shape - 1)
    masses = stats.invgamma.logpdf(variances, shape, scale=scale) + np.log(variances)
    return list(zip(variances, masses, strict=True))
