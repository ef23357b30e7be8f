"""One pass from data to forecast, and further forecasts from a finished fit."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from inference.config.settings import Settings
from inference.results.modes import modes_of, stacked
from inference.results.run import Run
from inference.sampling.executors import Pool, pool_for
from inference.sampling.journal import Journal
from inference.sampling.quiet import quietly
from models.entry import FromGraph, Request

SAMPLING, FORECASTING, REPLICATING = range(100, 103)


def stream(settings: Settings, *purpose: int) -> np.random.Generator:
    """Each purpose has its own random stream, so that a repeated forecast needs no repeated fit."""
    return np.random.default_rng(np.random.SeedSequence(settings.general.seed, spawn_key=purpose))


def parallelism(settings: Settings, chains: int, cores: int) -> dict[str, int]:
    """One process a chain, and threads within each chain for the cores left over."""
    processes = min(cores, chains)
    return {"cores": processes, "threads": settings.sampler.threads or cores // processes}


def run_fit(
    settings: Settings,
    data: xr.Dataset,
    inputs: Mapping[str, xr.Dataset],
    checkpoints: Path | None,
    progress: bool,
) -> Run:
    choice, seconds = settings.choice, dict[str, float]()
    request = settings.runnable_request(inputs)
    if check := settings.family.check:
        check(data, choice.options, request)
    if choice.entry.settle:
        choice = replace(choice, options=choice.entry.settle(data, choice.options))
        settings = replace(settings, choices=(choice,))
    groups, plan, model = {"observed_data": data}, [], None
    with pool_for(settings) as pool:
        if choice.entry.build:
            from inference.fitting import posterior
            from inference.sampling.plan import gibbs_steps

            with _timed(seconds, "sampling"), quietly(not progress):
                model = choice.build(data)
                posterior.rehearse(choice, data, model, request)
                plan = [row._asdict() for row in gibbs_steps(model).rows]
                groups = _sample(settings, data, model, pool, checkpoints, progress)
            with _timed(seconds, "predictive checks"), quietly():
                groups = posterior.with_checks(choice, data, model, groups, stream(settings, REPLICATING))
        return _forecast(settings, data, groups, request, {"plan": plan, "seconds": seconds}, pool, model)


def _sample(
    settings: Settings, data: xr.Dataset, model: Any, pool: Pool, checkpoints: Path | None, progress: bool
) -> dict[str, xr.Dataset]:
    from inference.fitting import posterior
    from inference.sampling import remote, resources

    # The same draws as `inference.sample` with this seed.
    choice, rng = settings.choice, stream(settings)
    sizes = settings.sampling(choice.entry)
    sampler = sizes | parallelism(settings, sizes["chains"], 1 if pool.remote else settings.cores)
    resources.check_room(model, sampler, checkpoints)
    journal = Journal(checkpoints, settings.sampler.checkpoint) if checkpoints or pool.remote else None
    if journal and pool.remote:
        remote.fill_journal(pool, journal, partial(choice.build, data), rng, sizes)
    return posterior.draw_posterior(
        choice, data, model, rng, journal=journal, log_density=True, progressbar=progress, **sampler
    )


def run_forecast(settings: Settings, run: Run, request: Request) -> Run:
    if check := settings.family.check:
        check(run.data, settings.choice.options, request)
    with pool_for(settings) as pool:
        return _forecast(
            settings, run.data, run.groups, request, {"plan": run.record["plan"], "seconds": {}}, pool
        )


def _forecast(
    settings: Settings,
    data: xr.Dataset,
    groups: dict[str, xr.Dataset],
    request: Request,
    record: dict[str, Any],
    pool: Pool,
    model: Any = None,
) -> Run:
    choice = settings.choice
    with _timed(record["seconds"], "forecast"):
        weighted = fit = choice.fit(data, groups.get("posterior"), model)
        if fit.posterior is not None and (modes := modes_of(groups)):
            weighted, record["modes"] = replace(fit, posterior=stacked(fit.posterior, modes)), modes._asdict()
        forecast = choice.entry.forecast(
            weighted, replace(request, map=pool.map), stream(settings, FORECASTING)
        )
        if isinstance(own := choice.entry.forecast, FromGraph) and own.moments:
            forecast = replace(forecast, moments=own.moments(fit, request))
    if choice.entry.log_likelihood and "log_likelihood" not in groups and "top_code" in data:
        note = "A fit with top-coded values has no log likelihood, and so az.loo does not apply."
        forecast = replace(forecast, notes=[*forecast.notes, note])
    return Run(settings, data, groups, request, forecast, record)


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - start, 2)
