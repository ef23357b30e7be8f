"""The moves of clusters with their labels summed out, each alone, against importance sampling."""

from itertools import product

import numpy as np
import pymc as pm
import pytest
from scipy import special

from inference.checks.simulator import simulating
from inference.steps.labels import marginal
from inference.steps.labels.ffbs import FFBS
from inference.steps.trend.labels import TrendLabels
from inference.steps.trend.marginal import AllPaths, Anchors, PooledPaths
from models.distributions import LogitMarkovChain, SwitchingRegression, SwitchingTrend
from models.graph.expression import Expression
from models.processes.trend import enumeration, label_moves, pools
from models.processes.trend.distribution import packed_of
from tests.support.importance import assert_exact, importance, step_of
from tests.support.moments import importance_moments
from tests.support.oracles import assert_marginals, initial_point, run_step


def clusters(kind, link="logit", states=2):
    """Histories of one, three and four periods, with a gap and a missing outcome."""
    lengths, period, cell = [1, 3, 4], np.array([1, 0, 1, 3, 0, 1, 2, 3]), np.array([0, 1, 2, 3, 4, 6, 7])
    values, scores = np.array([0.2, 1.1, -0.3, 0.9, 0.4, 1.5, 1.2]), states - (link == "stick")
    with pm.Model() as model:
        labels = LogitMarkovChain(
            "labels",
            pm.Normal("link", shape=(2, scores)),
            np.column_stack([np.ones(8), period % 2]),
            lengths,
            persistence=pm.Normal("persistence", shape=(states, scores)),
            link=link,
        )
        shocks = pm.Normal("shared", 0, 0.2, shape=(4, 1)).cumsum(axis=0) + pm.Normal(
            "own", 0, 0.1, shape=(4, states)
        )
        shared = {
            "path": np.linspace(0, 0.3, 4 * states).reshape(4, states) + shocks,
            "period": period,
            "cell": cell,
            "observed": values,
        }
        if kind == "regression":
            line = pm.Normal("level", np.linspace(0, 1, states)[:, None], 0.4, shape=(states, 2))
            SwitchingRegression(
                "y", labels, line, pm.InverseGamma("noise", 5, 2), np.vander(period[cell] / 4, 2), **shared
            )
            return model
        SwitchingTrend(
            "y",
            labels,
            level=pm.Normal("level", np.linspace(0, 1, states), 0.4),
            level_spread=pm.InverseGamma("spread", 5, 1, shape=states),
            level_variance=pm.InverseGamma("shock", 5, 0.4),
            slope_spread=0.02,
            noise_variance=pm.InverseGamma("noise", 5, 1),
            reversion=pm.Beta("reversion", 4, 2, shape=states),
            memory=kind,
            lengths=lengths,
            **shared,
        )
    return model


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("kind", "link"), [("cluster", "logit"), ("spell", "stick"), ("regression", "logit")]
)
def test_clusters_move_with_their_labels_integrated_out(kind, link):
    step = step_of(model := clusters(kind, link), "labels")
    assert isinstance(step, FFBS if kind == "regression" else TrendLabels)
    assert len(step.joint_variables.rvs) == len(model.free_RVs) - 1
    assert_exact(model, step, importance(model), draws=2000)


@pytest.mark.thorough
@pytest.mark.parametrize(("kind", "link"), [("cluster", "logit"), ("spell", "stick")])
def test_clusters_move_with_their_labels_summed_over_a_small_pool(kind, link, monkeypatch):
    monkeypatch.setattr(enumeration, "patterns_of", lambda *_: None)
    monkeypatch.setattr(pools, "size_for", lambda *_: 3.0)
    # The other moves of the labels are off, so that they cannot hide an error of the pool's.
    monkeypatch.setattr(label_moves, "update", lambda *_: None)
    step = step_of(model := clusters(kind, link), "labels")
    assert_exact(model, step, importance(model), draws=10_000)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("kind", "link", "pooled"),
    [
        *((*each, pooled) for each in [("cluster", "stick"), ("spell", "logit")] for pooled in (False, True)),
        ("regression", "stick", False),
    ],
)
def test_the_marginal_likelihood_is_the_sum_over_labels_and_has_its_gradient(kind, link, pooled, monkeypatch):
    step = step_of(model := clusters(kind, link), "labels")
    with simulating(model, np.random.default_rng(0)) as simulator:
        point = simulator.prior_point()
    joint = Expression([model.logp([model["labels"], model["y"]])])
    exact = special.logsumexp(
        [joint(point | {"labels": np.array(each)})[0] for each in product([0, 1], repeat=8)]
    )
    if kind == "regression":
        chain, child = step._terms.chain(point), marginal.of_regressions(step._child(point))
    else:
        chain, _, panel, _ = step._read(point)
        trend = step._child(point)
        packed = packed_of(trend, 2)
        child = PooledPaths(panel, packed) if pooled else AllPaths(panel, packed, step._patterns(panel, 2))
    likelihood = marginal.MarginalLikelihood(step.joint_variables, point, chain, child)
    values = step.joint_variables.read(point)[0][:, 0]
    if pooled:
        monkeypatch.setattr(pools, "size_for", lambda *_: 1e30)
        anchor = likelihood.values_at(likelihood.position())
        child.renew(likelihood.chain(anchor), anchor, chain.value, Anchors(), np.random.default_rng(0))
    found, gradient = likelihood(values)
    slopes = [
        (likelihood(values + step)[0] - likelihood(values - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(values.size)
    ]
    assert found == pytest.approx(exact) and gradient == pytest.approx(slopes, abs=1e-5)


def test_a_step_that_is_made_by_hand_changes_only_its_own_variables():
    model = clusters("cluster")
    point = initial_point(model)
    moved = run_step(
        TrendLabels([model["labels"]], model=model), point, 5, lambda each: each["level"], tune=30
    )
    assert (moved == point["level"]).all()


@pytest.mark.parametrize("link", ["logit", "stick"])
def test_the_hamiltonian_move_of_a_chains_coefficients(link):
    step = step_of(model := clusters("regression", link, states=3), "link")
    point = initial_point(model) | {"labels": np.array([0, 2, 2, 1, 0, 0, 1, 1])}
    step.many_cells, names = 0, ("link", "persistence")
    logp, rng = Expression([model.logp([model["labels"]])]), np.random.default_rng(1)
    points = [point | {name: rng.normal(size=point[name].shape) for name in names} for _ in range(5000)]

    def read(point):
        return np.concatenate([point[name].ravel() for name in names])

    exact = importance_moments(np.array([*map(read, points)]), [logp(each)[0] for each in points])
    assert_marginals(run_step(step, point, 2000, read), *exact)
    assert "hamiltonian curvature" in step.adaptation
