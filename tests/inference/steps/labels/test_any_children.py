"""Whatever sees a chain's labels, its step draws the posterior that enumeration gives."""

import itertools
import pickle

import cloudpickle
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import softmax

import inference
from inference import checks
from models.distributions import (
    Armax,
    LogitMarkovChain,
    MarkovChain,
    RegimePaths,
    SwitchingRegression,
    SwitchingTrend,
)
from models.graph.expression import light_mode
from tests.support.moments import of_distribution, weighted
from tests.support.oracles import assert_enumerated, assert_marginals, initial_point, run_step

P = np.array([[0.8, 0.2], [0.3, 0.7]])
Y, X = np.array([-1.2, -0.3, 1.4, 0.9]), np.linspace(-1, 1, 4)
COUNTS, ONES = np.array([0, 3, 0, 1]), np.array([0, 0, 1, 1])
MU, B = pt.constant(np.array([-1.0, 1.0])), pt.constant(np.array([[-1, 0.2], [1, -0.3]]))
TREND = {"level": [-1, 1], "level_spread": 0.4, "level_variance": 0.2, "noise_variance": 0.5}


def normal(mean, observed=Y):
    return pm.Normal("y", mean, 1, observed=observed)


ONE_PERIOD = {
    "slice": lambda s: normal(MU[s[1:]] + 0.3 * Y[:-1], Y[1:]),
    "reversed": lambda s: normal(MU[s[::-1]]),
    "reshape": lambda s: normal(MU[s.reshape((2, 2))].T, Y.reshape(2, 2)),
    "two indices": lambda s: normal(B[s, 0] + B[s, 1] * X),
    "columns": lambda s: normal(B[:, s].sum(axis=0)),
    "rows": lambda s: normal((B[s] * np.column_stack([X, X**2])).sum(axis=1)),
    "own column": lambda s: normal(pt.outer(pt.constant(X), MU)[np.arange(4), s]),
    "one hot": lambda s: normal(pt.eye(2)[s] @ MU),
    "switch": lambda s: normal(pt.switch(pt.eq(s, 1), X, -1.0)),
    "mask": lambda s: normal(MU[s][ONES > 0], Y[2:]),
    "one label": lambda s: normal(MU[s[2]]),
    "replicates": lambda s: normal(MU[s][:, None], np.column_stack([Y, X])),
    "deterministic": lambda s: normal(pm.Deterministic("mean", MU[s])),
    "vector": lambda s: pm.MvNormal("y", B[s], [[1, 0.5], [0.5, 2]], observed=np.column_stack([Y, X])),
    "covariances": lambda s: pm.MvNormal(
        "y",
        np.zeros(2),
        pt.constant(np.array([np.eye(2), 3 * np.eye(2) + 1]))[s],
        observed=np.column_stack([Y, X]),
    ),
    "censored": lambda s: pm.Censored("y", pm.Normal.dist(MU[s], 1), None, 1.0, observed=np.minimum(Y, 1)),
    "truncated": lambda s: pm.TruncatedNormal("y", MU[s], 1, lower=-2, observed=Y),
    "zero-inflated": lambda s: pm.ZeroInflatedPoisson("y", 0.6, pt.exp(MU[s]), observed=COUNTS),
    "categorical": lambda s: pm.Categorical("y", pt.constant(P)[s], observed=ONES),
    "multinomial": lambda s: pm.Multinomial(
        "y", 3, pt.constant(P)[s], observed=np.column_stack([COUNTS, 3 - COUNTS])
    ),
    "mixture": lambda s: pm.NormalMixture("y", pt.constant(P)[s], MU, 1, observed=Y),
    "potential": lambda s: pm.Potential("y", -((Y - MU[s]) ** 2).sum()),
    "regression": lambda s: SwitchingRegression(
        "y", 1 - s, B, [1, 2], np.column_stack([X, X**2]), observed=Y
    ),
    "invalid under a label": lambda s: pm.Poisson("y", 1 - 1.5 * s * ONES, observed=0 * COUNTS),
}
A_FEW_PERIODS = {
    "hamilton": lambda s: normal(MU[s[1:]] + 0.6 * (Y[:-1] - MU[s[:-1]]), Y[1:]),
    "two lags": lambda s: normal(MU[s[2:]] - 0.6 * MU[s[:-2]], Y[2:]),
    "pairs": lambda s: normal(B[s[:-1], s[1:]], Y[1:]),
    "two widths": lambda s: (normal(MU[s]), pm.Poisson("z", 1 + s[1:] + 2 * s[:-1], observed=COUNTS[1:])),
    "running sum": lambda s: normal(pt.cumsum(MU[s])),
    "rolled": lambda s: normal(s + pt.roll(s, 1)),
    "its own index": lambda s: normal(MU[s[s]]),
    "selection": lambda s: pm.Potential("y", pt.constant(Y)[pt.eq(s, 1)].sum()),
}


def chain_model(children, lengths=4):
    with pm.Model() as model:
        children(MarkovChain("s", [0.4, 0.6], P, lengths))
    return model


@pytest.mark.parametrize("name", ONE_PERIOD | A_FEW_PERIODS)
def test_ffbs_covers_children_that_see_few_periods(name):
    model = chain_model((ONE_PERIOD | A_FEW_PERIODS)[name])
    plan = inference.gibbs_steps(model)
    assert plan.rows[0].step == "FFBS" and ("one period" in plan.rows[0].reason) == (name in ONE_PERIOD)
    assert_enumerated(model, plan[0])


def test_windows_run_across_the_units_of_a_panel():
    model = chain_model(A_FEW_PERIODS["hamilton"], [1, 3])
    assert_enumerated(model, inference.gibbs_steps(model)[0])


@pytest.mark.parametrize(
    "name", ["hamilton", "two lags", "running sum", "selection", "invalid under a label"]
)
def test_the_general_step_is_exact(name):
    from inference.steps.labels.sites import LabelSites

    model = chain_model((ONE_PERIOD | A_FEW_PERIODS)[name], [1, 3])
    assert_enumerated(model, LabelSites([model["s"]], model=model), draws=1500)


def test_a_constraint_that_no_single_label_can_cross():
    with pm.Model() as model:
        s = MarkovChain("s", [0.4, 0.6], P, 10)
        pm.Potential("one", pt.switch(pt.eq(s.sum(), 1), 0, -np.inf))
    plan = inference.gibbs_steps(model)
    assert plan.rows[0].step == "LabelSites"
    paths = np.eye(10, dtype="int16")
    weight = np.array([0.4, 0.6])[paths[:, 0]] * P[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    assert_marginals(
        run_step(plan[0], {"s": paths[0]}, 3000, lambda point: point["s"], tune=20), *weighted(paths, weight)
    )


@pytest.mark.thorough
def test_a_latent_child_whose_bounds_follow_the_label():
    with pm.Model() as model:
        s = MarkovChain("s", [0.5, 0.5], P, 4)
        normal(pm.Uniform("z", -2, (MU + 1)[s], shape=4))
    plan = inference.gibbs_steps(model)
    assert checks.agreement(model) and checks.geweke(model)
    assert_enumerated(model, plan[0])
    paths, top = np.array(list(itertools.product([0, 1], repeat=4))), np.array([0.0, 2.0])
    likelihood = (stats.norm.cdf(top[paths], Y) - stats.norm.cdf(-2, Y)) / (top[paths] + 2)
    weight = P[paths[:, :-1], paths[:, 1:]].prod(axis=1) * likelihood.prod(axis=1)
    with light_mode():
        drawn = inference.sample(model, 800, tune=100, chains=1, seed=0, progressbar=False).posterior["s"][0]
    assert_marginals(drawn, *weighted(paths, weight))


def test_a_latent_categorical_child_and_a_second_chain_as_indices():
    with pm.Model() as model:
        s, t = (MarkovChain(name, [0.4, 0.6], P, 4) for name in "st")
        z = pm.Categorical("z", pt.constant(P)[s])
        normal(B[s][np.arange(4), t] + z)
    plan = inference.gibbs_steps(model)
    assert all("one period" in row.reason for row in plan.rows if row.variable != "z")
    assert checks.agreement(model)


@pytest.mark.parametrize(
    ("second", "step"),
    [
        (lambda s: pm.Bernoulli("z", pt.constant(P)[s, 1], observed=ONES), "TrendLabels"),
        (lambda s: pm.Potential("z", s.sum() ** 2 / 8), "FFBS"),
        (lambda s: SwitchingTrend("z", s, **TREND, lengths=[1, 3], observed=X), "FFBS"),
    ],
)
def test_a_second_child_of_a_trends_labels(second, step):
    model = chain_model(
        lambda s: (SwitchingTrend("y", s, **TREND, lengths=[1, 3], observed=Y), second(s)), [1, 3]
    )
    plan = inference.gibbs_steps(model)
    assert plan.rows[0].step == step
    assert_enumerated(model, plan[0], draws=600)


def test_regimes_under_moving_average_errors():
    values = np.array([Y[:3], X[:3]])
    with pm.Model() as model:
        regimes = RegimePaths("s", np.array([P, P[::-1]]), 3)
        Armax(
            "y",
            values,
            0,
            intercept=[[-1, 1], [0, 1]],
            variance=1,
            ma_partial=[[0.5], [-1]],
            regimes=regimes,
            observed=values.ravel(),
        )
    plan = inference.gibbs_steps(model)
    assert "3 consecutive" in plan.rows[0].reason
    assert_enumerated(model, plan[0], draws=400)


@pytest.mark.parametrize(
    ("stack", "by", "rows"),
    [
        ((2,), "unit", [0, 1, 1]),
        ((2,), "period", [0, 0, 1]),
        ((3,), None, [1, 1, 2]),
        ((5,), None, [1, 3, 4]),
        ((2, 3), None, [1, 4, 5]),
    ],
)
def test_a_matrix_for_each_unit_period_or_cell(stack, by, rows):
    rng = np.random.default_rng(0)
    matrices, initial = rng.dirichlet([2, 2], (*stack, 2)), rng.dirichlet([2, 2], 2)
    with pm.Model() as model:
        MarkovChain("s", initial, matrices, [2, 3], by=by)
    paths, flat = np.array(list(itertools.product([0, 1], repeat=5))), matrices.reshape(-1, 2, 2)
    exact = (
        initial[0, paths[:, 0]]
        * initial[1, paths[:, 2]]
        * flat[rows, paths[:, [0, 2, 3]], paths[:, [1, 3, 4]]].prod(axis=1)
    )
    assert assert_enumerated(model, inference.gibbs_steps(model)[0]) == pytest.approx(exact)


@pytest.mark.thorough
def test_stacks_of_matrices_are_conjugate_and_never_guessed():
    with pm.Model() as model:
        moves = pm.Dirichlet("moves", np.ones((2, 2, 2)))
        s = MarkovChain("s", pm.Dirichlet("initial", np.ones((3, 2))), moves[[0, 1, 0]], [1, 1, 2])
        normal(MU[s])
        with pytest.raises(ValueError, match="unit or period; say which"):
            MarkovChain("t", [0.5, 0.5], moves, [2, 2])
        with pytest.raises(ValueError, match=r"stack of \(2,\) matrices"):
            MarkovChain("t", [0.5, 0.5], moves, 5)
    assert {row.step for row in inference.gibbs_steps(model).rows} == {"ConjugateDirichlet", "FFBS"}
    assert checks.agreement(model) and checks.geweke(model)


def test_a_chain_of_forbidden_moves_starts_on_a_possible_path():
    with pm.Model() as model:
        MarkovChain("s", [0, 1], np.array([[[0, 1], [1, 0]], [[1, 0], [0, 1]]]), [5, 4])
    assert initial_point(model)["s"].tolist() == [1, 0, 1, 0, 1, 1, 1, 1, 1]


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning", "ignore:invalid value")
def test_an_observed_chain_with_gaps():
    with pm.Model() as model:
        s = MarkovChain(
            "s",
            [0.5, 0.5],
            pm.Dirichlet("moves", np.ones((2, 2))),
            6,
            observed=[0, np.nan, np.nan, 1, np.nan, 1],
        )
        normal(MU[s[1:5]])
    plan = inference.gibbs_steps(model)
    assert {row.step for row in plan.rows} == {"ConjugateDirichlet", "FFBS"}
    assert_enumerated(model, plan[0])
    point = initial_point(model) | {"s_unobserved": np.array([0, 1, 1], "int16")}
    drawn = run_step(
        plan[1],
        point,
        800,
        lambda point: softmax([point["moves_simplex__"], -point["moves_simplex__"]], axis=0)[0, :, 0],
    )
    assert_marginals(drawn, *of_distribution(stats.beta([2, 1], [2, 4])))


def test_a_chain_follows_its_data():
    with pm.Model() as model:
        x, seen = pm.Data("x", X[:3, None]), pm.Data("seen", np.array([0, 1]))
        s = LogitMarkovChain("s", B[:1], x, x.shape[0], persistence=B)
        normal(MU[s[seen]], pm.Data("y_data", Y[:2]))
        [step] = inference.gibbs_steps()
        assert_enumerated(model, step)
        pm.set_data({"x": X[:, None], "seen": np.array([3, 1])})
    assert_enumerated(model, step)


@pytest.mark.parametrize(
    "copied", [lambda model: model.copy(), lambda model: pickle.loads(cloudpickle.dumps(model))]
)
def test_a_copied_model_keeps_its_steps(copied, caplog):
    with pm.Model() as model:
        s = MarkovChain("s", [0.5, 0.5], pm.Dirichlet("moves", np.ones((2, 2))), 4)
        pm.Normal("y", pm.Normal("mean", shape=2)[s], pt.sqrt(pm.InverseGamma("variance", 2, 2)))
    copy = pm.observe(copied(model), {"y": Y})
    assert "NUTS" not in [row.step for row in inference.gibbs_steps(copy).rows]
    with light_mode(), caplog.at_level("INFO", "pymc"):
        pm.sample(2, tune=0, chains=1, model=copy, progressbar=False, compute_convergence_checks=False)
    assert "FFBS: [s]" in caplog.text
