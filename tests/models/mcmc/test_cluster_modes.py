"""A posterior of three exchangeable clusters with two skewed modes, whose masses and moments are known."""

from itertools import permutations

import numpy as np
import pytest
from scipy import special, stats

from models.mcmc import cluster_modes, hamiltonian, mode_search
from models.mcmc.hamiltonian import LocalTarget, Target
from models.mcmc.scalar_priors import PRIOR
from tests.support.moments import of_indicators, weighted
from tests.support.oracles import assert_marginals

CENTRES = np.array([[[-2.0, 2], [0, 0], [2, 0]], [[-2, 2], [1, -1], [1, 1]]])
SCALES, SHAPE = np.array([0.3, 0.5]), 9.0
CLUSTERS = mode_search.Clusters(np.arange(6).reshape(3, 2), np.empty((3, 0), int), np.empty((0, 3), int))


def target(masses, local):
    """In a mode, each number is its centre plus a scale times the log of a gamma variable of mean one."""
    centres = np.array([each[list(order)].ravel() for each in CENTRES for order in permutations(range(3))])
    scales, logs = np.repeat(SCALES, 6)[:, None], np.log(np.repeat(masses, 6))

    def density(position):
        z = (position - centres) / scales
        terms = logs + (SHAPE * (z - np.exp(z)) - np.log(scales)).sum(axis=1)
        return special.logsumexp(terms), special.softmax(terms) @ (SHAPE * (1 - np.exp(z)) / scales)

    priors = normal_priors(6, 0)
    return LocalTarget(density, priors, lambda *_: None) if local else Target(density, priors)


def normal_priors(size, precision):
    priors = np.zeros((size, 1), PRIOR)
    priors["lower"], priors["upper"], priors["precision"] = -np.inf, np.inf, precision
    return priors


def searched(own, start, clusters, seed):
    with np.errstate(all="ignore"):
        jumps = hamiltonian.jumps_of(own, own.curvature(start))
        return mode_search.search(own, start, jumps, clusters, np.random.default_rng(seed))


def in_second_mode(draws):
    """Whether the two right-hand clusters differ more in their second number than in their first."""
    right = np.take_along_axis(draws, np.argsort(draws[..., :1], axis=1)[:, 1:], axis=1)
    return np.diff(np.ptp(right, axis=1))[:, 0] > 0


def chain(masses, start, draws, local=False):
    own, rng, adaptation = target(masses, local), np.random.default_rng(0), {}
    positions = [CENTRES[start].ravel()]
    for sweep in range(200 + draws):
        positions.append(cluster_modes.move(own, positions[-1], CLUSTERS, adaptation, sweep < 200, rng))
    return np.reshape(positions[201:], (-1, 3, 2)), adaptation


@pytest.mark.thorough
@pytest.mark.parametrize(("start", "surveyed"), [(0, False), (1, False), (1, True)])
def test_each_mode_is_visited_as_its_mass_has_it(start, surveyed):
    masses = np.array([0.7, 0.3])
    draws, adaptation = chain(masses, start, 3000, surveyed)
    mean = CENTRES + SCALES[:, None, None] * (special.digamma(SHAPE) - np.log(SHAPE))
    within = 3 * masses @ SCALES**2 * special.polygamma(1, SHAPE)
    assert len(adaptation["peak position"]) == 2
    assert_marginals(in_second_mode(draws), *of_indicators(masses[1]))
    total = weighted(mean.sum(axis=1), masses)
    assert_marginals(draws.sum(axis=1), total.mean, total.variance + within)


@pytest.mark.parametrize("start", [0, 1])
def test_most_searches_find_both_modes(start):
    own = target(np.array([0.7, 0.3]), False)
    assert sum(len(searched(own, CENTRES[start].ravel(), CLUSTERS, seed)) == 2 for seed in range(10)) >= 7


def test_a_chain_leaves_a_mode_of_no_mass_while_it_tunes():
    draws, adaptation = chain(np.array([1, 1e-8]), 1, 50)
    assert len(adaptation["peak position"]) == 1 and not in_second_mode(draws).any()


def test_the_widest_cluster_is_recast_with_each_of_its_variances():
    clusters = CLUSTERS._replace(variances=CLUSTERS.shapes)
    recast = list(clusters.recast(np.array([-3.0, -5, -2, 1, -4, -1])))
    assert np.array(recast).tolist() == [
        [-3, -5, 1, -5, -4, -1],
        [-3, -5, -4, 1, -4, -1],
        [-3, -5, -4, 1, -2, -1],
        [-3, -5, -2, -1, -4, 1],
    ]


def test_the_search_finds_a_heap():
    grid = (np.arange(200) + 0.5) / 200
    parts = [(grid, -2, 0.6), (grid, 0, 0.6), (grid, 2, 0.6), (grid[2::5], -2, 0.01)]
    values = np.concatenate([stats.norm.ppf(*part) for part in parts])

    def mixture(position):
        mean, log_variance, score = position.reshape(3, 3).T
        z = (values[:, None] - mean) * np.exp(-log_variance / 2)
        terms = special.log_softmax(score) - (z**2 + log_variance) / 2
        shares = special.softmax(terms, axis=1)
        slopes = (
            shares * z * np.exp(-log_variance / 2),
            shares * (z**2 - 1) / 2,
            shares - special.softmax(score),
        )
        return special.logsumexp(terms, axis=1).sum(), np.sum(slopes, axis=1).T.ravel()

    places, own = np.arange(9).reshape(3, 3), Target(mixture, normal_priors(9, 0.05))
    clusters = mode_search.Clusters(places[:, :2], places[:, 2:], np.empty((0, 3), int), places[:, 1:2])
    found = searched(own, np.array([-2.0, -1, 0, 0, -1, 0, 2, -1, 0]), clusters, 0)[0].position[places]
    assert found[found[:, 1].argmin(), :2] == pytest.approx([-2, np.log(0.01**2)], abs=0.5)


def test_the_search_starts_from_each_cluster_narrowed():
    clusters, position = CLUSTERS._replace(variances=CLUSTERS.shapes[:, 1:]), np.arange(6.0)
    changes = np.array(list(clusters.rivals(position, np.random.default_rng(0)))) - position
    for place in (1, 3, 5):
        assert ((changes[:, place] < -2) & ~np.delete(changes, place, axis=1).any(axis=1)).any()


def test_a_parting_is_the_log_odds_ratio_of_two_clusters_moves():
    clusters, logs = CLUSTERS._replace(pairs=np.arange(9).reshape(3, 3)), np.log([8, 1, 2, 1, 6, 3, 4, 2, 9])
    assert np.exp(list(clusters.partings(9)) @ logs) == pytest.approx([48, 9, 9])
    assert not list(CLUSTERS.partings(6))
