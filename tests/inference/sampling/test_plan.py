"""How steps behave inside ``pm.sample``."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import inference
import models
from inference import checks
from inference.steps.conjugate_gamma import ConjugateGamma
from inference.steps.linear.blocks import ConjugateNormal
from models.distributions import MarkovChain, SwitchingTrend, VarianceNormal
from models.graph.expression import light_mode
from tests.support.moments import of_distribution
from tests.support.oracles import assert_marginals, assert_moments

Y = np.array([0.3, 1.2, -0.4, 2.0, 0.9])
STICKY = [[0.8, 0.2], [0.3, 0.7]]


def normal_model(**variance_options):
    with pm.Model() as model:
        VarianceNormal(
            "y", pm.Normal("mean", 0, 1), pm.InverseGamma("variance", 3, 2, **variance_options), observed=Y
        )
    return model


def trend_model():
    with pm.Model() as model:
        z = models.unstored(MarkovChain("z", [0.5, 0.5], pm.Dirichlet("move", np.ones((2, 2))), [2, 3]))
        level = models.start_at(pm.Normal("level", [0, 1], 1), lambda rng: rng.normal(size=2))
        noise = pm.Gamma("noise", 2, 4, shape=2)
        SwitchingTrend(
            "y",
            z,
            level=level,
            level_spread=0.2,
            level_variance=0.1,
            noise_variance=noise,
            lengths=[2, 3],
            observed=Y,
        )
    return model


def draws(**options):
    options = {"tune": 20, "chains": 2, "cores": 1, "seed": 1, "progressbar": False} | options
    posterior = inference.sample(trend_model(), 20, **options).posterior
    return xr.Dataset(dict(posterior.data_vars))


@pytest.mark.parametrize("options", [{}, {"default_transform": None}])
def test_conjugate_variance_is_the_known_inverse_gamma(options):
    with pm.Model() as model:
        VarianceNormal("y", 0.5, pm.InverseGamma("variance", 3, 2, **options), 2.0, observed=Y)
    shape, rate = 3 + 5 / 2, 2 + np.sum((Y - 0.5) ** 2) / 4
    posterior = inference.sample(model, 2000, tune=0, chains=1, seed=0, progressbar=False).posterior
    assert_moments(1 / posterior["variance"].values[0], shape / rate, shape / rate**2)


def test_conjugate_rate_is_the_known_gamma():
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 2, 4, shape=2)[:, None], observed=[[1, 2, 0], [4, 4, 5]])
    posterior = inference.sample(model, 2000, tune=0, chains=1, seed=0, progressbar=False).posterior
    assert_marginals(posterior["rate"][0], *of_distribution(stats.gamma([5, 15], scale=1 / 7)))


def test_a_conjugate_step_follows_new_data_in_its_prior_and_its_lookup():
    with pm.Model() as model:
        rate = pm.Gamma("rate", pm.Data("shape", 2.0), 4, shape=2)
        pm.Poisson("y", rate[pm.Data("group", [0, 0, 1])], observed=[1, 2, 9])
    [step], point = inference.gibbs_steps(model), model.initial_point()
    assert np.array(step._conditional(point)).tolist() == [[5, 11], [6, 5]]
    pm.set_data({"shape": 3.0, "group": [0, 1, 1]}, model=model)
    assert np.array(step._conditional(point)).tolist() == [[4, 14], [5, 6]]


class MissingHalf(ConjugateGamma):
    def _conditional(self, point):
        shape, rate = super()._conditional(point)
        return shape, 2 * rate - 2


def test_the_checks_catch_a_planted_error():
    model = normal_model()

    def wrong(model):
        return [ConjugateNormal([model["mean"]], model=model), MissingHalf([model["variance"]], model=model)]

    assert checks.agreement(model) and checks.geweke(model)
    assert not checks.agreement(model, wrong)
    assert "FAILED" in repr(checks.geweke(model, wrong))
    np.testing.assert_array_equal(model.rvs_to_values[model["y"]].data, Y)


def test_calibration_passes_a_right_sampler():
    assert checks.calibration(normal_model(), replicates=20, draws=40, tune=5)


def test_exactly_the_asked_draws_are_kept_and_chains_differ():
    posterior = draws()
    assert posterior.sizes["draw"] == 20
    assert "z" not in posterior
    assert not np.isin(posterior["level"][0], posterior["level"][1]).any()


def test_cores_change_no_draw():
    xr.testing.assert_equal(draws(), draws(cores=2))


@pytest.mark.thorough
def test_steps_survive_spawning_with_the_progress_bar_on():
    xr.testing.assert_equal(draws(), draws(cores=2, mp_ctx="spawn", progressbar=True))


def test_two_chains_beside_nuts_have_one_owner_each():
    with pm.Model() as model:
        first, second = (MarkovChain(name, [0.5, 0.5], STICKY, 5) for name in ("first", "second"))
        pm.Normal("y", first + 2 * second, pm.HalfNormal("sd"), observed=Y)
    plan = inference.gibbs_steps(model)
    assert [row.step for row in plan.rows] == ["FFBS", "FFBS", "NUTS"]
    assert [step.var_names for step in plan] == [["first"], ["second"]]
    assert repr(plan).splitlines()[0].split() == ["variable", "step", "reason"]
    assert checks.agreement(model)


def test_a_bare_pm_sample_finds_the_latent_steps(caplog):
    with pm.Model() as model:
        first, second = (MarkovChain(name, [0.5, 0.5], STICKY, 5) for name in ("first", "second"))
        pm.Normal("y", first + 2 * second, 1, observed=Y)
    with light_mode(), caplog.at_level("INFO", "pymc"):
        pm.sample(5, tune=0, chains=1, model=model, progressbar=False, compute_convergence_checks=False)
    assert caplog.text.count("FFBS") == 2


def test_a_restricted_support_or_a_double_use_is_left_to_nuts():
    with pm.Model() as model:
        ordered = pm.Normal("ordered", [0, 1], transform=pm.distributions.transforms.ordered)
        pm.Normal("y", ordered, 1, observed=[1, 0])
        twice = pm.Normal("twice")
        pm.Normal("x", twice, pm.math.exp(twice), observed=1)
    assert [row.step for row in inference.gibbs_steps(model).rows] == ["NUTS", "NUTS"]
    with pytest.raises(ValueError, match="does not understand"):
        ConjugateNormal([twice], model=model)


def test_steps_see_data_that_is_set_later():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mean", 0, 1), 0.01, observed=pm.Data("data", np.zeros(3)))
        [step] = inference.gibbs_steps()
        pm.set_data({"data": np.full(3, 2.0)})
    step.rng = np.random.default_rng(0)
    assert step.step({"mean": np.array(0.0)})[0]["mean"] == pytest.approx(2, abs=5 * 0.01 / np.sqrt(3))
    assert model["data"].get_value()[0] == 2
