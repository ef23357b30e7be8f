"""Forecasts for the people of a fit, or for others from their histories alone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from data_adapters import periods
from models.earnings.population import Population
from models.earnings.profile import People, Profile
from models.earnings.simulation import simulate
from models.entry import Fit, Forecast, Request
from models.forecasting.draws import Draws
from models.forecasting.moments import some_of
from models.summaries import SUMMARIES, summarise_samples, thin

DRAWS, _FEWEST_KEPT, _MOST_KEPT_VALUES, _VALUES_A_CHUNK = 4000, 100, 4_000_000, 20_000_000
_JUDGED_PEOPLE = 12
_LARGEST_LOG = 600
Sampler = Callable[[People, slice, np.random.Generator], np.ndarray]
"""Future residuals (chain, draw, person, period) of some of the people."""


@dataclass(frozen=True)
class _Posterior:
    population: Population
    shape: tuple[int, int]
    horizon: int

    def __call__(self, people: People, some: slice, rng: np.random.Generator) -> np.ndarray:
        history = np.array(people.residuals[some]), np.array(people.first[some]), people.capped[some]
        chains = np.arange(np.prod(self.shape)).reshape(self.shape)
        return np.array(
            [simulate(self.population, draws, some, *history, self.horizon, rng) for draws in chains]
        )


def bayesian_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    assert fit.posterior is not None
    posterior = thin(fit.posterior, request.draws or DRAWS)
    population, shape = (
        read_population(replace(fit, posterior=posterior), request, rng),
        (posterior.sizes["chain"], posterior.sizes["draw"]),
    )
    return assemble(
        fit, request, _Posterior(population, shape, request.horizon), shape, not population.heavy_tails, rng
    )


def read_population(fit: Fit, request: Request, rng: np.random.Generator) -> Population:
    assert fit.posterior is not None
    times = _histories(fit, request)["time"].values
    start = int(periods.steps_from_start(fit.data, times[:1])[0])
    people, wanted = (
        Profile(fit.data, fit.options).people(fit.data),
        range(start, start + times.size + request.horizon),
    )
    return Population(
        Draws(fit.model, fit.posterior, rng), people, wanted, newcomers=request.history is not None
    )


def _histories(fit: Fit, request: Request) -> xr.Dataset:
    if request.history is None:
        return fit.data
    return request.history.isel(time=slice(np.flatnonzero(request.history["present"].any("unit"))[-1] + 1))


def assemble(
    fit: Fit,
    request: Request,
    sampler: Sampler,
    shape: tuple[int, ...],
    money_has_mean: bool,
    rng: np.random.Generator,
) -> Forecast:
    data, horizon, logged = _histories(fit, request), request.horizon, bool(fit.data.attrs["logged"])
    profile = Profile(fit.data, fit.options)
    people, count = profile.people(data, horizon), data.sizes["unit"]
    kept = max(request.draws or _FEWEST_KEPT, _MOST_KEPT_VALUES // (count * horizon)) // shape[0]
    kept_draws = np.linspace(0, shape[1] - 1, min(shape[1], max(kept, 1))).round().astype(int)
    judged = some_of(count, _JUDGED_PEOPLE)
    size = max(1, _VALUES_A_CHUNK // (shape[0] * shape[1] * horizon))
    chunks = [slice(start, start + size) for start in range(0, count, size)]
    work = partial(_chunk, sampler, people, logged, kept_draws, judged)
    draws, summary, watched, residual = (
        np.concatenate(parts, axis=-2)
        for parts in zip(*request.map(work, zip(chunks, rng.spawn(len(chunks)), strict=True)), strict=True)
    )
    coords = {"unit": data["unit"].values, "time": periods.later_periods(data, horizon)}
    ends = {"unit": coords["unit"][judged], "time": coords["time"][sorted({0, horizon - 1})]}
    details = xr.Dataset(
        {"history": data["value"].rename(time="past"), "residual": (("summary", "unit", "time"), residual)},
        {"time": coords["time"], "summary": list(SUMMARIES)},
    )
    return Forecast(
        xr.DataArray(draws, coords, ("chain", "draw", *coords)),
        xr.Dataset({"log_forecast": (("chain", "draw", *ends), watched)}, ends),
        xr.DataArray(summary, {"summary": list(SUMMARIES), **coords}).transpose(..., "summary"),
        details,
        has_mean=money_has_mean or (logged and bool(np.isfinite(people.residuals).any(axis=1).all())),
        notes=profile.notes(data, people),
    )


def _chunk(
    sampler: Sampler,
    people: People,
    logged: bool,
    kept: np.ndarray,
    judged: np.ndarray,
    job: tuple[slice, np.random.Generator],
) -> tuple[np.ndarray, ...]:
    """Arrays (..., person, period): kept draws, their summary, the logs that the verdict covers, and residuals."""
    some, rng = job
    residuals = sampler(people, some, rng)
    expected = people.expected[some, -residuals.shape[-1] :]
    own = judged[(judged >= some.start) & (judged < some.stop)] - some.start
    watched = (residuals[:, :, own] + expected[own])[..., sorted({0, residuals.shape[-1] - 1})]
    samples = np.ascontiguousarray(np.moveaxis(residuals.reshape(-1, *expected.shape), 0, -1))
    in_logs = np.moveaxis(summarise_samples(samples), -1, 0)
    if logged:
        return residuals[:, kept] + expected, in_logs + expected, watched, in_logs
    summary, draws = (
        np.exp(np.clip(each + expected, -_LARGEST_LOG, _LARGEST_LOG))
        for each in (in_logs, residuals[:, kept])
    )
    summary[0] = np.exp(np.minimum(samples + expected[..., None], _LARGEST_LOG)).mean(axis=-1)
    return draws, summary, watched, in_logs
