"""One window of a backtest: fit on the past alone, forecast, and score against what came."""

import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters.datasets import vintages
from inference.backtesting import statistics
from inference.backtesting.losses import score_segment
from inference.config.catalogue import Choice
from inference.config.settings import Settings
from inference.fitting.passes import FORECASTING, SAMPLING, parallelism, stream
from inference.fitting.sizes import departures
from inference.results.mixing import worst_r_hat
from inference.results.mixtures import in_one_chain
from inference.results.tables import forecast_table
from inference.sampling.quiet import quietly
from models.entry import Case, Fit, Forecast, Request

_FEWEST_KEPT, _MOST_KEPT, _MOST_KEPT_VALUES = 200, 2000, 2_000_000


@dataclass(frozen=True)
class Window:
    origin: int
    """The last period of training, as a position in time."""
    targets: dict[int, int]
    """The position of each horizon that has outcomes."""


@dataclass(frozen=True)
class Outcome:
    model: str
    origin: str
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    last_draw: dict[str, np.ndarray] | None = None
    """What a warm start of the next window needs."""
    notes: tuple[str, ...] = ()
    seconds: float = 0.0
    failure: str | None = None
    further: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Other tables, by the stem of their file."""
    draws: dict[str, xr.DataArray] = field(default_factory=dict)
    """For stacking: some of each segment's draws, and of the statistics'."""


def usable_past(choice: Choice, data: xr.Dataset, window: Window) -> tuple[xr.Dataset, list[str]]:
    """Without the units that are too young to fit, unless all are; and those units."""
    past, eligible = past_of(data, window), choice.entry.family.scoring.eligible
    if eligible is None or (wanted := eligible(past, choice.options)).all() or not wanted.any():
        return past, []
    return past.isel(unit=wanted), past["unit"].values[~wanted].tolist()


def past_of(data: xr.Dataset, window: Window) -> xr.Dataset:
    """Not even the names of units that come later, nor later revisions."""
    if "vintages" in data:
        past = vintages.as_published(data, data["time"].values[window.origin])
    else:
        past = data.isel(time=slice(window.origin + 1))
    if "present" in past and set(past["present"].dims) == {"unit", "time"}:
        past = past.isel(unit=past["present"].any("time").values)
    return past


def held_out(settings: Settings, data: xr.Dataset) -> np.ndarray:
    """Whether each unit is left out of the fit, which its name and the seed alone decide."""
    codes = np.array([zlib.crc32(str(unit).encode()) for unit in data["unit"].values], np.uint64)
    odd = stream(settings, 2**31).integers(2**63, dtype=np.uint64) * np.uint64(2) + np.uint64(1)
    mixed = (codes + np.uint64(1)) * odd
    mixed = (mixed ^ (mixed >> np.uint64(32))) * odd
    return mixed / 2.0**64 < settings.backtest.holdout


def run_window(
    settings: Settings,
    choice: Choice,
    data: xr.Dataset,
    inputs: Mapping[str, xr.Dataset],
    window: Window,
    before: Outcome | None,
    cores: int,
) -> Outcome:
    """A failure is reported in the outcome, so that the other windows are kept."""
    origin, start = str(data["time"].values[window.origin]), time.perf_counter()
    try:
        outcome = _run_window(settings, choice, data, inputs, window, before, cores)
    except Exception as error:
        kind = "" if type(error).__name__ == "InputError" else f"{type(error).__name__}: "
        return Outcome(choice.label, origin, failure=f"{kind}{error}")
    return replace(outcome, seconds=time.perf_counter() - start)


def _run_window(
    settings: Settings,
    choice: Choice,
    data: xr.Dataset,
    inputs: Mapping[str, xr.Dataset],
    window: Window,
    before: Outcome | None,
    cores: int,
) -> Outcome:
    scoring = settings.family.scoring
    request = replace(settings.request(inputs), horizon=max(window.targets.values()) - window.origin)
    training = past = _training(settings, choice, data, window)
    if settings.backtest.holdout:
        past = past_of(scored_units(settings, data), window)
        request = replace(request, history=past)
    fit, last_draw = _fit(settings, choice, training, window, before, cores)
    arrange = (
        scoring.carried if settings.backtest.covariates == "carried" and scoring.carried else scoring.cases
    )
    cases = arrange(past, _later(settings, data, window), request) if arrange else {"all": Case(request)}
    made: dict[int, Forecast] = {}
    draws = {}
    for segment, case in cases.items():
        if id(case.request) not in made:
            rng = stream(settings, FORECASTING, past.sizes["time"] - 1, len(made))
            made[id(case.request)] = choice.entry.forecast(fit, case.request, rng)
        own = made[id(case.request)].draws
        draws[segment] = own if case.units is None else own.sel(unit=case.units)
    overall = made[id(cases["all"].request)]
    draws |= scoring.counted(overall) if scoring.counted else {}
    outcome = scored(settings, choice, data, window, draws, overall)
    if fit.posterior is not None and (worst := worst_r_hat(fit.posterior)):
        row = (choice.label, data["time"].values[window.origin], *worst)
        outcome.further["convergence"] = pd.DataFrame(
            [row], columns=["model", "origin", "r_hat", "parameter"]
        )
    if settings.backtest.combine:
        if "distribution_backtest" in outcome.further and overall.derived is not None:
            names = outcome.further["distribution_backtest"]["statistic"].unique().tolist()
            draws[statistics.SEGMENT] = overall.derived[names].to_dataarray("statistic")
        outcome.draws.update({segment: _some(own) for segment, own in draws.items()})
    return replace(outcome, last_draw=last_draw)


def _training(settings: Settings, choice: Choice, data: xr.Dataset, window: Window) -> xr.Dataset:
    if settings.backtest.holdout:
        return past_of(data.isel(unit=~held_out(settings, data)), window)
    return usable_past(choice, data, window)[0]


def _some(draws: xr.DataArray) -> xr.DataArray:
    affordable = _MOST_KEPT_VALUES * draws.sizes["chain"] * draws.sizes["draw"] // max(draws.size, 1)
    return in_one_chain(draws, int(np.clip(affordable, _FEWEST_KEPT, _MOST_KEPT)))


def scored_units(settings: Settings, data: xr.Dataset) -> xr.Dataset:
    return data.isel(unit=held_out(settings, data)) if settings.backtest.holdout else data


def _later(settings: Settings, data: xr.Dataset, window: Window) -> xr.Dataset:
    later = scored_units(settings, data).isel(time=slice(window.origin + 1, max(window.targets.values()) + 1))
    return (
        later.assign(value=vintages.first_releases(later)) if settings.backtest.actual == "first" else later
    )


def scored(
    settings: Settings,
    choice: Choice,
    data: xr.Dataset,
    window: Window,
    segments: Mapping[str, xr.DataArray],
    overall: Forecast,
) -> Outcome:
    """From each segment's draws, and the forecast of all."""
    scoring, origin = settings.family.scoring, data["time"].values[window.origin]
    actual, rows = scoring.actual(later := _later(settings, data, window), choice.options), []
    whole, data = data, scored_units(settings, data)
    counts = scoring.counts(later, choice.options) if scoring.counts else {}
    for segment, draws in (each for each in segments.items() if each[0] not in counts):
        draws = scoring.recorded(draws, later) if scoring.recorded else draws
        for horizon, target in window.targets.items():
            period = draws.isel(time=target - window.origin - 1, drop=True)
            outcomes = actual.isel(time=target - window.origin - 1, drop=True).reindex_like(period)
            found = score_segment(period, outcomes, scoring, data, segment)
            rows += [{"model": choice.label, "origin": origin, "horizon": horizon, **row} for row in found]
    tables = {"backtest": _beside_actual(overall, actual, window)}
    horizons = {data["time"].values[target]: horizon for horizon, target in window.targets.items()}
    compared = {name: (segments[name], own) for name, own in counts.items() if name in segments}
    if compared:
        tables["counts_backtest"] = statistics.counts_beside_actual(compared, horizons)
    if scoring.statistics and overall.derived is not None:
        fit = Fit(_training(settings, choice, whole, window), choice.options)
        outcomes = scoring.statistics(fit, later, settings.request({}))
        if "group" in outcomes.dims:
            outcomes, by_group = outcomes.isel(group=0, drop=True), outcomes.isel(group=slice(1, None))
            if overall.details is not None and "groups" in overall.details:
                compared[statistics.GROUPS] = pair = statistics.of_groups(overall.details["groups"], by_group)
                tables["groups_backtest"] = statistics.groups_beside_actual(*pair, horizons)
        draws = overall.derived[outcomes["statistic"].values.tolist()].to_dataarray("statistic")
        compared[statistics.SEGMENT] = draws, outcomes
        tables["distribution_backtest"] = statistics.beside_actual(draws, outcomes, horizons)
    for segment, pair in compared.items():
        found = statistics.scores(*pair, horizons, segment)
        rows += [{"model": choice.label, "origin": origin, **row} for row in found]
    if scoring.ecdf and overall.details is not None:
        tables["ecdf_backtest"] = scoring.ecdf(overall, later.sel(time=list(horizons)))
    for table in tables.values():
        table.insert(0, "origin", origin)
        table.insert(0, "model", choice.label)
    forecasts, notes = tables.pop("backtest"), tuple(overall.notes)
    return Outcome(choice.label, str(origin), pd.DataFrame(rows), forecasts, notes=notes, further=tables)


def _fit(
    settings: Settings, choice: Choice, past: xr.Dataset, window: Window, before: Outcome | None, cores: int
) -> tuple[Fit, dict[str, np.ndarray] | None]:
    entry = choice.entry
    if entry.build is None:
        return Fit(past, choice.options), None
    from inference.fitting import posterior
    from inference.sampling import resources

    model, start = choice.build(past), None
    sampler = settings.sampling(entry, departures(settings, choice, past, model))
    if before and before.last_draw and entry.warm_start:
        start = entry.warm_start(before.last_draw, model)
        sampler["tune"] = min(sampler["tune"], entry.sampler.get("warm_tune", sampler["tune"]))
    sampler |= parallelism(settings, sampler["chains"], cores)
    if start is None:
        resources.check_room(model, sampler, None)
        posterior.rehearse(choice, past, model, Request(max(window.targets.values()) - window.origin))
    rng = stream(settings, SAMPLING, past.sizes["time"] - 1)
    with quietly():
        groups = posterior.draw_posterior(
            choice, past, model, rng, initvals=start, progressbar=False, **sampler
        )
    last_draw = {str(name): np.array(draws.values[0, -1]) for name, draws in groups["posterior"].items()}
    return choice.fit(past, groups["posterior"], model), last_draw if entry.warm_start else None


def _beside_actual(forecast: Forecast, actual: xr.DataArray, window: Window) -> pd.DataFrame:
    table = forecast_table(forecast)
    keys = [str(dim) for dim in actual.dims]
    table = table.merge(
        actual.reset_coords(drop=True).to_dataframe("actual").reset_index(), on=keys, how="left"
    )
    horizons = {target - window.origin: horizon for horizon, target in window.targets.items()}
    table = table[table["horizon"].isin(horizons)]
    return table.assign(horizon=table["horizon"].map(horizons))
