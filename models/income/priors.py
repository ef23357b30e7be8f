"""The numbers in the priors of the income models."""

from dataclasses import dataclass

import numpy as np

from models.longitudinal.level_priors import LevelPriors, Pair, level_priors

# From national series up to 1978; the manual's page on income names them. The first is a yearly standard deviation.
_CLUSTER = 0.018
_RESPONSE, _RESPONSE_SD, _BETWEEN_RESPONSES = 0.75, 0.5, 0.35


@dataclass(frozen=True)
class Priors:
    """Mean and SD for the normal priors; shape and scale for the inverse gamma ones."""

    level: tuple[np.ndarray, float]
    slope: Pair
    level_spread: Pair
    slope_spread: Pair
    level_variance: Pair
    slope_variance: Pair
    noise_variance: Pair
    persistence_sd: float
    coefficient_sd: float = 1.0


def scaled(logs: np.ndarray, clusters: int, index: np.ndarray, growth: float) -> Priors:
    """Weak priors in units of the cross-section's spread and of a typical change, the same for every cluster.

    ``logs`` are (household, period). Both units are net of the ``index`` of what moves all incomes alike.
    """
    if np.nanstd(logs - index) < 1e-9:
        # A single household is its own index, which would leave every prior without a scale.
        index = np.zeros_like(index)
    log_income, changes = (logs - index)[np.isfinite(logs)], np.diff(logs - index)
    sd, changes = float(log_income.std()), changes[(np.abs(changes) > 1e-12) & (np.diff(logs) != 0)]
    # The median, as a move between clusters is no noise.
    change = float(np.median(np.abs(changes))) / 0.6745 if changes.size >= 20 else sd / 2
    return Priors(
        level=(np.full(clusters, log_income.mean()), 2 * sd),
        slope=(growth, sd / 4),
        level_spread=(2.0, min(0.5 * sd**2, 4 * change**2)),
        slope_spread=(2.0, 0.005 * sd**2),
        level_variance=(2.0, 0.2 * change**2),
        slope_variance=(2.0, 0.002 * sd**2),
        noise_variance=(2.0, 0.4 * change**2),
        persistence_sd=2.0,
    )


def paper(logs: np.ndarray, clusters: int, index: np.ndarray, growth: float) -> Priors:
    """Section 5.2 of the thesis. IG(10, 10) is far too large for these variances unless the panel is huge."""
    levels = np.quantile(logs[np.isfinite(logs)], (np.arange(clusters) + 0.5) / clusters)
    variance = (10.0, 10.0)
    return Priors(
        (levels, 1.0), (0.0, 0.1**0.5), variance, variance, variance, variance, variance, 0.1**0.5, 0.1**0.5
    )


@dataclass(frozen=True, kw_only=True)
class CommonPriors(LevelPriors):
    """Of what moves whole clusters, in the same form as `Priors`."""

    cluster_variance: Pair
    response_mean: Pair = (_RESPONSE, _RESPONSE_SD)
    response_variance: Pair = (3.0, 2 * _BETWEEN_RESPONSES**2)


def common(years: float, deflated: bool, growth: float = 0, variance: float = 0) -> CommonPriors:
    """The arguments are those of `level_priors`."""
    level = level_priors(years, deflated, growth, variance)
    return CommonPriors(**vars(level), cluster_variance=(3.0, 2 * _CLUSTER**2 * years))
