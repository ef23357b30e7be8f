"""Normal variables in the ``path`` of a switching process, against the dense Gaussian."""

import numpy as np
import pymc as pm
import pytest
from scipy import linalg, stats

import inference
from inference import checks
from models.distributions import SwitchingRegression, SwitchingTrend
from models.graph.expression import Expression
from models.processes.trend.kalman import PARAMETERS
from tests.support.oracles import assert_moments, initial_point, run_step
from tests.support.trend import THETA, outcome_moments

# Enough equal series for them to be pooled, beside some of their own kind.
LABELS = np.array([[0, 0, 0]] * 7 + [[1, 1, 1], [0, 1, 0], [1, 0, 1], [1, 1, 0]])
PERIOD, CELL = np.tile(np.arange(3), len(LABELS)), np.delete(np.arange(LABELS.size), [22, 27])
X, Y = np.random.default_rng(0).normal(size=(2, CELL.size))


def process(kind, level, path, offset):
    layout = {"cell": CELL, "period": PERIOD, "path": path, "offset": offset, "observed": Y}
    if kind == "regression":
        return SwitchingRegression(
            "y", LABELS.ravel(), level[:, None], [0.5, 2], np.ones((CELL.size, 1)), **layout
        )
    others = dict(zip(PARAMETERS[2:], THETA[:2, 2:].T, strict=True))
    return SwitchingTrend(
        "y", LABELS.ravel(), level=level, lengths=[3] * len(LABELS), memory=kind, **others, **layout
    )


def covariance(kind):
    if kind == "regression":
        return np.diag(np.array([0.5, 2])[LABELS.ravel()[CELL]])
    blocks = [outcome_moments(THETA, own, np.arange(3), kind == "spell")[1] for own in LABELS]
    return linalg.block_diag(*blocks)[np.ix_(CELL, CELL)]


@pytest.mark.parametrize("with_offset", [False, True])
@pytest.mark.parametrize("kind", ["cluster", "spell", "regression"])
def test_levels_and_a_path_are_one_exact_block(kind, with_offset):
    with pm.Model() as model:
        level, shared, own = (
            pm.Normal(name, shape=shape) for name, shape in (("a", 2), ("b", 3), ("c", (3, 2)))
        )
        process(kind, level, shared.cumsum()[:, None] + own, pm.Normal("d") * X if with_offset else X)
    labels, period = LABELS.ravel()[CELL], PERIOD[CELL]
    design = np.hstack(
        [np.eye(2)[labels], np.tri(3)[period], np.eye(6)[2 * period + labels], X[:, None][:, :with_offset]]
    )
    outcome, weighted = Y - X * (not with_offset), np.linalg.solve(covariance(kind), design).T
    spread = np.linalg.inv(np.eye(len(weighted)) + weighted @ design)

    def flat(point):
        return np.concatenate([point[rv.name].ravel() for rv in model.free_RVs])

    [step] = inference.gibbs_steps(model)
    assert_moments(
        run_step(step, initial_point(model), 1200, flat, tune=0), spread @ weighted @ outcome, spread
    )
    point = step.update(initial_point(model))
    exact = stats.multivariate_normal(design @ flat(point), covariance(kind)).logpdf(outcome)
    assert Expression([model.logp([model["y"]])])(point)[0] == pytest.approx(exact)
    assert checks.agreement(model, pairs=2)


@pytest.mark.parametrize("kind", ["cluster", "regression"])
@pytest.mark.parametrize("shape", [(2,), (2, 2), (3, 4), (3, 2, 1)])
def test_a_path_of_the_wrong_shape_is_refused(kind, shape):
    with pm.Model(), pytest.raises(ValueError, match="path has the shape"):
        process(kind, pm.Normal("level", shape=2), np.ones(shape), 0)
