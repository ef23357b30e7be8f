"""Each move of an age trend, alone, against importance sampling from the graph's own logp."""

import numpy as np
import pymc as pm
import pytest

from tests.models.households.test_steps import one_node, skip
from tests.support.importance import assert_exact, importance, step_of


@pytest.mark.thorough
def test_a_trend_of_shares_given_its_surface(monkeypatch):
    with pm.Model() as model:
        one_node(
            [[1, 1]],
            [[0, 0, 0]],
            2,
            3,
            step=2,
            shock_sd=pm.LogNormal("shock_sd", -1, 0.4, shape=(1, 2)),
            damping=pm.Beta("damping", 4, 2, shape=(1, 2)),
            correlation=pm.Beta("correlation", 3, 3, shape=(1, 2)),
            tilt=pm.Normal("tilt", 0, 0.3, shape=(1, 2)),
            turbulence=pm.InverseGamma("turbulence", 3, 2, shape=(1, 2)),
        )
    held, step = (
        {"log_odds": np.random.default_rng(0).normal(0, 0.6, (1, 2, 2, 3))},
        step_of(model, "log_odds"),
    )
    skip(monkeypatch, "_move_parts", "move_sexes")
    step.update = lambda point, update=step.update: update(point | held)
    assert_exact(model, step, importance(model, held))


def test_the_sd_of_cohorts_moves_with_their_effects(monkeypatch):
    with pm.Model() as model:
        sd = pm.LogNormal("sd", -1, 0.5, shape=(1, 2))
        cohort = pm.Normal("cohort", 0.1, sd[..., None], shape=(1, 2, 2))
        basis = np.array([[[0, 0], [2.0, 0]], [[0, 0], [1, 2]]])
        cells = [[0, 0, 0], [0, 0, 1], [1, 1, 1]]
        one_node([[1, 2], [4, 0], [1, 3]], cells, 2, 2, cohort=cohort, basis=basis, start_sd=[0.5, 0.5])
    skip(monkeypatch, "_move_parameters", "move_sexes")
    assert_exact(model, step_of(model, "log_odds"), importance(model))
