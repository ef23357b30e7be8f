"""What a forecast request comes to: the households, their future covariates and their weights."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from data_adapters import InputError, periods
from models.entry import Request
from models.income.correction import Correction, age_cuts, given_columns
from models.income.economy import growth_paths
from models.income.options import PopulationOptions
from models.income.population import Population
from models.longitudinal.covariates import Changes
from models.longitudinal.households import Households
from models.longitudinal.no_income import no_income_notes
from models.longitudinal.weights import classed, classed_like
from models.panels import missing

SCORED = "scored"
"""An attribute of histories whose forecast will be compared with the panel's own later waves."""


@dataclass(frozen=True)
class Outlook:
    data: xr.Dataset
    """The histories."""
    population: Population
    correction: Correction
    notes: list[str]
    economies: dict[str, np.ndarray]
    """The growth of the baseline and of each scenario, as (path, period): 100 times the log change."""
    changes: Changes

    @classmethod
    def of(
        cls, fitted: xr.Dataset, options: PopulationOptions, request: Request, rng: np.random.Generator
    ) -> "Outlook":
        data, notes = fitted if request.history is None else request.history, []
        if early := -int(periods.steps_from_start(fitted, data["time"].values[:1])[0]):
            notes.append(f"The {early} period(s) of history before the fit's first are not used.")
            data = data.isel(time=slice(early, None))
        future, table = request.inputs.get("data.future"), request.inputs.get("data.population")
        if table is None and "data.mapping" in request.inputs:
            raise InputError("data.mapping translates the types of data.population, which is not given")
        past, mapping = Households.of(data, options.age), request.inputs.get("data.mapping")
        in_fit = past if data is fitted else Households.of(fitted, options.age)
        in_fit = classed(in_fit) if options.weight_classes else in_fit
        later = None if future is None else Households.of(_after(data, future, request.horizon), options.age)
        households = classed_like(past.extended(request.horizon, later), in_fit, "weight" in data)
        population = Population.closed(households, request.horizon)
        # Ready-made bands of age keep their mix, as ages do under turnover.
        ages = [name for name in in_fit.covariates if name.casefold() == options.age.casefold()]
        held = [*ages, *given_columns(table, mapping)] if options.simulate_covariates else in_fit.covariates
        changes = Changes.of(in_fit, held)
        if future is not None and "counted" in future:
            counted = _after(data, future, request.horizon)["counted"].reindex(
                unit=population.households.unit
            )
            population.weight[:, 1:] = counted.fillna(0).to_numpy()
        if not population.weight[:, 1:].any() and request.history is None:
            raise InputError("no household has a positive weight; check data.weight")
        growth, about_growth = growth_paths(fitted, data, request, rng)
        notes += _thin_waves(past, data) + changes.notes() + no_income_notes(in_fit, past)
        notes += _assumptions(past, later is not None, changes) + about_growth
        if (
            past.age
            and options.turnover
            and future is None
            and not (SCORED in data.attrs and _is_cohort(past))
        ):
            notes.append(
                "In the distribution, households leave and join so that ages and carried categories keep their last mix."
            )
            population = population.with_turnover(age_cuts(table), changes.after)
        if table is None:
            return cls(data, population, Correction.none(population), notes, growth, changes)
        times = np.append(data["time"].values[-1:], periods.later_periods(data, request.horizon))
        correction = Correction.of(population, table, mapping, times)
        return cls(data, population, correction, notes + correction.notes, growth, changes)


def _after(data: xr.Dataset, future: xr.Dataset, horizon: int) -> xr.Dataset:
    """The periods of ``future`` that follow the histories."""
    steps = np.asarray(periods.steps_from_start(data, future["time"].values)) - data.sizes["time"]
    return future.isel(time=(steps >= 0) & (steps < horizon))


def _is_cohort(past: Households) -> bool:
    """Whether the panel's mean age has risen by more than half a year a year, as it does if nobody young joins."""
    age = past.completed(str(past.age))[:, : past.full_wave + 1]
    known = past.present[:, : past.full_wave + 1] & np.isfinite(age)
    if (waves := np.flatnonzero(known.any(axis=0))).size < 2:
        return False
    first, last = (age[known[:, wave], wave].mean() for wave in waves[[0, -1]])
    return bool(last - first > np.ptp(waves) * past.years_per_period / 2)


def _thin_waves(past: Households, data: xr.Dataset) -> list[str]:
    if not past.present[:, past.full_wave + 1 :].any():
        return []
    full = data["time"].values[past.full_wave]
    return [f"Too few households count after {full}, so the population is all who were seen then or later."]


def _assumptions(past: Households, has_future: bool, changes: Changes) -> list[str]:
    notes = []
    gaps = {name: int((missing(values) & past.observed).sum()) for name, values in past.covariates.items()}
    if counts := ", ".join(f"{name} {count:,}" for name, count in gaps.items() if count):
        notes.append(
            f"Missing covariates ({counts}) take the household's nearest earlier value, or else its first. "
            "If it has none, a category is '(missing)' and a number is the mean."
        )
    carried = [name for name in past.covariates if name != past.age and name not in changes.after]
    if carried and not has_future:
        notes.append(f"Without data.future, these covariates are carried on: {', '.join(carried)}.")
    if past.age and not has_future:
        notes.append(f"{past.age} moves with time.")
    return notes
