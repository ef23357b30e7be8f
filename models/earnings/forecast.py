"""Forecasts for the people of a fit, or for others from their histories alone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from data_adapters import periods
from models.earnings.options import PlannerQuestions
from models.earnings.outlook import Outlook
from models.earnings.planner import FALLS, PLAN, Planner
from models.earnings.population import Population
from models.earnings.profile import People, Profile
from models.earnings.simulation import simulate
from models.earnings.weighting import donors, for_population, population_factors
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
    donors: People | None
    """With survey weights, they stand in for a person without a history."""

    def __call__(self, people: People, some: slice, rng: np.random.Generator) -> np.ndarray:
        paths, empty = self._paths(people, some, rng), ~np.isfinite(people.residuals[some]).any(axis=1)
        if self.donors is not None and empty.any():
            picked = rng.integers(len(self.donors.first), size=(*self.shape, empty.sum(), 1))
            paths[:, :, empty] = np.take_along_axis(
                self._paths(self.donors, slice(None), rng), picked, axis=2
            )
        return paths

    def _paths(self, people: People, some: slice, rng: np.random.Generator) -> np.ndarray:
        history = np.array(people.residuals[some]), np.array(people.first[some]), people.capped[some]
        chains = np.arange(np.prod(self.shape)).reshape(self.shape)
        return np.array(
            [simulate(self.population, draws, some, *history, self.horizon, rng) for draws in chains]
        )


def bayesian_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    assert fit.posterior is not None
    posterior = thin(fit.posterior, request.draws or DRAWS)
    profile, factors, stand_ins = Profile(fit.data, fit.options), xr.Dataset(), None
    if (weight := profile.person_weights) is not None:
        factors = population_factors(fit, people := profile.people(fit.data), weight, rng)
        if request.history is not None:
            posterior, times = for_population(posterior, factors), _histories(fit, request)["time"].values
            stand_ins = donors(people, weight, periods.steps_from_start(fit.data, times))
    population = read_population(replace(fit, posterior=posterior, built=fit.model), request, rng)
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    sampler, graph = (
        _Posterior(population, shape, request.horizon, stand_ins),
        Draws(fit.model, posterior, rng),
    )
    forecast = assemble(fit, request, profile, sampler, shape, not population.heavy_tails, rng, graph)
    assert forecast.details is not None
    return replace(forecast, details=forecast.details.merge(factors))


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
    profile: Profile,
    sampler: Sampler,
    shape: tuple[int, ...],
    money_has_mean: bool,
    rng: np.random.Generator,
    graph: Draws | None = None,
) -> Forecast:
    data, horizon, logged = _histories(fit, request), request.horizon, bool(fit.data.attrs["logged"])
    outlook = Outlook.of(fit, profile, data, horizon, graph, shape[0] * shape[1], rng)
    people, count = profile.people(data, horizon), data.sizes["unit"]
    kept = max(request.draws or _FEWEST_KEPT, _MOST_KEPT_VALUES // (count * horizon)) // shape[0]
    kept_draws = np.linspace(0, shape[1] - 1, min(shape[1], max(kept, 1))).round().astype(int)
    judged = some_of(count, _JUDGED_PEOPLE)
    size = max(1, _VALUES_A_CHUNK // (shape[0] * shape[1] * horizon))
    chunks = [slice(start, start + size) for start in range(0, count, size)]
    fitted = people if request.history is None else profile.people(fit.data)
    planner = Planner.of(request.options or PlannerQuestions(), data, fitted)
    work = partial(_chunk, sampler, outlook, planner, people, logged, kept_draws, judged)
    parts = list(request.map(work, zip(chunks, rng.spawn(len(chunks)), strict=True)))
    draws, summary, watched, residual, none, value, falls, plans = (
        np.concatenate(each, axis=-2) for each in zip(*parts, strict=True)
    )
    coords = {"unit": data["unit"].values, "time": periods.later_periods(data, horizon)}
    ends = {"unit": coords["unit"][judged], "time": coords["time"][sorted({0, horizon - 1})]}
    details = xr.Dataset(
        {"history": data["value"].rename(time="past"), "residual": (("summary", "unit", "time"), residual)},
        {"time": coords["time"], "summary": list(SUMMARIES)},
    )
    value[0] *= 1 if money_has_mean else np.nan
    details["present_value"], details["falls"] = (
        (("summary", "unit"), value[..., 0]),
        (("unit", "fall"), falls),
    )
    if plans.size:
        details["plan"] = ("level_of_wealth", "unit", "plan_column"), plans
    details = details.assign_coords(fall=list(FALLS), plan_column=list(PLAN))
    if outlook.no_income:
        details["no_income"] = ("unit", "time"), none
    return Forecast(
        xr.DataArray(draws, coords, ("chain", "draw", *coords)),
        xr.Dataset({"log_forecast": (("chain", "draw", *ends), watched)}, ends),
        xr.DataArray(summary, {"summary": list(SUMMARIES), **coords}).transpose(..., "summary"),
        details,
        has_mean=money_has_mean or (logged and bool(np.isfinite(people.residuals).any(axis=1).all())),
        notes=profile.notes(data, people) + outlook.notes + planner.notes(),
    )


def _chunk(
    sampler: Sampler,
    outlook: Outlook,
    planner: Planner,
    people: People,
    logged: bool,
    kept: np.ndarray,
    judged: np.ndarray,
    job: tuple[slice, np.random.Generator],
) -> tuple[np.ndarray, ...]:
    """Arrays with the people along their last axis but one.

    They are the kept draws, their summary, the logs that the verdict covers, the residuals' summary, the chance of
    no earnings, the present value's summary, the chances of a fall, and the plans of consumption.
    """
    some, rng = job
    residuals = sampler(people, some, rng)
    shape, horizon = residuals.shape, residuals.shape[-1]
    residuals = residuals.reshape(-1, *shape[2:])
    added, none = outlook.draw(some, len(residuals), rng)
    logs = residuals + people.expected[some, -horizon:] + added
    own = judged[(judged >= some.start) & (judged < some.stop)] - some.start
    watched = logs.reshape(shape)[:, :, own][..., sorted({0, horizon - 1})]
    plans = np.zeros((0, logs.shape[1], len(PLAN)))
    if planner.equal_volatility is not None:
        plans = _plans(planner, people, some, logs, logs - residuals, none, rng)
    money = np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG), out=None if logged else logs)
    money *= ~none
    values = logs if logged else money
    return (
        *(values.reshape(shape)[:, kept], _summary(values), watched, _summary(residuals), none.mean(axis=0)),
        *(_summary(planner.present_value(money)[..., None]), planner.falls(money, some), plans),
    )


def _plans(
    planner: Planner,
    people: People,
    some: slice,
    logs: np.ndarray,
    expected: np.ndarray,
    none: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Under equal volatility only the residuals are other: the ``expected`` logs and the periods without earnings stay."""
    plans = []
    for at in range(logs.shape[1]):
        equal = expected[:, at] + planner.equally_volatile(people, some.start + at, logs[:, at].shape, rng)
        plans.append(planner.plan(logs[:, at], equal, none[:, at]))
    return np.stack(plans, axis=1)


def _summary(draws: np.ndarray) -> np.ndarray:
    """Along the first axis. Sorting first is several times faster than selecting each quantile."""
    return np.moveaxis(summarise_samples(np.sort(np.ascontiguousarray(np.moveaxis(draws, 0, -1)))), -1, 0)
