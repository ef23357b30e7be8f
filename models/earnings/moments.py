"""Each draw's predictive mean and spread of some people's residuals, with every period's weight at its typical value."""

from dataclasses import replace

import numpy as np
import xarray as xr

from models.earnings.forecast import read_population
from models.earnings.profile import Profile
from models.entry import Fit, Request
from models.forecasting.moments import Still, as_moments, judged_draws
from models.processes.components.kalman import expected_states

_PEOPLE = 24


def moments(fit: Fit, request: Request) -> xr.Dataset:
    posterior, horizon = judged_draws(fit), request.horizon
    population = read_population(replace(fit, posterior=posterior), Request(horizon), Still())
    people = Profile(fit.data, fit.options).people(fit.data)
    some = slice(None, None, -(-len(people.first) // _PEOPLE))
    residuals, first, ahead = (
        np.array(people.residuals[some]),
        np.array(people.first[some]),
        np.array([1, horizon]),
    )
    past, future, means, spreads = slice(residuals.shape[1]), slice(residuals.shape[1], None), [], []
    for draw in range(posterior.sizes["chain"] * posterior.sizes["draw"]):
        known = population.at(draw, some, past)
        for name, own in population.personal.items():
            known[name] = own.law.typical(own.parameters(known), residuals.shape[: 1 + own.by_period])
        given = population.components(known)
        states, effects = expected_states(given, residuals - population.offset.part(draw, some, past), first)
        offset = np.broadcast_to(population.offset.part(draw, some, future), (first.size, horizon))[
            :, ahead - 1
        ]
        means.append(effects[:, None] + states[:, -1:] * given.slope[:, None] ** ahead + offset)
        shocks = np.cumsum(given.slope[:, None] ** (2 * np.arange(horizon)), axis=1)[:, ahead - 1]
        noise = given.noise_variance * given.noise_weight[:, -1]
        spreads.append(
            np.sqrt(shocks * (given.shock_variance * given.shock_weight[:, -1])[:, None] + noise[:, None])
        )
    return as_moments(posterior, predictive_mean=np.array(means), predictive_spread=np.array(spreads))
