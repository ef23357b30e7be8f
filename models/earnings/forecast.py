"""Forecasts for the people of a fit, or for others from their histories alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy import special, stats

from data_adapters import periods
from models.earnings.profile import People, Profile
from models.earnings.simulation import simulate
from models.entry import Fit, Forecast, Request
from models.kernels.components.kalman import Components, log_likelihoods
from models.summaries import SUMMARIES, summarise_samples, thin

DRAWS, _FEWEST_KEPT, _MOST_KEPT_VALUES, _VALUES_A_CHUNK = 4000, 100, 4_000_000, 20_000_000
_JUDGED_PEOPLE = 12
_LARGEST_LOG = 600
Sampler = Callable[[People, slice, np.random.Generator], np.ndarray]
"""Future residuals (chain, draw, person, period) of some of the people."""


@dataclass(frozen=True)
class _Posterior:
    draws: dict[str, np.ndarray]
    horizon: int
    bound: float

    def __call__(self, people: People, some: slice, rng: np.random.Generator) -> np.ndarray:
        own = {name: values[:, :, some] if values.ndim > 2 else values for name, values in self.draws.items()}
        chains, count = own["start_variance"].shape
        history = (
            np.array(people.residuals[some]),
            np.array(people.first[some]),
            self.horizon,
            self.bound,
            rng,
        )
        return np.array(
            [
                simulate(
                    ({name: values[chain, at] for name, values in own.items()} for at in range(count)),
                    *history,
                )
                for chain in range(chains)
            ]
        )


def bayesian_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    assert fit.posterior is not None
    posterior = thin(fit.posterior, request.draws or DRAWS)
    # Parameters of the fit's people say nothing of others.
    posterior = posterior if request.history is None else posterior.drop_dims("unit", errors="ignore")
    draws = {str(name): each.to_numpy() for name, each in posterior.items()}
    sampler = _Posterior(draws, request.horizon, 1 if getattr(fit.options, "bounded", False) else np.inf)
    heavy_tails = any(name.endswith("freedom") for name in draws)
    return assemble(fit, request, sampler, draws["start_variance"].shape, not heavy_tails, rng)


def assemble(
    fit: Fit,
    request: Request,
    sampler: Sampler,
    shape: tuple[int, ...],
    money_has_mean: bool,
    rng: np.random.Generator,
) -> Forecast:
    data, horizon, logged = fit.data, request.horizon, bool(fit.data.attrs["logged"])
    if request.history is not None:
        data = request.history.isel(
            time=slice(np.flatnonzero(request.history["present"].any("unit"))[-1] + 1)
        )
    profile = Profile(fit.data, fit.options)
    people, count = profile.people(data, horizon), data.sizes["unit"]
    kept = max(request.draws or _FEWEST_KEPT, _MOST_KEPT_VALUES // (count * horizon)) // shape[0]
    kept_draws = np.linspace(0, shape[1] - 1, min(shape[1], max(kept, 1))).round().astype(int)
    judged = np.unique(np.linspace(0, count - 1, _JUDGED_PEOPLE).astype(int))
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


def by_person(fit: Fit) -> xr.Dataset:
    """Each person's log likelihood with their own variance integrated out, so that ``az.loo`` leaves out people."""
    assert fit.posterior is not None
    people = Profile(fit.data, fit.options).people(fit.data)
    posterior = thin(fit.posterior.drop_dims("unit", errors="ignore"), 1000)
    draws, shape = {name: each.to_numpy() for name, each in posterior.items()}, posterior["slope"].shape
    logs, found = (
        np.log(people.typical_variance) + np.arange(-12, 8, 0.4),
        np.empty((*shape, people.first.size)),
    )
    for at in np.ndindex(shape):
        given: dict = {"loading": 0, "effect_variance": 0, "shock_weight": 1, "noise_weight": 1}
        given |= {str(name): values[at] for name, values in draws.items()}
        variances, weights = np.atleast_1d(given.get("noise_variance", np.exp(logs))), np.zeros(1)
        if "noise_freedom" in given:
            shape_, rate = given["noise_freedom"] / 2, given["noise_freedom"] * given["noise_scale"] / 2
            weights = stats.invgamma.logpdf(variances, shape_, scale=rate) + logs + np.log(0.4)
        terms = [
            log_likelihoods(Components.of(given | {"noise_variance": each}), people.residuals, people.first)
            for each in variances
        ]
        found[at] = special.logsumexp(terms + weights[:, None], axis=0)
    coords = {"chain": posterior["chain"], "draw": posterior["draw"], "unit": fit.data["unit"]}
    return xr.Dataset({"residual": (tuple(coords), found)}, coords)
