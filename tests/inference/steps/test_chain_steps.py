import itertools
import json

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import expit, softmax

import inference
from inference import checks
from models.distributions import LogitMarkovChain, MarkovChain, SwitchingRegression, VarianceNormal
from models.graph.expression import Expression, light_mode
from models.numerics import markov
from models.numerics.transitions import Transitions
from tests.support.moments import of_dirichlet
from tests.support.oracles import (
    assert_frequencies,
    assert_marginals,
    assert_moments,
    initial_point,
    run_step,
)

INITIAL, TRANSITION = np.array([0.3, 0.7]), np.array([[0.9, 0.1], [0.4, 0.6]])
LENGTHS = [1, 3, 4]


def steps_by_variable(model):
    return {row.variable: row.step for row in inference.gibbs_steps(model).rows}


def test_ffbs_matches_all_paths_enumerated():
    y, seen, mean = np.array([0.2, 1.5, -0.3, 0.9]), np.array([0, 1, 3, 4]), np.array([0.0, 1.0])
    with pm.Model() as model:
        z = MarkovChain("z", INITIAL, TRANSITION, lengths=[1, 4])
        pm.Normal("y", pt.as_tensor(mean)[z[seen]], 0.8, observed=y)
        pm.Poisson("count", pt.exp(z - 0.5), observed=[0, 1, 2, 0, 3])
    paths = np.array(list(itertools.product(range(2), repeat=5)))
    prior = (
        INITIAL[paths[:, 0]] * INITIAL[paths[:, 1]] * TRANSITION[paths[:, 1:-1], paths[:, 2:]].prod(axis=1)
    )
    likelihood = stats.norm.logpdf(y, mean[paths[:, seen]], 0.8).sum(axis=1)
    likelihood += stats.poisson.logpmf([0, 1, 2, 0, 3], np.exp(paths - 0.5)).sum(axis=1)
    [step] = inference.gibbs_steps(model)
    drawn = run_step(
        step, initial_point(model), 2500, lambda point: point["z"] @ 2 ** np.arange(4, -1, -1), tune=0
    )
    assert_frequencies(drawn, softmax(np.log(prior) + likelihood))


def test_filter_survives_log_likelihoods_far_apart():
    transitions = Transitions.homogeneous(np.array([0, 3]), np.array([1.0, 0.0]), TRANSITION)
    log_likelihood = np.array([[-2000.0, 0.0], [-2000.0, 0.0], [0.0, -2000.0]])
    _, evidence = markov.forward_filter(transitions.chain(*next(transitions.blocks())), log_likelihood)
    assert evidence == pytest.approx(-2000 + np.log(0.1 * 0.4))
    assert transitions.ffbs(log_likelihood, np.random.default_rng(0)).tolist() == [0, 1, 0]


def test_regime_probabilities_ahead_are_filtered_ones_times_a_power():
    transitions = Transitions.homogeneous(np.array([0, 6]), INITIAL, TRANSITION)
    log_likelihood = np.vstack([[[-1.0, 0.0], [0.0, -2.0], [-3.0, 0.0]], np.zeros((3, 2))])
    filtered, _ = markov.forward_filter(transitions.chain(*next(transitions.blocks())), log_likelihood)
    np.testing.assert_allclose(filtered[5], filtered[2] @ np.linalg.matrix_power(TRANSITION, 3))


@pytest.mark.parametrize("link", ["logit", "stick"])
@pytest.mark.parametrize("persistent", [False, True])
def test_chain_probabilities_sum_to_one_and_match_its_draws(link, persistent):
    rng, columns = np.random.default_rng(0), 3 if link == "logit" else 2
    coefficients, design = rng.normal(size=(2, columns)), rng.normal(size=(3, 2))
    options = {"link": link, "persistence": rng.normal(size=(3, columns)) if persistent else None}
    value = pt.vector("z", dtype="int16")
    logp = Expression([pm.logp(LogitMarkovChain.dist(coefficients, design, [1, 2], **options), value)])
    exact = np.exp(
        [logp({"z": np.array(path, "int16")})[0] for path in itertools.product(range(3), repeat=3)]
    )
    assert exact.sum() == pytest.approx(1)
    assert logp({"z": np.array([0, 3, 0], "int16")})[0] == -np.inf
    many = LogitMarkovChain.dist(coefficients, np.tile(design, (9000, 1)), [1, 2] * 9000, **options)
    with light_mode():
        assert_frequencies(pm.draw(many, random_seed=1).reshape(-1, 3) @ [9, 3, 1], exact)


@pytest.mark.parametrize("link", ["logit", "stick"])
def test_polya_gamma_step_matches_quadrature(link):
    x, labels = np.repeat([1.0, -0.5], [12, 3]), np.array([0] * 9 + [1] * 3 + [1, 1, 0])
    labels[0] = 1 if link == "logit" else 2
    with pm.Model() as model:
        beta = pm.Normal("beta", [[0.5, -0.2]], [[1.0, 2.0]])
        LogitMarkovChain("z", beta, x[:, None], [5, 10], link=link, observed=labels)
    grid = np.stack(np.meshgrid(*[np.linspace(-9, 9, 241)] * 2), axis=-1).reshape(-1, 2)
    scores = grid[:, None, :] * x[:, None]
    first, second = expit(scores[..., 0]), expit(scores[..., 1])
    sticks = np.stack([first, (1 - first) * second, (1 - first) * (1 - second)], axis=-1)
    table = softmax(scores, axis=-1) if link == "logit" else sticks
    weight = table[:, np.arange(15), labels].prod(axis=1) * stats.norm.pdf(grid, [0.5, -0.2], [1, 2]).prod(
        axis=1
    )
    [step] = inference.gibbs_steps(model)
    drawn = run_step(step, initial_point(model), 3000, lambda point: point["beta"][0])
    assert_moments(drawn, np.average(grid, 0, weight), np.cov(grid.T, aweights=weight, ddof=0))


def test_dirichlet_step_counts_moves_within_units_only():
    with pm.Model() as model:
        initial, transition = pm.Dirichlet("initial", [1, 2]), pm.Dirichlet("transition", np.ones((2, 2)))
        MarkovChain("z", initial, transition, LENGTHS, observed=[1, 0, 0, 1, 1, 1, 1, 0])
    posterior = inference.sample(model, 2000, tune=0, chains=1, seed=0, progressbar=False).posterior
    assert_marginals(posterior["initial"][0], *of_dirichlet([2, 4]))
    assert_marginals(posterior["transition"][0], *of_dirichlet([[2, 2], [2, 3]]))


def regime_model(chain):
    rng = np.random.default_rng(0)
    with pm.Model() as model:
        if chain == "matrix":
            z = MarkovChain(
                "z", pm.Dirichlet("initial", [1, 2, 1]), pm.Dirichlet("move", np.ones((3, 3))), LENGTHS
            )
        else:
            columns = 3 if chain == "logit" else 2
            beta = VarianceNormal("beta", 0.3, pm.InverseGamma("spread", 3, 2), shape=(2, columns))
            gamma = pm.Normal("gamma", 0, 1, shape=(3, columns))
            z = LogitMarkovChain(
                "z", beta, rng.integers(2, size=(8, 2)), LENGTHS, persistence=gamma, link=chain
            )
        coefficients = pm.Normal("coefficients", pm.Normal("centre", 0, 1, shape=2), 1, shape=(3, 2))
        variance = pm.InverseGamma("variance", 3, pm.Gamma("rate", 4, 2), shape=3)
        cell = [0, 1, 3, 4, 5, 7]
        SwitchingRegression(
            "y", z, coefficients, variance, rng.normal(size=(6, 2)), cell, observed=np.zeros(6)
        )
    return model


@pytest.mark.thorough
@pytest.mark.parametrize("chain", ["matrix", "logit", "stick"])
def test_regime_models_agree_with_the_graph_and_pass_geweke(chain):
    model = regime_model(chain)
    assert "NUTS" not in steps_by_variable(model).values()
    assert checks.agreement(model)
    assert checks.geweke(model)


@pytest.mark.thorough
def test_a_users_hmm_matches_the_reference_posterior(real_data):
    reference = json.loads((real_data / "reference" / "hmm_example.json").read_text())
    with pm.Model() as model:
        theta = pm.Dirichlet("theta", np.ones((2, 2)))
        mu = pm.Normal(
            "mu", [3, 10], 1, transform=pm.distributions.transforms.Ordered(positive=True), initval=[3, 10]
        )
        z = MarkovChain("z", [0.5, 0.5], theta, lengths=len(reference["y"]))
        pm.Normal("y", mu[z], 1, observed=reference["y"])
    assert steps_by_variable(model) == {"theta": "ConjugateDirichlet", "mu": "NUTS", "z": "FFBS"}
    posterior = inference.sample(model, 3000, tune=300, chains=1, seed=0, progressbar=False).posterior
    drawn = np.hstack([posterior["theta"].values.reshape(-1, 4), posterior["mu"].values[0]])
    mean, sd = np.array([[each["mean"], each["sd"]] for each in reference["posterior"].values()]).T
    assert_marginals(drawn, mean, sd**2, sd / 100, sd**2 * np.sqrt(2) / 100)
