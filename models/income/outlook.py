"""What a forecast request comes to: the households, their future covariates and their weights."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from data_adapters import InputError, periods
from models.entry import Request
from models.income.correction import Correction, age_cuts
from models.income.economy import growth_paths
from models.income.households import Households
from models.income.options import PopulationOptions
from models.income.population import Population
from models.panels import missing


@dataclass(frozen=True)
class Outlook:
    data: xr.Dataset
    """The histories."""
    population: Population
    correction: Correction
    notes: list[str]
    growth: np.ndarray | None
    """The economy's, (path, period): 100 times its log change."""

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
        past = Households.of(data, options)
        later = None if future is None else Households.of(_after(data, future, request.horizon), options)
        population = Population.closed(past.extended(request.horizon, later), request.horizon)
        if future is not None and "counted" in future:
            counted = _after(data, future, request.horizon)["counted"].reindex(
                unit=population.households.unit
            )
            population.weight[:, 1:] = counted.fillna(0).to_numpy()
        if not population.weight[:, 1:].any() and request.history is None:
            raise InputError("no household has a positive weight in the last period; check data.weight")
        growth, about_growth = growth_paths(fitted, data, request, rng)
        notes += _assumptions(past, later is not None, options) + about_growth
        if past.age and options.turnover and future is None:
            population = population.with_turnover(age_cuts(table))
        if table is None:
            return cls(data, population, Correction.none(population), notes, growth)
        times = np.append(data["time"].values[-1:], periods.later_periods(data, request.horizon))
        correction = Correction.of(population, table, request.inputs.get("data.mapping"), times)
        return cls(data, population, correction, notes + correction.notes, growth)


def check(data: xr.Dataset, options: PopulationOptions, request: Request) -> None:
    if request.inputs:
        Outlook.of(data, options, request, np.random.default_rng(0))


def _after(data: xr.Dataset, future: xr.Dataset, horizon: int) -> xr.Dataset:
    """The periods of ``future`` that follow the histories."""
    steps = np.asarray(periods.steps_from_start(data, future["time"].values)) - data.sizes["time"]
    return future.isel(time=(steps >= 0) & (steps < horizon))


def _assumptions(past: Households, has_future: bool, options: PopulationOptions) -> list[str]:
    notes = []
    gaps = {name: int((missing(values) & past.observed).sum()) for name, values in past.covariates.items()}
    if counts := ", ".join(f"{name} {count:,}" for name, count in gaps.items() if count):
        notes.append(
            f"Missing covariates ({counts}) take the household's nearest earlier value, or else its first. "
            "If it has none, a category is '(missing)' and a number is the mean."
        )
    if past.covariates and not has_future:
        ageing = f", while {past.age} moves with time" if past.age else ""
        notes.append(f"Without data.future, each household's last covariates are carried on{ageing}.")
    if past.age and options.turnover and not has_future:
        notes.append(
            "In the distribution, households leave and join so that ages and categories keep their last mix."
        )
    return notes
