import numpy as np
import pytest

from models.numerics import polya_gamma
from tests.support.oracles import assert_unbiased


def weights(z):
    """PG(h, z) is the sum of these weights times independent Gamma(h) variables."""
    return 1 / (2 * np.pi**2 * (np.arange(400_000) + 0.5) ** 2 + z**2 / 2)


@pytest.mark.parametrize("h", [0.3, 1, 2.7, 4, 5, 20, 45, 60, 1e3, 1e6])
def test_mean_variance_and_laplace_transform(h):
    rng, size = np.random.default_rng(0), round(12_000 / min(h, 1))
    scores = []
    for z in (0.0, 0.01, 1.0, -3.0, 4.0, 10.0, 30.0, 35.0, 46.0, 180.0, 1500.0, -2000.0):
        drawn = polya_gamma.draw(np.full(size, float(h)), np.full(size, z), rng)
        mean, variance = h * (np.tanh(z / 2) / (2 * z) if z else 0.25), h * np.sum(weights(z) ** 2)
        log_cosh = np.logaddexp(*np.outer([1, -1], np.sqrt(z**2 / 4 + np.array([0, 0.5 / mean]))))
        laplace = np.exp(h * (log_cosh[0] - log_cosh[1]))
        scores += [drawn / mean, (drawn - mean) ** 2 / variance, np.exp(-drawn / mean) / laplace]
    assert_unbiased(np.transpose(scores), 1.0, largest_error=0.05)


def test_the_stated_error_of_the_gamma_series():
    for z in (0.0, 1.0, 2.6, 5.0, 12.0, 25.0, 45.0):
        exact = weights(z)
        for h in (0.1, 1.5, 4.01, 5.0, 100.0):
            rest = exact[polya_gamma.series_terms(h, z) :]
            third = 2 * np.sum(rest**2) ** 2 / rest.sum()
            assert (
                abs(third - 2 * np.sum(rest**3)) / np.sum(exact**2) ** 1.5 / np.sqrt(h)
                < polya_gamma.SKEWNESS_ERROR
            )


def test_no_trials_give_zero_and_a_nan_tilt_is_refused():
    rng = np.random.default_rng(0)
    assert polya_gamma.draw(np.zeros(1), np.ones(1), rng) == 0
    with pytest.raises(FloatingPointError, match="finite tilt"):
        polya_gamma.draw(np.ones(1), np.array([np.nan]), rng)
