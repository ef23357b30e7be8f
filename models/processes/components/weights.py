"""The weights of shocks and noise. Inverse chi-squared ones make the errors Student-t (Geweke, 1993)."""

import numpy as np
from scipy import special

from models.processes.components.kalman import Components, draw_states


def draw_squares(
    given: Components, values: np.ndarray, first: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """For each weight, one draw of its squared errors over their unit's variance. A cell without an error is NaN."""
    states, effects = draw_states(given, values, first, rng)
    shocks = states - given.slope[:, None] * np.roll(states, 1, axis=1)
    shocks[np.arange(values.shape[1]) <= first[:, None]] = np.nan
    return {
        "shock_weight": shocks**2 / given.shock_variance[:, None],
        "noise_weight": (values - states - effects[:, None]) ** 2 / given.noise_variance[:, None],
    }


def draw_weights(
    freedom: np.ndarray, scale: np.ndarray, squares: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Inverse chi-squared weights from their conjugate conditional, given `draw_squares`."""
    unseen = np.isnan(squares)
    gammas = np.maximum(rng.standard_gamma((freedom + ~unseen) / 2), 1e-100)
    return (freedom * scale + np.where(unseen, 0, squares)) / (2 * gammas)


def student_log_likelihood(freedom: np.ndarray, squares: np.ndarray) -> float:
    """The log likelihood of standard Student-t errors with these squares."""
    constant = -special.betaln(freedom / 2, 0.5) - np.log(freedom) / 2
    return float(squares.size * constant - (freedom + 1) / 2 * np.log1p(squares / freedom).sum())
