"""The zoo's forecasts follow the graph that they are given, or refuse by name."""

import inspect
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import inference
import models
from data_adapters import InputError
from inference.fitting import posterior as fitting
from models import ZOO, Fit
from models.graph.structure import family
from tests.support.moments import of_indicators
from tests.support.oracles import assert_marginals, assert_unbiased
from tests.support.zoo import BAYESIAN, forecast_of, options_of, repeated, scattered, tiny_data

OVER_TIME = {"time", "period", "born"}


def graph_of(name, **more):
    return ZOO[name].build(tiny_data(name), **options_of(name, **more).model_dump())


def edited(function, old, new):
    """A zoo graph as a user would copy and edit it."""
    source, names = inspect.getsource(function), vars(inspect.getmodule(function)) | {"pt": pt}
    assert old in source
    exec(source.replace(old, new), names)
    return names[function.__name__]


@pytest.mark.thorough
@pytest.mark.parametrize("name", BAYESIAN)
def test_a_fixed_parameter_is_as_if_the_posterior_held_it(name):
    model, data = graph_of(name), tiny_data(name)
    posterior = scattered(model)
    usual, moved = forecast_of(name, model, posterior, data).draws, []
    for parameter, draws in posterior.items():
        if not OVER_TIME & set(draws.dims):
            value = draws.values[0, -1]
            put_in = forecast_of(
                name, model, posterior.assign({parameter: draws.copy(data=draws.values * 0 + value)}), data
            )
            fixed = forecast_of(name, pm.do(model, {parameter: value}), posterior.drop_vars(parameter), data)
            xr.testing.assert_allclose(fixed.draws, put_in.draws, rtol=1e-6)
            moved.append(not np.array_equal(fixed.draws, usual))
    assert sum(moved) >= len(moved) / 3


@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        ("income_sssm", "reversion"),
        ("gdp_mub", "ar"),
        ("earnings_m", "loading"),
        ("lorenz_fanova", "drift"),
        ("household_shares", "tilt"),
    ],
)
def test_a_reparametrised_variable_counts_and_a_missing_one_is_named(name, parameter):
    model = graph_of(name)
    posterior = scattered(model)
    with model.copy() as copy:
        doubled = pm.Flat("doubled", dims=model.named_vars_to_dims.get(parameter))
    with pytest.raises(InputError, match=f"needs {parameter}, which is not in the posterior"):
        forecast_of(name, model, posterior.drop_vars(parameter))
    other = posterior.assign(doubled=2 * posterior[parameter]).drop_vars(parameter)
    xr.testing.assert_allclose(
        forecast_of(name, pm.do(copy, {parameter: doubled / 2}), other).draws,
        forecast_of(name, model, posterior).draws,
    )


def test_future_weights_of_growth_come_from_their_prior():
    options = options_of("gdp_armax", p=0, q=0, r=0, volatility="constant")
    model = models.with_priors(
        graph_of("gdp_armax", **options.model_dump()), weight="InverseGamma(1.5,1.5)", intercept=0, variance=1
    )
    draws = forecast_of("gdp_armax", model, repeated(scattered(model), 4000), options=options).draws[0]
    assert_marginals(
        draws.values[..., None] < stats.t.ppf([0.02, 0.3, 0.9], 3), *of_indicators([0.02, 0.3, 0.9])
    )


@pytest.mark.parametrize("prior", ["InverseChiSquared(3)", "InverseGamma(1.5,1.5)"])
def test_future_weights_of_earnings_come_from_their_prior(prior):
    tiny = dict.fromkeys(("start_variance", "shock_variance", "effect_variance"), 1e-12)
    model = models.with_priors(
        graph_of("earnings_m1"), tiny, noise_weight=prior, noise_variance=1, slope=0.5, loading=0
    )
    posterior = xr.Dataset(coords={"chain": [0], "draw": np.arange(400)})
    forecast = forecast_of("earnings_m1", model, posterior, horizon=1)
    shares = forecast.details["residual"].sel(summary=["q10", "q25", "q90"]).mean(["unit", "time"])
    assert stats.t.cdf(shares, 3) == pytest.approx([0.1, 0.25, 0.9], abs=4 * 0.44 / np.sqrt(400 * 12))
    assert not forecast.has_mean


def test_an_unseen_category_takes_the_graphs_prior():
    data = tiny_data("income_hmm")
    line = np.array([[0.0, 0], [10, 0]])
    model = models.with_priors(
        graph_of("income_hmm"),
        line=line,
        noise_variance=0.01,
        persistence=0,
        coefficients="Normal([0,-30],0.01)",
    )
    posterior = repeated(scattered(model), 40)
    posterior["coefficients"] = 0 * posterior["coefficients"]
    frame = (
        data[["present"]]
        .isel(time=[-1])
        .to_dataframe()
        .reset_index()
        .assign(time=2004, school="z")
        .drop(columns="present")
    )
    future = ZOO["income_hmm"].family.inputs[0].read(frame, data)
    forecast = forecast_of("income_hmm", model, posterior, horizon=1, inputs={"data.future": future})
    assert np.log(forecast.draws).max() < 1 and any("school=z" in note for note in forecast.notes)


YEAR = 'offset=pm.Normal("year", 3, 0.5, dims="time")'
WITH_YEARS = {
    "income_sssm": (
        models.income.switching_trend,
        "offset=-",
        'offset=pm.Normal("year", 3, 0.5, shape=4)[panel.period[panel.cell]] -',
    ),
    "gdp_mub": (models.gdp.multi_country, "indicators=", f"{YEAR}, indicators="),
    "earnings_normal": (
        models.earnings.equal_volatility,
        "offset=-",
        f"{YEAR}[people.seen.nonzero()[1]] -",
    ),
}


@pytest.mark.parametrize("name", WITH_YEARS)
def test_a_year_effect_is_carried_forward_by_its_prior(name):
    function, old, new = WITH_YEARS[name]
    model = edited(function, old, new)(tiny_data(name), **options_of(name).model_dump())
    assert {row.variable: row.step for row in inference.gibbs_steps(model).rows}["year"] == "ConjugateNormal"
    posterior = repeated(scattered(model), 400)
    posterior["year"] = 0 * posterior["year"]
    scale = (lambda draws: draws) if name == "gdp_mub" else np.log
    with_years, without = (
        scale(forecast_of(name, each, posterior).draws) for each in (model, graph_of(name))
    )
    assert_unbiased((with_years - without).mean("unit").values[0], 3, largest_error=0.2)
    assert with_years.mean("unit").var("draw").min() > 0.8 * 0.25


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        (
            "gdp_mub",
            lambda model: pm.do(model, {"common_weight": np.linspace(1, 2, 16)}),
            "common_weight of growth: common_weight has given values",
        ),
        (
            "lorenz_fanova",
            lambda model: pm.do(model, {"turbulence": np.linspace(1, 2, 7)}),
            "national_shock of score: turbulence has given",
        ),
        (
            "household_shares",
            lambda model: pm.do(model, {"log_odds": model.initial_point()["log_odds"]}),
            "log_odds of count",
        ),
        (
            "income_sssm",
            lambda model: pm.do(model, {"labels": np.zeros(48, "int16")}),
            "the labels of log_income",
        ),
        ("earnings_m", lambda model: pm.observe(model, {"residual": np.zeros(48)}), "the values of residual"),
        (
            "income_hmm",
            lambda model: pm.Poisson("rooms", 1 + model["labels"], observed=np.ones(48)) is None or model,
            "what rooms says",
        ),
    ],
)
def test_what_cannot_be_carried_forward_is_refused_before_sampling(name, change, cause, monkeypatch):
    def build(data, **options):
        with ZOO[name].build(data, **options) as model:
            return change(model)

    monkeypatch.setattr(fitting, "run_chains", None)
    with pytest.raises(InputError, match=cause):
        inference.fit(
            replace(ZOO[name], build=build),
            tiny_data(name),
            options=options_of(name).model_dump(),
            progress=False,
        )


def test_a_covariate_in_an_offset_is_refused():
    function, line, _ = WITH_YEARS["earnings_normal"]
    model = edited(
        function, line, 'offset=pm.Normal("b") * pt.constant(np.sin(np.arange(48.0)), name="hours") -'
    )(tiny_data("earnings_normal"))
    with pytest.raises(InputError, match="offset of residual: hours varies with both"):
        forecast_of("earnings_normal", model, scattered(model))


@pytest.mark.parametrize(
    ("name", "priors", "swapped"),
    [
        ("income_sssm", {}, True),
        ("income_sssm", {"reversion": 0.5}, True),
        ("income_sssm", {"reversion": [0.2, 0.9]}, False),
        ("income_sssm", {"slope": "Normal([0,1],1)"}, False),
        ("gdp_ms", {}, True),
        ("gdp_ms", {"intercept": "Normal([3,-3],1)"}, False),
    ],
)
def test_labels_are_ordered_only_if_the_graph_cannot_tell_them_apart(name, priors, swapped):
    model, key = models.with_priors(graph_of(name), priors), "level" if name == "income_sssm" else "intercept"
    posterior = repeated(scattered(model), 3)
    posterior[key] = 0.01 * posterior[key] + np.array([1.0, -1.0])
    result = ZOO[name].relabel(Fit(tiny_data(name), options_of(name), posterior, built=model))
    assert (result[key][..., 0] < result[key][..., 1]).all() == swapped


@pytest.mark.parametrize("name", BAYESIAN)
def test_help_lists_the_graphs_variables_and_priors(name):
    data = tiny_data(name)
    if name.startswith(("income", "earnings")):
        data["value"][0, 0] = 0
    if name.startswith("income"):
        data = data.assign(economy=("time", np.ones(data.sizes["time"])))
    options = options_of(name, **{"observed": "yoy"} if name == "gdp_world" else {})
    model = ZOO[name].build(data, **options.model_dump())
    assert set(ZOO[name].priors) == {rv.name for rv in model.free_RVs}
    spelt = {"invgamma": "inversegamma"}
    for rv in model.free_RVs:
        assert (
            ZOO[name]
            .priors[rv.name]
            .lower()
            .startswith(spelt.get(family(rv), family(rv).replace("_", "")) + "(")
        )
