"""Each move of error components against importance sampling from the graph's own logp."""

import numpy as np
import pymc as pm
import pytest

import inference
from inference.steps.components import hierarchy
from models.distributions import ErrorComponents, InverseChiSquared
from tests.support.importance import assert_exact, importance, step_of

PANEL = np.array([[0.1, 1.9, 1.7, 0.3], [np.nan, -0.8, np.nan, -0.2]])


def components(**given):
    fixed = {"slope": 0.8, "start_variance": 0.5, "shock_variance": 0.1, "noise_variance": 0.3}
    seen = np.isfinite(PANEL)
    ErrorComponents("y", seen, [0, 1], **fixed | given, observed=PANEL[seen])


class Sweep:
    """All the steps of a model's plan, as one."""

    def __init__(self, model):
        self.steps = inference.gibbs_steps(model)

    def stop_tuning(self):
        for step in self.steps:
            step.stop_tuning()

    def step(self, point):
        for step in self.steps:
            step.rng, step.tuning_sweeps = self.rng, self.tuning_sweeps
            point, _ = step.step(point)
        return point, []


def test_the_common_parameters():
    with pm.Model() as model:
        components(
            slope=pm.Normal("slope", 0.7, 0.4),
            loading=pm.Normal("loading", 0, 0.5),
            start_variance=pm.InverseGamma("start", 3, 1),
            effect_variance=pm.Gamma("effect", 3, 6),
        )
    assert_exact(model, step_of(model, "slope"), importance(model))


@pytest.fixture(scope="module")
def personal():
    with pm.Model() as model:
        mean, sd = pm.Normal("mean", 0.7, 0.5), pm.LogNormal("sd", -1, 0.4)
        components(
            slope=pm.TruncatedNormal("slopes", mean, sd, lower=-1, upper=1, shape=2),
            noise_variance=InverseChiSquared(
                "own", pm.Uniform("freedom", 2, 8), pm.Gamma("scale", 4, 16), shape=2
            ),
        )
    return model, importance(model)


@pytest.mark.parametrize("without", ["move_layers", "move_scalars"])
def test_a_layer_moves_with_its_members_and_given_them(personal, without, monkeypatch):
    model, exact = personal
    monkeypatch.setattr(hierarchy, without, lambda *_: None)
    assert_exact(model, step_of(model, "mean"), exact, draws=8000)


@pytest.mark.thorough
def test_both_weights_beside_personal_variances_under_priors_that_kernels_do_not_know():
    with pm.Model() as model:
        components(
            shock_weight=InverseChiSquared("shocks", pm.Weibull("period_freedom", 4, 5), shape=(2, 4)),
            noise_weight=InverseChiSquared("noises", [3, 4, 5, 6], pm.Gamma("scale", 8, 8), shape=(2, 4)),
            shock_variance=pm.Weibull("shock", 2, 0.2, shape=2),
            noise_variance=InverseChiSquared("noise", pm.Weibull("freedom", 4, 5), 0.3, shape=2),
        )
    steps = {row.variable: row.step for row in inference.gibbs_steps(model).rows}
    assert steps["period_freedom"] == steps["shocks"] == steps["noises"] == "ComponentWeights"
    assert steps["freedom"] == steps["shock"] == "ProcessMetropolis" and "NUTS" not in steps.values()
    assert_exact(model, Sweep(model), importance(model), draws=5000)
