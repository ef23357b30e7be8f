"""Expanding-window backtests of several models."""

import sys
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from data_adapters import InputError, periods
from data_adapters.datasets import vintages
from data_adapters.errors import listing
from data_adapters.kind import suggestion
from inference.backtesting.outcomes import keep, kept
from inference.backtesting.stacking import stacked_outcomes
from inference.backtesting.windows import Outcome, Window, held_out, run_window, usable_past
from inference.config.catalogue import Choice
from inference.config.settings import STACKED, Settings
from inference.earlier_formats import notes_on_windows
from inference.results.backtest import FURTHER_TABLES, Backtest
from inference.sampling.executors import Task, pool_for

_DEFAULT_WINDOWS = 3
# Warm starts run in stretches of a fixed length, so that results do not depend on the number of workers.
_STRETCH = 10
_EARLIER_WINDOWS = 4
"""They are not scored, but give stacking some outcomes to start from."""


def _possible_windows(settings: Settings, data: xr.Dataset) -> list[Window]:
    scoring = settings.family.scoring
    actual = scoring.actual(data, settings.choice.options).notnull()
    waves = np.flatnonzero(actual.any([dim for dim in actual.dims if dim != "time"]).values).tolist()
    windows = []
    for index, origin in enumerate(waves):
        ahead = enumerate(waves[index + 1 : index + 1 + settings.horizon], 1)
        targets = {(count if scoring.by_wave else wave - origin): wave for count, wave in ahead}
        if targets := {horizon: wave for horizon, wave in targets.items() if horizon <= settings.horizon}:
            windows.append(Window(origin, targets))
    if not windows:
        raise InputError(
            f"no period has outcomes within forecast.horizon={settings.horizon} after it, so there is "
            "nothing to score; give a longer horizon or more periods"
        )
    if "vintages" not in data:
        if settings.backtest.actual == "first":
            raise InputError(
                "backtest.actual=first needs a table of vintages; name its column with data.vintage="
            )
        return windows
    first = periods.steps_from_start(data, [origin := vintages.first_origin(data)])[0]
    if first > windows[-1].origin:
        raise InputError(
            f"the earliest vintage already ends in {origin}, so no later period is left to score"
        )
    return [window for window in windows if window.origin >= first]


def plan_windows(settings: Settings, data: xr.Dataset) -> list[Window]:
    windows, asked, times = _possible_windows(settings, data), settings.backtest, data["time"].values
    if asked.start is None:
        if asked.windows and asked.windows > len(windows):
            raise InputError(f"backtest.windows={asked.windows}, but the data have {len(windows)} origins")
        return windows[-(asked.windows or min(_DEFAULT_WINDOWS, max(1, len(windows) // 2))) :]
    first = periods.steps_from_start(data, [asked.start])[0]
    if "vintages" in data and first < windows[0].origin:
        raise InputError(
            f"backtest.start={asked.start} is before {times[windows[0].origin]}, where the earliest vintage ends; "
            "start there, or read a single vintage"
        )
    if not 0 <= first <= windows[-1].origin:
        raise InputError(
            f"backtest.start={asked.start} lies outside the origins that have outcomes within "
            f"forecast.horizon={settings.horizon}: {times[windows[0].origin]} to {times[windows[-1].origin]}"
        )
    return [window for window in windows if window.origin >= first][: asked.windows]


def run_backtest(
    settings: Settings,
    data: xr.Dataset,
    inputs: Mapping[str, xr.Dataset],
    checkpoints: Path | None,
    progress: bool,
) -> Backtest:
    windows = plan_windows(settings, data)
    for key in sorted(settings.inputs.keys() & {"data.future", "data.given"}):
        raise InputError(f"{key} does not apply to a backtest, whose future lies in the data")
    for key in sorted(settings.inputs.keys() & settings.functions.keys()):
        raise InputError(f"{key} does not apply to a backtest, which scores what happened")
    if "data.weights" in settings.inputs:
        raise InputError("data.weights does not apply to a backtest, which scores no aggregate")
    earlier = [each for each in _possible_windows(settings, data) if each.origin < windows[0].origin]
    earlier = earlier[-_EARLIER_WINDOWS:] if settings.backtest.combine else []
    if settings.backtest.holdout:
        if not settings.family.scoring.holdout:
            raise InputError(
                f"backtest.holdout: the {settings.family.name} models cannot forecast other units"
            )
        if (held := held_out(settings, data)).all() or not held.any():
            raise InputError(
                f"backtest.holdout={settings.backtest.holdout} leaves no units to fit or to score"
            )
    outcomes, times = list[Outcome](), data["time"].values
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(file=sys.stderr),
        disable=not progress,
    )
    counter = bar.add_task("Windows", total=len([*earlier, *windows]) * len(settings.choices))
    stretches = [
        (choice, own)
        for choice in _settled(settings, data, windows, outcomes)
        for part in (earlier, windows)
        for own in _stretches(settings, choice, part)
    ]
    cores = settings.cores if len(stretches) == 1 and not settings.on_dask else 1

    def in_turn(choice: Choice, stretch: list[Window]) -> Generator[Task, Future, None]:
        outcome = None
        for window in stretch:
            before, origin = outcome, str(times[window.origin])
            if (outcome := kept(checkpoints, choice.label, origin)) is None:
                done = yield partial(run_window, settings, choice, data, inputs, window, before, cores)
                if isinstance(lost := done.exception(), BrokenExecutor):
                    raise OSError(
                        "a worker process was killed, perhaps for lack of memory; try sampler.cores=1"
                    )
                outcome = (
                    Outcome(choice.label, origin, failure=f"its worker was lost: {lost}")
                    if lost
                    else done.result()
                )
                keep(checkpoints, outcome)
            outcomes.append(replace(outcome, last_draw=None))
            bar.update(counter, completed=len(outcomes))

    with pool_for(settings, len(stretches)) as pool, bar:
        pool.drive(in_turn(*each) for each in stretches)
    labels, origins = [choice.label for choice in settings.choices], [str(time) for time in times]
    outcomes.sort(key=lambda outcome: (labels.index(outcome.model), origins.index(outcome.origin)))
    if settings.backtest.combine:
        outcomes += stacked_outcomes(settings, data, earlier, windows, outcomes)
    outcomes = [outcome for outcome in outcomes if origins.index(outcome.origin) >= windows[0].origin]
    scored = {(outcome.model, outcome.origin) for outcome in outcomes if len(outcome.scores)}
    left_out = [
        unit
        for choice, stretch in stretches
        for window in stretch
        if (choice.label, origins[window.origin]) in scored
        for unit in usable_past(choice, data, window)[1]
    ]
    return _collected(settings, data, outcomes, left_out)


def _settled(
    settings: Settings, data: xr.Dataset, windows: list[Window], failed: list[Outcome]
) -> Iterator[Choice]:
    """Each model with its data-driven choices made on the first window. One that cannot make them fails in all."""
    for choice in _with_own_priors(settings, data):
        try:
            settle, past = choice.entry.settle, usable_past(choice, data, windows[0])[0]
            yield replace(choice, options=settle(past, choice.options)) if settle else choice
        except InputError as error:
            failed += [
                Outcome(choice.label, str(data["time"].values[each.origin]), failure=str(error))
                for each in windows
            ]


def _with_own_priors(settings: Settings, data: xr.Dataset) -> Sequence[Choice]:
    """A prior goes to every model that has the variable."""
    if not (priors := settings.choice.priors):
        return settings.choices
    names = [
        [rv.name for rv in replace(each, priors={}).build(data).free_RVs] if each.entry.build else []
        for each in settings.choices
    ]
    known = [name for own in names for name in own]
    if unknown := [name for name in priors if name not in known]:
        raise InputError(f"prior.{unknown[0]}: no model has such a variable; {suggestion(unknown[0], known)}")
    return [
        replace(choice, priors={name: prior for name, prior in priors.items() if name in own})
        for choice, own in zip(settings.choices, names, strict=True)
    ]


def _stretches(settings: Settings, choice: Choice, windows: list[Window]) -> list[list[Window]]:
    length = _STRETCH if choice.entry.warm_start and settings.backtest.warm else 1
    return [windows[at : at + length] for at in range(0, len(windows), length)]


def _real_time(settings: Settings, data: xr.Dataset) -> Iterator[str]:
    if "vintages" not in data:
        return
    yield f"Each origin has the first vintage that reaches it, and outcomes are the {settings.backtest.actual} figures."
    dated = data["series"].values
    if undated := [
        each.attrs["column"] for name, each in data.items() if "column" in each.attrs and name not in dated
    ]:
        yield f"WARNING: {listing(undated)} has no vintages, so its later revisions reach the fits."


def _collected(
    settings: Settings, data: xr.Dataset, outcomes: list[Outcome], left_out: list[str]
) -> Backtest:
    failures = [{"model": o.model, "origin": o.origin, "reason": o.failure} for o in outcomes if o.failure]
    scored = [outcome for outcome in outcomes if len(outcome.scores)]
    if not scored:
        reason = (
            "{model} at origin {origin}: {reason}".format(**failures[0])
            if failures
            else "no outcome was forecast"
        )
        raise InputError(f"no window could be scored; {reason}")
    labels = [choice.label for choice in settings.choices] + [STACKED] * settings.backtest.combine
    seconds = {label: round(sum(o.seconds for o in scored if o.model == label), 2) for label in labels}
    latest = {outcome.model: outcome.notes for outcome in scored}
    too_young = [f"{unit} is left out where its past is too short." for unit in left_out]
    record = {
        "seconds": seconds,
        "failures": failures,
        "notes": list(
            dict.fromkeys(
                [
                    *sum(latest.values(), ()),
                    *too_young,
                    *notes_on_windows(scored),
                    *_real_time(settings, data),
                ]
            )
        ),
    }
    windows = pd.concat([outcome.scores for outcome in scored], ignore_index=True)
    further = {
        stem: pd.concat(parts, ignore_index=True)
        for stem in FURTHER_TABLES
        if (parts := [o.further[stem] for o in scored if stem in o.further])
    }
    return Backtest(
        settings, data, windows, pd.concat([o.forecasts for o in scored], ignore_index=True), record, further
    )
