"""Gaussian stand-ins for binomial likelihoods in their log-odds, and the slice move that corrects for the rest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from models.kernels import polya_gamma

BALANCED = 2.0
"""Up to this log-odds, a Pólya-Gamma weight is on average less than twice the binomial information."""


def log_likelihood(log_odds: np.ndarray, successes: np.ndarray, trials: np.ndarray) -> np.ndarray:
    return successes * log_odds - trials * (np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds))))


class Sites(NamedTuple):
    """Given these, a cell's log likelihood is ``pull * x - weight * x**2 / 2`` plus its `remainder`."""

    weight: np.ndarray
    pull: np.ndarray
    expanded: np.ndarray
    """The cells that have a remainder."""
    successes: np.ndarray
    trials: np.ndarray

    @classmethod
    def draw(
        cls,
        log_odds: np.ndarray,
        successes: np.ndarray,
        trials: np.ndarray,
        centre: np.ndarray,
        rng: np.random.Generator,
    ) -> "Sites":
        """Pólya-Gamma weights where ``centre`` is balanced, which leave no remainder.

        Elsewhere such a weight would pin the log-odds, so the likelihood is expanded about ``centre``.
        For a valid chain, ``centre`` must not depend on the current ``log_odds``.
        """
        share, expanded = expit(centre), np.abs(centre) > BALANCED
        weight = trials * share * expit(-centre)
        pull = np.where(expanded, weight * centre + successes - trials * share, successes - trials / 2)
        weight[~expanded] = polya_gamma.draw(trials[~expanded], log_odds[~expanded], rng)
        return cls(weight, pull, expanded, successes, trials)

    def remainder(self, log_odds: np.ndarray) -> np.ndarray:
        """Summed over all axes but the first."""
        gap = log_likelihood(log_odds, self.successes, self.trials)
        gap -= log_odds * (self.pull - self.weight * log_odds / 2)
        return (gap * self.expanded).reshape(len(gap), -1).sum(axis=1)


def elliptical_slice(
    remainder: Callable[[np.ndarray, np.ndarray], np.ndarray], count: int, rng: np.random.Generator
) -> np.ndarray:
    """The angles of ``count`` independent elliptical slice moves (Murray, Adams and MacKay, 2010).

    ``remainder(which, angles)`` is the log density beyond the Gaussian. Angle zero is the current state.
    """
    which = np.arange(count)
    level = remainder(which, np.zeros(count)) - rng.standard_exponential(count)
    if not np.isfinite(level).all():
        raise FloatingPointError("the log-odds are not finite")
    low = -rng.uniform(0, 2 * np.pi, count)
    high, angle = low + 2 * np.pi, low.copy()
    while (which := which[~(remainder(which, angle[which]) >= level[which])]).size:
        low, high = np.where(angle < 0, angle, low), np.where(angle > 0, angle, high)
        angle[which] = rng.uniform(low[which], high[which])
    return angle
