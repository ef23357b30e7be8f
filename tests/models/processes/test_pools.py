"""Pools of label paths, against the enumerated posterior of one household that is copied many times."""

from itertools import product

import numpy as np
import pytest
from scipy import special

from models.numerics.markov import Chain
from models.processes.trend import kalman, pool_sums, pools
from tests.support.oracles import assert_frequencies, assert_unbiased
from tests.support.trend import THETA, dense_logp

PERIOD, OUTCOME, COPIES = np.array([0, 1, 3, 4]), np.array([0.3, np.nan, -0.6, 0.9]), 40_000
PATHS, STARTS = np.array(list(product(range(3), repeat=4)), np.int16), 4 * np.arange(COPIES + 1)
ROW = np.tile(np.array([0, 1, 1, 0], np.int32), COPIES)


def table(seed, lasts):
    return np.random.default_rng(seed).dirichlet(np.full(3, 2), (2, lasts))


def log_joints(moves, spell):
    last = np.column_stack([np.full(len(PATHS), -1), np.minimum(PATHS[:, :-1], moves.shape[1] - 1)])
    chances = np.log(moves[ROW[:4], last, PATHS]).sum(axis=1)
    return chances + [dense_logp(THETA, path, PERIOD, OUTCOME, spell) for path in PATHS]


def summed(moves, spell, anchor_table, labels, size, rng):
    """The pool, the log likelihood and the paths' weights. The anchor is elsewhere than the parameters."""
    panel = kalman.Panel(STARTS, np.tile(PERIOD, COPIES), np.tile(OUTCOME, COPIES), spell)
    anchor = pools.anchor_at(Chain(STARTS, ROW, anchor_table), panel, kalman.laws(0.7 * THETA, 5))
    pool = pools.draw(anchor, labels, float(size), rng)
    network = pool_sums.network_of(Chain(STARTS, ROW, moves), panel, pool)
    given = np.nan_to_num(panel.outcome), np.log(np.append(moves, 1)), kalman.laws(THETA, 5)
    return pool, *pool_sums.sum_pool(pool, network, *given)[:2]


@pytest.mark.parametrize(
    ("spell", "lasts", "size", "blind"),
    [(False, 4, 4, False), (True, 1, 3, False), (False, 4, 6, True)],
)
def test_a_draw_from_a_pool_keeps_the_posterior(spell, lasts, size, blind):
    """A ``blind`` anchor gives some paths no chance at all."""
    rng, moves = np.random.default_rng(0), table(0, lasts)
    anchor_table = table(1, lasts)
    anchor_table[1, :, 2] *= not blind
    exact = special.softmax(log_joints(moves, spell))
    before = rng.choice(len(PATHS), COPIES, p=exact)
    pool, _, weights = summed(moves, spell, anchor_table, PATHS[before].ravel(), size, rng)
    after = pools.chosen(STARTS, pool, weights, 3, rng).reshape(-1, 4) @ 3 ** np.arange(4)[::-1]
    assert_frequencies(after, exact)
    unseen = blind & (PATHS[before, 1:3] == 2).any(axis=1)
    assert (after == before)[unseen].all() and np.mean((after != before)[~unseen]) > 0.25
    assert pool.log_chances.size < 8 * COPIES


def test_a_pool_with_nothing_forced_estimates_the_likelihood_without_bias():
    rng, moves = np.random.default_rng(0), table(0, 4)
    pool, *_ = summed(moves, False, table(1, 4), np.empty(0, np.int16), 5, rng)
    joints, paths = np.exp(log_joints(moves, False)), np.empty((pool.log_chances.size, 4), int)
    owner = np.repeat(np.arange(len(paths)), np.diff(pool.spell_starts))
    for start in range(4):
        begins = pool.spells // 3 == start
        paths[owner[begins], start:] = pool.spells[begins, None] % 3
    terms = joints[paths @ 3 ** np.arange(4)[::-1]] / np.exp(pool.log_chances)
    assert_unbiased(np.add.reduceat(terms, pool.path_starts[:-1]) / joints.sum(), 1, largest_error=0.02)


def test_the_gradient_with_slopes_of_households_own():
    moves, rng = table(0, 4), np.random.default_rng(0)
    chain, panel = Chain(STARTS[:2], ROW[:4], moves), kalman.Panel(STARTS[:2], PERIOD, OUTCOME, False)
    pool = pools.draw(pools.anchor_at(chain, panel, kalman.laws(THETA, 5)), PATHS[5], 1e30, rng)
    network, log_moves = pool_sums.network_of(chain, panel, pool), np.log(np.append(moves, 1))

    def found(theta):
        return pool_sums.sum_pool(pool, network, np.nan_to_num(OUTCOME), log_moves, kalman.laws(theta, 5))

    steps = 1e-6 * np.eye(THETA.size).reshape(-1, *THETA.shape)
    slopes = [(found(THETA + step)[0] - found(THETA - step)[0]) / 2e-6 for step in steps]
    assert found(THETA)[0] == pytest.approx(special.logsumexp(log_joints(moves, False)))
    gradient = kalman.parameter_gradient(THETA, np.arange(9), found(THETA)[3])
    assert gradient.ravel() == pytest.approx(slopes, abs=1e-6)
