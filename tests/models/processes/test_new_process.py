"""The process that docs/architecture.md adds is sampled and forecast with no further code."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special

import inference
from data_adapters import read_macro
from inference import checks
from tests.support.commands import ROOT
from tests.support.oracles import assert_moments, initial_point, run_step

VALUES = np.array([[0.3, 1.1, 0.9, 1.4, 0.2, 1.6], [-0.4, -0.9, -0.2, 0.5, 0.1, -1.2]])
SD = 0.7


@pytest.fixture(scope="module")
def build():
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.DOTALL)
    exec(code, names := {"__name__": __name__})

    def build(data):
        values = data["value"].values
        with pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")}) as model:
            persistence = pm.Laplace("persistence", 0, 0.5)
            names["Autoregression"](
                "value", persistence, SD, values.shape, observed=values, dims=("unit", "time")
            )
        return model

    return build


@pytest.fixture(scope="module")
def data():
    table = pd.DataFrame(VALUES, pd.Index(["a", "b"], name="unit"), pd.RangeIndex(2000, 2006, name="time"))
    return read_macro(table.stack().rename("value").reset_index())


def exact_moments():
    grid, last = np.linspace(-3, 3, 2001), np.pad(VALUES[:, :-1], ((0, 0), (1, 0)))
    squares = ((VALUES - grid[:, None, None] * last) ** 2).sum(axis=(1, 2))
    weights = special.softmax(-np.abs(grid) / 0.5 - squares / (2 * SD**2))
    return weights @ grid, weights @ grid**2 - (weights @ grid) ** 2


def test_its_parameter_is_drawn_from_the_exact_posterior(build, data):
    [step] = inference.gibbs_steps(model := build(data))
    assert type(step).__name__ == "ProcessMetropolis"
    assert_moments(run_step(step, initial_point(model), 2000, lambda at: at["persistence"]), *exact_moments())


def test_it_passes_the_checks(build, data):
    assert checks.agreement(build(data))
    assert checks.geweke(build(data), replicates=50)


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_its_forecast_goes_on_from_the_last_values(build, data):
    run = inference.fit(build, data, horizon=1, draws=2000, tune=200, chains=1, progress=False)
    (mean, variance), last = exact_moments(), VALUES[:, -1]
    covariance = variance * np.outer(last, last) + SD**2 * np.eye(2)
    assert_moments(run.forecast.draws.values[0, ..., 0], mean * last, covariance)
