"""A posterior of three exchangeable clusters with two skewed modes, whose masses and moments are known."""

from itertools import permutations

import numpy as np
import pytest
from scipy import special

from models.mcmc import mixtures
from models.mcmc.posterior import Posterior
from models.mcmc.scalar_priors import PRIOR
from models.mcmc.warmup import Warmup
from tests.support.oracles import assert_marginals

CENTRES = np.array([[[-2.0, 2], [0, 0], [2, 0]], [[-2, 2], [1, -1], [1, 1]]])
SCALES, SHAPE = np.array([0.3, 0.5]), 9.0
CLUSTERS = mixtures.Clusters(np.arange(6).reshape(3, 2), np.empty((3, 0), int), np.empty((0, 3), int))


def posterior(masses):
    """In a mode, each number is its centre plus a scale times the log of a gamma variable of mean one."""
    centres = np.array([each[list(order)].ravel() for each in CENTRES for order in permutations(range(3))])
    scales, logs = np.repeat(SCALES, 6)[:, None], np.log(np.repeat(masses, 6))

    def density(position):
        z = (position - centres) / scales
        terms = logs + (SHAPE * (z - np.exp(z)) - np.log(scales)).sum(axis=1)
        total = np.logaddexp.reduce(terms)
        return total, np.exp(terms - total) @ (SHAPE * (1 - np.exp(z)) / scales)

    flat = np.zeros((6, 1), PRIOR)
    flat["lower"], flat["upper"] = -np.inf, np.inf
    return Posterior(density, flat)


def in_second_mode(draws):
    """Whether the two right-hand clusters differ more in their second number than in their first."""
    right = np.take_along_axis(draws, np.argsort(draws[..., :1], axis=1)[:, 1:], axis=1)
    return np.diff(np.ptp(right, axis=1))[:, 0] > 0


def chain(masses, start, draws, tune=100):
    own, rng, adaptation = posterior(masses), np.random.default_rng(0), {}
    positions = [CENTRES[start].ravel()]
    for sweep in range(tune + draws):
        warmup = Warmup(sweep / tune, (sweep + 1) / tune) if sweep < tune else Warmup()
        positions.append(mixtures.move(own, positions[-1], CLUSTERS, adaptation, warmup, rng))
    return np.reshape(positions[-draws:], (-1, 3, 2)), adaptation


@pytest.mark.parametrize("start", [0, 1])
def test_each_mode_is_visited_as_its_mass_has_it(start):
    masses = np.array([0.7, 0.3])
    draws, adaptation = chain(masses, start, 2000)
    assert len(adaptation["centres"]) == 2
    assert_marginals(in_second_mode(draws), masses[1], masses.prod())
    # Sums over the clusters do not depend on their order.
    means = CENTRES.sum(axis=1) + 3 * SCALES[:, None] * (special.digamma(SHAPE) - np.log(SHAPE))
    squares = means**2 + 3 * SCALES[:, None] ** 2 * special.polygamma(1, SHAPE)
    assert_marginals(draws.sum(axis=1), masses @ means, masses @ squares - (masses @ means) ** 2)


@pytest.mark.parametrize("start", [0, 1])
def test_most_searches_find_both_modes(start):
    own, position = posterior([0.7, 0.3]), CENTRES[start].ravel()
    found = [mixtures.search(own, position, CLUSTERS, np.random.default_rng(seed)) for seed in range(10)]
    assert sum(len(each.centres) == 2 for each in found) >= 7


@pytest.mark.parametrize("tune", [3, 100])
def test_a_chain_leaves_a_mode_of_no_mass_however_briefly_it_tunes(tune):
    draws, adaptation = chain([1, 1e-8], 1, 50, tune)
    assert len(adaptation["centres"]) == 1 and not in_second_mode(draws).any()


def test_the_highest_optimum_is_found_from_estimates_that_hold_only_nearby():
    exact = posterior([1, 1e-8])

    def near(anchor):
        def estimate(position):
            density, gradient = exact(position)
            return density - np.sum((position - anchor) ** 2) / 2, gradient - (position - anchor)

        return Posterior(estimate, exact._priors)

    found = mixtures.highest(near, CENTRES[1].ravel(), CLUSTERS, np.random.default_rng(0))
    assert CLUSTERS.relabelled(found, CENTRES[0].ravel()) == pytest.approx(CENTRES[0].ravel(), abs=0.02)


def test_relabelling_undoes_a_reordering_of_all_that_a_cluster_has():
    indices = np.arange(18)
    clusters = mixtures.Clusters(indices[:6].reshape(3, 2), indices[6:9, None], indices[9:].reshape(3, 3))
    position = np.random.default_rng(0).normal(size=18)
    moved = clusters.reordered(position, np.array([2, 0, 1]))
    assert moved[[0, 6, 10]].tolist() == position[[4, 8, 15]].tolist()
    assert clusters.relabelled(moved, position).tolist() == position.tolist()
