"""The log density that a chain records."""

import numpy as np
import pytest

from inference.checks.simulator import simulating
from inference.steps.likelihoods import LogDensity
from models.graph.expression import Expression
from tests.verify_zoo import tiny_model


@pytest.mark.parametrize("name", ["income_sssm", "earnings_m2", "gdp_mubs", "lorenz_fanova"])
def test_the_recorded_log_density_is_the_graphs(name):
    with simulating(model := tiny_model(name), np.random.default_rng(0)) as simulator:
        point = simulator.prior_point()
    assert LogDensity(model)(point) == pytest.approx(Expression([model.logp(jacobian=False)])(point)[0])
