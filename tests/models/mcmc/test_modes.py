"""The search for modes, and jumps between them."""

import numpy as np
import pytest
from scipy import special, stats

from models.mcmc import modes
from tests.support.oracles import assert_marginals


def test_leaps_visit_far_modes_by_their_mass():
    parts = (
        stats.multivariate_normal([-20, 0], [[1, 0.8], [0.8, 1]]),
        stats.multivariate_t([20, 5], np.eye(2) / 9, df=6),
    )

    def density(x):
        return special.logsumexp([each.logpdf(x) for each in parts], b=[0.8, 0.2])

    none = modes.Modes(np.empty((0, 2)), np.empty((0, 2, 2)))
    found = modes.find_modes(density, np.array([[-19.0, 1], [-22, 0], [21, 4]]), none)
    assert found.centres == pytest.approx(np.array([[-20, 0], [20, 5]]), abs=0.1)
    rng, x, drawn = np.random.default_rng(0), found.centres[1], []
    for _ in range(6000):
        proposal, factor = modes.leap(found, x, np.ones(2, bool), rng)
        x = proposal if density(proposal) - density(x) + factor > -rng.standard_exponential() else x
        drawn.append([x[0] > 0, x[1]])
    assert_marginals(drawn, [0.2, 1], [0.2 * 0.8, 0.8 + 0.2 * (25 + 1.5 / 9) - 1])
