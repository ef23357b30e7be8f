"""The checks tune briefly, and must still meet every move that a default fit makes."""

import numpy as np
import pytest

import inference
from inference import checks
from inference.checks.simulator import simulating
from tests.support.zoo import BAYESIAN
from tests.verify_zoo import CALIBRATION_TUNE, tiny_model

LONG_TUNE = 400


def learnt(plan):
    """Each move keeps what it has tuned under keys of its own."""
    return {tuple(step.var_names): set(step.adaptation) for step in plan}


def tuned(model, sweeps):
    rng, plan = np.random.default_rng(0), inference.gibbs_steps(model)
    with simulating(model, rng) as simulator:
        point = simulator.prior_point()
    for step in plan:
        step.rng, step.tuning_sweeps = rng, sweeps
    for _ in range(sweeps):
        for step in plan:
            point, _stats = step.step(point)
    return plan


def tuned_by_geweke(model):
    plan = []

    def steps(model):
        plan.extend(inference.gibbs_steps(model))
        return plan

    checks.geweke(model, steps, replicates=2, sweeps=3)
    return plan


@pytest.mark.thorough
@pytest.mark.parametrize("name", BAYESIAN)
def test_a_short_tuning_reaches_every_move_of_a_long_one(name):
    model = tiny_model(name)
    expected = learnt(tuned(model, LONG_TUNE))
    assert learnt(tuned(model, CALIBRATION_TUNE)) == expected
    assert learnt(tuned_by_geweke(model)) == expected
