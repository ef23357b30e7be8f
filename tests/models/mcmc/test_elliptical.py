"""Metropolis along ellipses, on blocks that are the logs of gamma variables."""

import numpy as np
import pytest
from scipy import special

from models.mcmc.elliptical import elliptical_metropolis
from models.mcmc.metropolis import new_walk
from models.mcmc.warmup import Warmup
from tests.support.oracles import assert_marginals

SHAPES = np.array([[2.0, 30], [400, 5]])


@pytest.mark.parametrize("tune", [100, 500])
def test_each_block_has_its_own_distribution(tune):
    def log_density(position):
        return (SHAPES * (position - np.exp(position))).sum(axis=1)

    rng, position, learnt, walk, draws = (
        np.random.default_rng(0),
        np.ones((2, 2)),
        {},
        new_walk(2, 1, 0.5),
        [],
    )
    for sweep in range(tune + 5000):
        warmup = Warmup(sweep / tune, (sweep + 1) / tune) if sweep < tune else Warmup()
        own = walk._replace(tuning=sweep < tune)
        elliptical_metropolis(log_density, position, log_density(position), learnt, own, warmup, rng)
        draws.append(position.copy())
    assert_marginals(
        np.array(draws[tune:]), special.digamma(SHAPES) - np.log(SHAPES), special.polygamma(1, SHAPES)
    )
