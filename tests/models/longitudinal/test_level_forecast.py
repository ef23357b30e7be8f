"""The forecast of a panel's common level, against importance sampling from its priors."""

import numpy as np
import pytest

from models.longitudinal.common_level import CommonLevel
from models.longitudinal.level_forecast import LevelForecast
from models.longitudinal.level_priors import level_priors
from tests.support.moments import weighted
from tests.support.oracles import assert_marginals

# Period 2 has no wave.
PAST = CommonLevel(
    index=np.array([0, 0.02, 0.07, 0.12, 0.2]),
    growth=0.05,
    surprises=np.zeros(3),
    variance=0.0,
    waves=np.array([0, 1, 3, 4]),
    noise=np.full(5, 0.03**2),
)


def test_paths_and_moments_are_those_of_the_model():
    rng, count, priors = np.random.default_rng(0), 400_000, level_priors(1, False, 0.05, 0)
    shock_sd, drift_sd = (
        np.sqrt(scale / rng.gamma(shape, size=count))
        for shape, scale in (priors.national_variance, priors.drift_variance)
    )
    growth, drift = rng.normal(0.05, 0.1, count), rng.normal(0, drift_sd / np.sqrt(1 - 0.85**2))
    levels = np.zeros((count, 8))
    for period in range(1, 8):
        drift = rng.normal(0.85 * drift, drift_sd)
        levels[:, period] = levels[:, period - 1] + growth + drift + rng.normal(0, shock_sd)
    errors = np.diff(levels[:, PAST.waves] - PAST.index[PAST.waves]) / 0.03
    weights = np.exp(-(errors**2).sum(axis=1) / 2)
    exact = weighted(levels[:, 5:] - levels[:, [4]], weights / weights.sum())

    forecast = LevelForecast(PAST, 1, False)
    assert_marginals(forecast.paths(3, 20_000, rng)[:, 1:], *exact)
    assert forecast.mean(3)[1:] == pytest.approx(exact[0], abs=0.003)
    assert forecast.variance(3)[1:] == pytest.approx(exact[1], rel=0.05)


def test_with_weights_the_index_moves_by_the_weighted_mean():
    logs = np.array([[0, 0.1], [5, 5.1], [2, 2.7], [1, np.nan]])
    assert CommonLevel.of(logs, np.array([1, 1, 2, 9])).index == pytest.approx([0, 0.4])
