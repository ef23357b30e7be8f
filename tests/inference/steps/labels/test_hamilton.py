"""Hamilton's (1989) switching autoregression, written as an ordinary graph, against statsmodels."""

import ast
import re
from importlib.resources import files

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression

import inference
import models
from models.distributions import MarkovChain
from tests.support.moments import of_indicators
from tests.support.oracles import assert_marginals, assert_unbiased, initial_point, run_step

# The series ships in a test module, which uses pytest markers that we do not declare.
SHIPPED = files("statsmodels.tsa.regime_switching") / "tests/test_markov_autoregression.py"
GNP = np.array(ast.literal_eval(re.search(r"^rgnp = (\[.*?\])", SHIPPED.read_text("utf-8"), re.M | re.S)[1]))


def hamilton():
    with pm.Model() as model:
        moves = pm.Dirichlet("moves", [[3, 1], [1, 8]])
        s = MarkovChain("s", [0.28, 0.72], moves, GNP.size)
        gaps = GNP - pm.Normal("mean", [-0.5, 1], 0.7)[s]
        ar = pm.Normal("ar", 0, 0.5, shape=4)
        expected = GNP[4:] - gaps[4:] + sum(ar[lag - 1] * gaps[4 - lag : -lag] for lag in range(1, 5))
        pm.Normal("growth", expected, pt.sqrt(pm.InverseGamma("variance", 2, 1)), observed=GNP[4:])
    return model


@pytest.fixture(scope="module")
def theirs():
    return MarkovAutoregression(GNP, k_regimes=2, order=4, switching_ar=False).fit()


def test_smoothed_probabilities_at_the_estimates(theirs):
    stay, leave, low, high, variance, *ar = theirs.params
    model = models.with_priors(
        hamilton(), moves=[[stay, 1 - stay], [leave, 1 - leave]], mean=[low, high], variance=variance, ar=ar
    )
    [step] = plan = inference.gibbs_steps(model)
    assert "5 consecutive periods" in plan.rows[0].reason
    smoothed = theirs.smoothed_marginal_probabilities[:, 1]
    drawn = run_step(step, initial_point(model), 800, lambda point: point["s"][4:], tune=0)
    assert_marginals(drawn, *of_indicators(smoothed))


@pytest.mark.thorough
def test_the_posterior_holds_the_estimates(theirs):
    model = hamilton()
    assert "NUTS" not in [row.step for row in inference.gibbs_steps(model).rows]
    posterior = inference.sample(model, 1200, tune=200, chains=1, seed=0, progressbar=False).posterior
    drawn = np.column_stack(
        [
            posterior["moves"].values[0, :, :, 0],
            *(posterior[name].values[0] for name in ("mean", "variance", "ar")),
        ]
    )
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0)
    assert ((low < theirs.params) & (theirs.params < high)).all()
    # Each path against their smoother at the same draw. They start the chain otherwise, which three years outlast.
    smoothed = np.array(
        [
            theirs.model.smooth(each, cov_type="none").smoothed_marginal_probabilities[8:, 1]
            for each in drawn[::3]
        ]
    )
    surprises = posterior["s"].values[0, ::3, 12:] - smoothed
    # Given the draw, the paths are independent. A regime that is too rare to show has no error of its own.
    least = np.sqrt(np.maximum((smoothed * (1 - smoothed)).mean(axis=0), 0.01) / len(smoothed))
    missing = np.sqrt(np.maximum(least**2 - surprises.var(axis=0, ddof=1) / len(smoothed), 0))
    assert_unbiased(surprises, 0, missing, largest_error=0.03)
