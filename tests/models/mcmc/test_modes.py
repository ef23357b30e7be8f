"""The search for modes, and jumps between them."""

import numpy as np
import pytest
from scipy import special, stats

from models.mcmc import modes
from models.mcmc.curvature import with_gradient
from tests.support.oracles import assert_marginals

PARTS = (
    stats.multivariate_normal([-20, 0], [[1, 0.8], [0.8, 1]]),
    stats.multivariate_t([20, 5], np.eye(2) / 9, df=12),
)
STARTS = np.array([[21.0, 4], [-19, 1], [-22, 0]])


def mixture(*masses):
    return lambda x: special.logsumexp([each.logpdf(x) for each in PARTS], b=masses)


def test_the_search_gives_each_mode_once_and_the_heaviest_first():
    found = modes.find_modes(with_gradient(mixture(0.8, 0.2)), STARTS)
    assert found.centres == pytest.approx(np.array([[-20, 0], [20, 5]]), abs=0.1)
    assert found.roots[0] @ found.roots[0].T == pytest.approx(PARTS[0].cov, abs=1e-3)


def test_a_mode_of_negligible_mass_is_dropped():
    found = modes.find_modes(with_gradient(mixture(1, 1e-6)), STARTS)
    assert found.centres == pytest.approx(np.array([[-20, 0]]), abs=0.1)


def test_a_density_that_is_zero_at_the_start_has_no_modes():
    assert not len(modes.find_modes(with_gradient(lambda x: -np.inf), STARTS).centres)


def test_jumps_visit_far_modes_by_their_mass():
    density, rng, drawn = mixture(0.8, 0.2), np.random.default_rng(0), []
    found = modes.find_modes(with_gradient(density), STARTS)
    position = found.centres[1:].copy()
    for _ in range(4000):
        modes.jump(lambda x: np.array([density(x[0])]), (), position, found, np.ones(2, bool), 2, rng)
        drawn.append([position[0, 0] > 0, position[0, 1]])
    assert_marginals(drawn, [0.2, 1], [0.2 * 0.8, 0.8 + 0.2 * (25 + 1.2 / 9) - 1])
