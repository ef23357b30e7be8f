"""Replicates of the data come from the posterior, whatever a variable's prior rests on."""

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr

import inference
import models
from inference import compat
from inference.fitting.replicates import replicates
from models.graph.expression import light_mode
from tests.support.commands import growth_frame

pytestmark = pytest.mark.filterwarnings("error:.*implicitly frozen")
MEANS = np.array([40.0, -70.0])
POSTERIOR = xr.Dataset(
    {"mean": (("chain", "draw", "group"), np.tile(MEANS, (1, 3, 1)))},
    {"chain": [0], "draw": range(3), "group": ["a", "b"]},
)


def around(centre):
    with pm.Model(coords={"group": ["a", "b"]}) as model:
        pm.Normal("y", pm.Normal("mean", centre(), dims="group"), 1e-3, observed=MEANS)
    return model


GRAPHS = {
    "data": lambda: around(lambda: pm.Data("centre", 0.0)),
    "shared": lambda: around(lambda: pytensor.shared(0.0)),
    "new prior": lambda: models.with_priors(around(lambda: 0.0), mean="Laplace(0,1)"),
    "fixed parent": lambda: models.with_priors(around(lambda: pm.Normal("centre")), centre=0),
}


@pytest.mark.parametrize("graph", GRAPHS)
def test_stored_draws_are_used_as_they_are(graph):
    with light_mode():
        drawn = replicates(GRAPHS[graph](), POSTERIOR, np.random.default_rng(0))
    assert abs(drawn["y"].values - MEANS).max() < 0.01


def test_a_run_with_a_new_prior_replicates_its_data():
    frame = growth_frame(2, 30).drop(columns="cli")
    run = inference.fit(
        "gdp_mub",
        frame,
        options={"p": 1, "q": 0, "volatility": "constant"},
        priors={"intercept": "Normal(0,1000)"},
        draws=20,
        tune=20,
        chains=1,
        progress=False,
    )
    [drawn] = run.groups["posterior_predictive"].values()
    [observed] = run.groups["observed_data"].values()
    assert float(drawn.std()) < 3 * float(observed.std())


def test_pymcs_own_call_keeps_a_variable_with_a_new_prior():
    with light_mode():
        drawn = pm.sample_posterior_predictive(
            compat.inference_data({"posterior": POSTERIOR}), GRAPHS["new prior"](), progressbar=False
        )
    assert abs(drawn.posterior_predictive["y"].values - MEANS).max() < 0.01
