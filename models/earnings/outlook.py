"""What an earnings forecast draws beside the residuals: the common level, changes of covariates, and periods without earnings."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from data_adapters import InputError
from data_adapters.datasets.equivalence import Equivalence
from models.earnings.profile import Profile
from models.entry import Fit, Request
from models.forecasting.draws import Draws
from models.longitudinal.covariates import Changes, Futures
from models.longitudinal.features import Coding
from models.longitudinal.households import Households
from models.longitudinal.no_income import NoIncome, no_income_chain, no_income_notes
from models.longitudinal.weights import classed, classed_like

_AGE_BAND = 10


def no_earnings_chain(data: xr.Dataset) -> None:
    """Add the chain ``has_income`` to the present model, if somebody ever has no earnings."""
    people = classed(Households.of(data))
    if people.no_income.any():
        no_income_chain(people, Coding.of(people, _AGE_BAND))


def check(data: xr.Dataset, options: object, request: Request) -> None:
    if Equivalence.of(data).covariates:
        raise InputError(
            "data.size and data.equivalence are for the income models, as earnings are a person's own"
        )


@dataclass(frozen=True)
class Outlook:
    profile: Profile
    people: Households
    """Over the past and the future."""
    clock: np.ndarray
    """(person, future period), as the profile counts time."""
    level_errors: np.ndarray
    """(draw, period of the clock), which everybody shares."""
    known_until: np.ndarray
    """The period of each person's last earnings, which hold the level's error up to then. Zero if there are none."""
    changes: Changes
    no_income: NoIncome | None
    notes: list[str]

    @classmethod
    def of(
        cls,
        fit: Fit,
        profile: Profile,
        data: xr.Dataset,
        horizon: int,
        graph: Draws | None,
        draws: int,
        rng: np.random.Generator,
    ) -> "Outlook":
        """For the histories in ``data``."""
        fitted = classed(Households.of(fit.data))
        people = classed_like(Households.of(data).extended(horizon), fitted, "weight" in data)
        for name, later in profile.ageing.ahead(data, horizon).items():
            people.covariates[name][:, -horizon:] = later
        held = [name for name in fitted.covariates if name.casefold() == "age"]
        held += [*profile.ageing.moving, *fit.options.age]
        changes = Changes.of(fitted, held if fit.options.simulate_covariates else fitted.covariates)
        no_income = (
            NoIncome.of(fitted, Coding.of(fitted, _AGE_BAND), graph) if fitted.no_income.any() else None
        )
        notes = changes.notes() + no_income_notes(fitted, people)
        clock = profile.clock(data, horizon).clip(0)
        errors = profile.level_errors(clock.max(), draws, rng)
        known_until = (clock * people.observed).max(axis=1)
        return cls(profile, people, clock[:, -horizon:], errors, known_until, changes, no_income, notes)

    def draw(self, some: slice, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """(draw, person, future period): what the level and covariates add to expected log earnings, and who has no earnings."""
        people, clock = self.people[some], self.clock[some]
        futures = Futures(
            people, horizon := clock.shape[1], self.changes, int(rng.spawn(1)[0].integers(2**62))
        )

        def effect(own: Households) -> np.ndarray:
            values = {name: own.completed(name)[:, -horizon:] for name in self.changes.after}
            return self.profile.effect(values, clock)

        added, carried = np.zeros((draws if self.changes.after else 1, *clock.shape)), effect(people)
        for block, later in futures.blocks(draws) if self.changes.after else ():
            added[block] = effect(later) - carried
        added = added + self.level_errors[:, clock] - self.level_errors[:, self.known_until[some], None]
        if self.no_income is None:
            return added, np.zeros((1, *clock.shape), bool)
        return added, self.no_income.simulate(futures, draws, rng)
