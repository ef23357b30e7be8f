"""The forward-backward algorithm, against every path of a panel with two units."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from models.numerics import markov
from tests.support.oracles import assert_frequencies

STATES, CELLS, STARTS = 2, 5, np.array([0, 2, 5])
PATHS = np.array(list(itertools.product(range(STATES), repeat=CELLS)), np.int16)
persistence = pytest.mark.parametrize("persistent", [False, True])


def problem(persistent, width):
    """A chain, a log likelihood of windows of labels, and the log of each path's joint density."""
    rng = np.random.default_rng(0)
    table = rng.dirichlet(np.full(STATES, 3.0), (CELLS, STATES + 1 if persistent else 1))
    log_likelihood = rng.normal(0, 0.7, (CELLS, STATES**width))
    joint = np.zeros(len(PATHS))
    for cell in range(CELLS):
        last = PATHS[:, cell - 1] if persistent and cell not in STARTS else -1
        window = sum(PATHS[:, cell - lag] * STATES**lag for lag in range(min(width, cell + 1)))
        joint += np.log(table[cell, last, PATHS[:, cell]]) + log_likelihood[cell, window]
    return markov.Chain(STARTS, np.arange(CELLS, dtype=np.int32), table), log_likelihood, joint


@persistence
@pytest.mark.parametrize("width", [1, 2, 3])
def test_evidence_and_drawn_paths(persistent, width):
    chain, log_likelihood, joint = problem(persistent, width)
    filtered, evidence = markov.forward_filter(chain, log_likelihood)
    assert evidence.sum() == pytest.approx(logsumexp(joint))
    rng, drawn = np.random.default_rng(1), np.empty((10_000, CELLS), np.int16)
    for labels in drawn:
        markov.backward_sample(chain, filtered, labels, rng)
    assert_frequencies(drawn @ STATES ** np.arange(CELLS)[::-1], softmax(joint))


@persistence
def test_smoothed_probabilities_and_expected_moves(persistent):
    chain, log_likelihood, joint = problem(persistent, 1)
    probabilities, _ = markov.forward_filter(chain, log_likelihood)
    counts, exact = markov.smooth(chain, probabilities), np.zeros(chain.table.shape)
    for path, weight in zip(PATHS, softmax(joint), strict=True):
        for cell in range(CELLS):
            exact[cell, path[cell - 1] if persistent and cell not in STARTS else -1, path[cell]] += weight
    np.testing.assert_allclose(counts, exact)
    np.testing.assert_allclose(probabilities, exact.sum(axis=1))
