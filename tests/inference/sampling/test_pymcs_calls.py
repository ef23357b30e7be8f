"""PyMC's own functions and options on our models and traces."""

import warnings

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import data_adapters
import inference
import models
from inference import compat
from inference.fitting.replicates import replicates
from models.distributions import MarkovChain
from models.graph.expression import light_mode
from tests.support.panels import clustered_frame, read

QUIET = {"cores": 1, "seed": 0, "progressbar": False}
DATA = read(clustered_frame(40), ())


def fit_to_the_data(replicates, observed):
    return np.corrcoef(replicates["log_income"].mean(("chain", "draw")), observed["log_income"])[0, 1]


def test_a_small_panels_labels_are_kept_and_a_trace_without_them_says_so():
    model = models.income.hidden_markov(DATA, clusters=2)
    idata = inference.sample(model, 20, tune=40, chains=1, **QUIET)
    with light_mode():
        drawn = pm.sample_posterior_predictive(idata, model=model, progressbar=False).posterior_predictive
        assert fit_to_the_data(drawn, idata.observed_data) > 0.9
        terms = pm.compute_log_likelihood(idata, model=model, progressbar=False).log_likelihood["log_income"]
        assert terms.shape == (1, 20, 200)
        without = compat.inference_data({"posterior": compat.as_dataset(idata.posterior).drop_vars("labels")})
        with pytest.raises(data_adapters.InputError, match="leaves out labels"):
            pm.sample_posterior_predictive(without, model=model, progressbar=False)
        names = ["labels", "log_income"]
        anew = pm.sample_posterior_predictive(without, model=model, var_names=names, progressbar=False)
        assert fit_to_the_data(anew.posterior_predictive, idata.observed_data) < 0.9


def unstored_walk():
    with pm.Model() as model:
        walk = models.unstored(pm.Laplace("walk", pm.Normal("start"), 1, shape=3))
        pm.Laplace("y", walk, 1, observed=[0, 1, 3])
    return model


def test_any_unstored_variable_stops_a_posterior_predictive_and_gives_no_replicates():
    model, start = unstored_walk(), xr.Dataset({"start": (("chain", "draw"), [[0.0, 1.0]])})
    start = start.assign_coords(chain=[0], draw=[0, 1])
    with pytest.raises(data_adapters.InputError, match="leaves out walk"):
        pm.sample_posterior_predictive(compat.inference_data({"posterior": start}), model=model)
    assert not replicates(model, start, np.random.default_rng(0))
    with light_mode():
        assert pm.sample_prior_predictive(2, model=model).prior["walk"].shape == (1, 2, 3)


def test_sampling_warns_unless_its_chains_have_converged():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mean"), 1, observed=[0.0, 1.0])
    with pytest.warns(UserWarning, match=r"NOT CONVERGED.*mean.*Try draws=") as caught:
        inference.sample(model, 20, tune=5, chains=2, **QUIET)
    assert [each.filename for each in caught if "CONVERGED" in str(each.message)] == [__file__]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "NOT CONVERGED")
        inference.sample(model, 20, tune=5, chains=2, compute_convergence_checks=False, **QUIET)
        inference.sample(model, 1500, tune=5, chains=2, **QUIET)


def test_a_runs_replicates_have_labels_from_their_posterior():
    run = inference.fit(
        "income_hmm",
        DATA,
        options={"clusters": 2},
        horizon=1,
        draws=20,
        tune=40,
        chains=1,
        cores=1,
        progress=False,
    )
    assert "labels" not in run.groups["posterior"]
    assert fit_to_the_data(run.groups["posterior_predictive"], run.groups["observed_data"]) > 0.9


def starts(**options):
    """Where each chain's first sweep of NUTS begins, and the kind of its mass matrix."""
    with pm.Model() as model:
        s = MarkovChain("s", [0.5, 0.5], np.full((2, 2), 0.5), 3)
        pm.StudentT(
            "y",
            4,
            mu=s + pm.Normal("free"),
            sigma=models.start_at(pm.HalfNormal("held"), 2.0),
            observed=[0, 1, 2],
        )
    found, step = {}, pm.NUTS.step

    def noting(self, point):
        found.setdefault(float(point["free"]), (float(point["held_log__"]), type(self.potential).__name__))
        return point, step(self, point)[1]

    with pytest.MonkeyPatch.context() as patch, light_mode():
        patch.setattr(pm.NUTS, "step", noting)
        inference.sample(model, 1, tune=0, chains=3, **QUIET | options)
    return found


def test_variables_of_nuts_start_jittered_and_honour_init():
    jittered = starts()
    assert len(jittered) == 3 and all(
        abs(start) <= 1 and held == pytest.approx(np.log(2)) for start, (held, _) in jittered.items()
    )
    assert list(starts(init="adapt_diag")) == [0] and list(starts(initvals={"free": 5.0})) == [5]
    assert {kind for _, kind in starts(init="jitter+adapt_full").values()} == {"QuadPotentialFullAdapt"}
    with pytest.raises(ValueError, match="Unknown initializer"):
        starts(init="other")


def test_a_chain_whose_length_follows_the_data_is_redrawn_at_the_new_length():
    with pm.Model() as model, light_mode():
        x = pm.Data("x", np.zeros(3))
        pm.Normal(
            "y",
            x + MarkovChain("s", [1, 0], [[0, 1], [1, 0]], x.shape[0]),
            1e-3,
            observed=[0, 1, 0],
            shape=x.shape,
        )
        idata = inference.sample(model, 2, tune=0, chains=1, **QUIET)
        pm.set_data({"x": np.zeros(5)})
        redrawn = {} if pm.__version__.startswith("5") else {"sample_vars": ["s", "y"]}
        drawn = pm.sample_posterior_predictive(
            idata, predictions=True, progressbar=False, **redrawn
        ).predictions["y"]
    assert drawn.values[0, 0] == pytest.approx([0, 1, 0, 1, 0], abs=0.01)
