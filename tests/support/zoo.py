"""Tiny data for every Bayesian model of the zoo, and posteriors that need no sampling."""

import numpy as np
import xarray as xr

import data_adapters
from inference.config.catalogue import Choice
from inference.sampling.chains import stored_names
from inference.sampling.starts import first_point, starting_values
from models import ZOO, Fit, Request
from models.graph.expression import Expression
from tests.models.households.tiny import register
from tests.support.commands import growth_frame, survey_frame
from tests.support.panels import clustered_frame, read

BAYESIAN = [name for name, entry in ZOO.items() if entry.build]
OPTIONS = {
    "income_sssm": {"clusters": 2, "trend": "damped"},
    "income_hmm": {"clusters": 2},
    "lorenz_fanova": {"grid": 9, "components": 2},
}


def tiny_data(name):
    family = ZOO[name].family.name
    if family == "gdp":
        return data_adapters.read_macro(growth_frame(2, 16))
    if family == "lorenz":
        return data_adapters.read_curves(survey_frame((40, 50)), unit="region", time="year", value="income")
    if family == "households":
        return data_adapters.read_positions(register(range(2001, 2005), width=30))
    return read(clustered_frame(12, 4))


def options_of(name, **more):
    return ZOO[name].options.of(OPTIONS.get(name, {}) | more)


def scattered(model, draws=3, seed=0):
    """Draws about the model's start, in a posterior's form."""
    rng, rvs = np.random.default_rng(seed), [rv for rv in model.free_RVs if rv.name in stored_names(model)]
    start, read_values, found = first_point(model, starting_values(model, rng)), Expression.of(model, rvs), []
    for _ in range(draws):
        found.append(
            read_values(
                {
                    key: each + rng.normal(0, 0.1, each.shape) if each.dtype.kind == "f" else each
                    for key, each in start.items()
                }
            )
        )
    dims = {
        rv: model.named_vars_to_dims.get(rv.name) or [f"{rv.name} {axis}" for axis in range(rv.ndim)]
        for rv in rvs
    }
    return xr.Dataset(
        {
            rv.name: (("chain", "draw", *dims[rv]), np.array([own]))
            for rv, own in zip(rvs, zip(*found, strict=True), strict=True)
        },
        {"chain": [0], "draw": np.arange(draws)},
    )


def repeated(posterior, draws):
    """The first draw, many times."""
    return posterior.isel(draw=[0] * draws).assign_coords(draw=np.arange(draws))


def fit_of(name, data, options, posterior):
    """A fit of the zoo's graph that has this posterior."""
    return Choice(name, name, ZOO[name], options).fit(data, posterior)


def forecast_of(name, model, posterior, data=None, horizon=2, options=None, **request):
    """By the zoo's forecast, from another graph."""
    fit = Fit(
        tiny_data(name) if data is None else data, options or options_of(name), posterior, lambda _: model
    )
    return ZOO[name].forecast(
        fit, Request(horizon, **{"draws": posterior.sizes["draw"]} | request), np.random.default_rng(0)
    )
