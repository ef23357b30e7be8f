"""One pass from data to forecast, and further forecasts from a finished fit."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from inference.executors import chunk_map
from inference.reading import read_history, read_inputs
from inference.runs import Run
from inference.settings import Settings
from models.entry import Fit, Request

SAMPLING, FORECASTING, REPLICATING = range(3)


def stream(settings: Settings, *purpose: int) -> np.random.Generator:
    """Each purpose has its own random stream, so that a repeated forecast needs no repeated fit."""
    return np.random.default_rng(np.random.SeedSequence(settings.general.seed, spawn_key=purpose))


def parallelism(settings: Settings, chains: int, cores: int) -> dict[str, int]:
    """One process a chain, and threads within each chain for the cores left over."""
    processes = min(cores, chains)
    return {"cores": processes, "threads": settings.sampler.threads or cores // processes}


def run_fit(settings: Settings, data: xr.Dataset, progress: bool) -> Run:
    choice, seconds = settings.choice, dict[str, float]()
    request = Request(settings.horizon, inputs=read_inputs(settings, data), draws=settings.forecast.draws)
    if choice.entry.settle:
        choice = replace(choice, options=choice.entry.settle(data, choice.options))
        settings = replace(settings, choices=(choice,))
    if check := settings.family.check:
        check(data, choice.options, request)
    groups, plan = {"observed_data": data}, []
    if choice.entry.build:
        from inference import posterior
        from inference.plan import gibbs_steps

        with _timed(seconds, "sampling"):
            model, sampler = posterior.build(choice, data), settings.sampling(choice.entry)
            plan = [row._asdict() for row in gibbs_steps(model).rows]
            sampler |= parallelism(settings, sampler["chains"], settings.cores)
            rng = stream(settings, SAMPLING)
            groups = posterior.draw_posterior(choice, data, model, rng, progressbar=progress, **sampler)
        with _timed(seconds, "predictive checks"):
            groups = posterior.with_checks(choice, data, model, groups, stream(settings, REPLICATING))
    return _forecast(settings, data, groups, request, {"plan": plan, "seconds": seconds})


def run_forecast(settings: Settings, run: Run, history: Any) -> Run:
    """Side inputs and other units' histories carry over from ``run`` unless they are given anew."""
    history = run.request.history if history is None else read_history(settings, history, run.data)
    inputs = {**run.request.inputs, **read_inputs(settings, run.data if history is None else history)}
    request = Request(settings.horizon, history, inputs, settings.forecast.draws)
    if check := settings.family.check:
        check(run.data, settings.choice.options, request)
    return _forecast(settings, run.data, run.groups, request, {"plan": run.record["plan"], "seconds": {}})


def _forecast(
    settings: Settings,
    data: xr.Dataset,
    groups: dict[str, xr.Dataset],
    request: Request,
    record: dict[str, Any],
) -> Run:
    choice = settings.choice
    with _timed(record["seconds"], "forecast"), chunk_map(settings) as mapping:
        fit = Fit(data, choice.options, groups.get("posterior"))
        forecast = choice.entry.forecast(fit, replace(request, map=mapping), stream(settings, FORECASTING))
    return Run(settings, data, groups, request, forecast, record)


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - start, 2)
