"""Planted chains that ignore their target must fail every comparison that guards a sampler."""

import numpy as np
import pymc as pm
import pytest
from scipy import signal, stats

from tests.support import moments, oracles
from tests.support.importance import assert_exact, importance
from tests.support.own_models import assert_same_law

COUNT = 3000
EDGES = stats.norm.ppf([0.25, 0.5, 0.75])


def autoregression(rng, persistence):
    """Its stationary distribution is the standard normal, which is the target of every chain here."""
    shocks = np.sqrt(1 - persistence**2) * rng.normal(size=COUNT)
    return signal.lfilter([1], [1, -persistence], shocks, zi=[persistence * rng.normal()])[0]


def standardised(chain):
    return (chain - chain.mean()) / chain.std()


WRONG = {
    "a random walk": lambda rng: 0.05 * rng.normal(size=COUNT).cumsum(),
    "a random walk with the right moments": lambda rng: standardised(rng.normal(size=COUNT).cumsum()),
    "stuck at the mean": lambda rng: np.zeros(COUNT),
    "stuck at a draw": lambda rng: np.full(COUNT, rng.normal()),
    "too slow to judge": lambda rng: autoregression(rng, 0.99),
    "too wide": lambda rng: rng.normal(0, 1.3, COUNT),
    "too narrow": lambda rng: rng.normal(0, 0.75, COUNT),
    "shifted": lambda rng: rng.normal(0.3, 1, COUNT),
}


class Replay:
    """A step that goes through given values."""

    var_names = ("x",)

    def __init__(self, values):
        self.values, self.sweep = values, 0

    def step(self, point):
        self.sweep += 1
        return {"x": np.reshape(self.values[self.sweep % COUNT], point["x"].shape)}, []

    def stop_tuning(self):
        pass


@pytest.fixture(scope="module")
def comparisons():
    with pm.Model() as normal:
        pm.Normal("x", 0, 2**0.5)
        pm.Normal("y", normal["x"], 2**0.5, observed=0)
    with pm.Model() as quartile:
        pm.Categorical("x", [0.25] * 4, shape=1)
    reference, exact = np.random.default_rng(1000).normal(size=COUNT), importance(normal)

    def as_paths(chain):
        return chain.reshape(-1, 1, 1)

    return {
        "marginals": lambda chain: oracles.assert_marginals(chain, 0, 1),
        "moments": lambda chain: oracles.assert_moments(chain, 0, 1),
        "reference": lambda chain: oracles.assert_marginals(chain, *moments.of_reference(reference)),
        "as the reference": lambda chain: oracles.assert_marginals(reference, *moments.of_reference(chain)),
        "frequencies": lambda chain: oracles.assert_frequencies(np.digitize(chain, EDGES), [0.25] * 4),
        "unbiased": lambda chain: oracles.assert_unbiased(np.c_[chain, chain**2], [0, 1], largest_error=0.05),
        "same law": lambda chain: assert_same_law(as_paths(chain), as_paths(reference)),
        "importance": lambda chain: assert_exact(normal, Replay(chain), exact),
        "enumerated": lambda chain: oracles.assert_enumerated(
            quartile, Replay(np.digitize(chain, EDGES)), COUNT, states=4
        ),
    }


def passes(comparisons, chain_of, seeds):
    """How many of the chains pass each comparison. Those that compile a graph get only the first two."""
    passed = dict.fromkeys(comparisons, 0)
    for name, compare in comparisons.items():
        for seed in range(2 if name in ("importance", "enumerated") else seeds):
            try:
                compare(chain_of(np.random.default_rng(seed)))
            except AssertionError:
                continue
            passed[name] += 1
    return passed


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_chain_fails_every_comparison(comparisons, name):
    assert passes(comparisons, WRONG[name], 200 if "walk" in name else 20) == dict.fromkeys(comparisons, 0)


def test_independent_draws_of_the_target_pass_every_comparison(comparisons):
    for compare in comparisons.values():
        compare(np.random.default_rng(0).normal(size=COUNT))


def test_a_right_chain_passes_though_it_is_autocorrelated(comparisons):
    for_chains = {name: comparisons[name] for name in ("marginals", "moments", "reference")}
    assert min(passes(for_chains, lambda rng: autoregression(rng, 0.7), 200).values()) >= 198


def test_the_effective_size_is_that_of_an_autoregression():
    chains = np.transpose([autoregression(np.random.default_rng(seed), 0.8) for seed in range(40)])
    assert moments.effective_size(chains).mean() == pytest.approx(COUNT * 0.2 / 1.8, rel=0.1)


def test_an_importance_sample_with_few_effective_draws_is_refused():
    draws = np.random.default_rng(0).normal(size=COUNT)
    with pytest.raises(AssertionError, match="importance sample"):
        moments.importance_moments(draws, -1e3 * draws**2)
