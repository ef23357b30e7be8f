"""Having no income, as a state: a Markov chain beside the process of positive incomes.

logit P(no income in t) = covariates[t] · coefficients + persistence[state in t - 1]

A unit's first state has coefficients of its own and no second term. So has the first after an unusual gap.
"""

from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
from scipy import special

from models.distributions import LogitMarkovChain
from models.forecasting.draws import Draws
from models.hints import start_near
from models.longitudinal.covariates import Futures
from models.longitudinal.features import Coding
from models.longitudinal.households import Cells, Households

_CHAIN, _FEATURE = "has_income", "no_income_feature"
_INTERCEPTS = ["first: intercept", "intercept"]
_FEWEST_FOR_COVARIATES = 10
"""Fewer periods without income say nothing about who has them."""
_WIDE_SD = 2.5


def no_income_chain(households: Households, coding: Coding) -> None:
    """Add the chain ``has_income`` to the present model, if some household ever has none."""
    if not (count := households.no_income.sum()):
        return
    if count < _FEWEST_FOR_COVARIATES:
        households = replace(households, covariates={})
    cells = Cells.runs(households.recorded)
    design, row = coding.design(households, cells, by_entry=True)
    intercept = design.columns.isin(_INTERCEPTS)[:, None]
    mean = intercept * special.logit(count / cells.inside.sum())
    pm.modelcontext(None).add_coords(
        {_FEATURE: design.columns.to_numpy(object), "last_state": ["none", "some"], "state": ["none"]}
    )
    coefficients = pm.Normal(
        "no_income_coefficients", mean, np.where(intercept, _WIDE_SD, 1.0), dims=(_FEATURE, "state")
    )
    LogitMarkovChain(
        _CHAIN,
        start_near(coefficients, mean),
        design.to_numpy(),
        cells.lengths,
        row=row,
        persistence=pm.Normal("no_income_persistence", 0, _WIDE_SD, dims=("last_state", "state")),
        link="stick",
        observed=households.observed[cells.inside].astype(np.int16),
    )


@dataclass(frozen=True)
class NoIncome:
    """The chain's parameters, with a row for each draw or one for all."""

    coding: Coding
    features: list[str]
    coefficients: np.ndarray
    persistence: np.ndarray
    gap: int
    """The periods that one of its steps takes."""

    @classmethod
    def of(cls, fitted: Households, coding: Coding, draws: Draws | None = None) -> "NoIncome | None":
        """From the graph's chain. A baseline, or a graph without one, gets the past's weighted frequencies."""
        if not fitted.no_income.any():
            return None
        cells = Cells.runs(fitted.recorded)
        if draws is not None and _CHAIN in draws.model.named_vars:
            coefficients, persistence = (
                np.array(draws.argument(draws.model[_CHAIN], name)[..., 0])
                for name in ("coefficients", "persistence")
            )
            return cls(coding, list(draws.model.coords[_FEATURE]), coefficients, persistence, cells.gap)
        none, weight = fitted.no_income[cells.inside], fitted.weight[np.nonzero(cells.inside)[0]]
        overall = weight @ none / weight.sum() if weight.any() else none.mean()
        after = (~cells.first & (np.roll(none, 1) == last) for last in (True, False))
        shares = [
            np.average(none[own], weights=weight[own]) if weight[own].any() else overall for own in after
        ]
        first, *later = special.logit(np.clip([overall, *shares], 1e-12, 1 - 1e-12))
        return cls(coding, _INTERCEPTS, np.array([[first, 0]]), np.array([later]), cells.gap)

    def simulate(self, futures: Futures, draws: int, rng: np.random.Generator) -> np.ndarray:
        """(draw, household, future period): who has no income. Each goes on from its last recorded state."""
        if self.features == _INTERCEPTS:
            futures = Futures(replace(futures.households, covariates={}), futures.horizon)
        recorded, horizon = futures.households.recorded, futures.horizon
        count, periods = recorded.shape
        known, last = recorded.sum(axis=1) > 0, periods - 1 - recorded[:, ::-1].argmax(axis=1)
        start, period = np.where(known, last + 1, periods - horizon)[:, None], np.arange(periods)
        cells = Cells(period >= start, (period == start) & ~known[:, None])
        latest = futures.households.no_income[np.arange(count), last]
        found, rows = np.empty((draws, count, horizon), bool), np.zeros(recorded.shape, np.int32)
        for block, households in futures.blocks(draws):
            own = np.arange(draws)[block] % len(self.coefficients)
            design, rows[cells.inside] = self.coding.design(households, cells, by_entry=True)
            # A category that the fit never saw has no effect.
            scores = self.coefficients[own] @ design.reindex(columns=self.features, fill_value=0).to_numpy().T
            (after_none, after_some), none = (
                self.persistence[own].T[..., None],
                np.tile(latest, (own.size, 1)),
            )
            for t in range(start.min(), periods):
                due = np.flatnonzero(cells.inside[:, t])
                first, before = ~known[due] & (t == periods - horizon), none[:, due]
                chance = special.expit(
                    scores[:, rows[due, t]] + ~first * np.where(before, after_none, after_some)
                )
                chance = np.where(first, chance, before + (chance - before) / self.gap)
                none[:, due] = rng.random(chance.shape) < chance
                if t >= periods - horizon:
                    found[block, :, t - periods] = none
        return found


def no_income_notes(fitted: Households, forecast: Households) -> list[str]:
    if fitted.no_income.any():
        return ["Having no income is forecast as a state, and counts as zero in every figure."]
    warning = (
        "WARNING: everyone in the fit had an income, so those without one are forecast to have one again."
    )
    return [warning] * bool(forecast.no_income.any())
