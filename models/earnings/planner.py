"""The decision that the paper's predictive distributions are for (its sections 1.1 and 1.2)."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import optimize

from data_adapters import limits, periods
from models.earnings.consumption import Problem, Rule
from models.earnings.options import PlannerQuestions
from models.earnings.profile import People
from models.earnings.simulation import ahead
from models.forecasting.moments import some_of
from models.panels import carry, outcomes
from models.processes.components.kalman import Components, draw_states, log_likelihoods

FALLS = ("fall_next", "fall_ever")
PLAN = ("wealth", "consumption", "with_equal_volatility", "cost_of_equal_volatility")
_WEALTH = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10])
"""As multiples of a person's median earnings in the next period."""
_CEILING, _LEAST_FLOOR = 100, 1e-6
"""Likewise for each period. Without a ceiling, the expected utility of one who hardly minds risk would not exist."""
_MOST_PEOPLE = 5000


@dataclass(frozen=True)
class Planner:
    asked: PlannerQuestions
    years: float
    """In a period."""
    latest: np.ndarray
    """Each person's last earnings, in money."""
    equal_volatility: Components | None
    """What a planner would believe who gave everybody one volatility. None if no consumption is asked for."""

    @classmethod
    def of(cls, asked: PlannerQuestions, data: xr.Dataset, fitted: People) -> "Planner":
        latest = carry(outcomes(data).values)[:, -1]
        plans = latest.size <= limits.PARTICULAR_PEOPLE if asked.consumption is None else asked.consumption
        return cls(
            asked,
            1 / periods.periods_per_year(data),
            np.exp(latest) if data.attrs["logged"] else latest,
            _maximum_likelihood(fitted) if plans else None,
        )

    @property
    def _interest(self) -> float:
        return (1 + self.asked.interest) ** self.years

    def present_value(self, earnings: np.ndarray) -> np.ndarray:
        """``earnings`` are (draw, person, future period), in money."""
        return earnings @ self._interest ** -np.arange(1.0, earnings.shape[-1] + 1)

    def falls(self, earnings: np.ndarray, some: slice) -> np.ndarray:
        """(person, `FALLS`). It is NaN for those who last had no earnings."""
        low = (1 - self.asked.fall) * self.latest[some]
        chances = [(own < low).mean(axis=0) for own in (earnings[..., 0], earnings.min(axis=-1))]
        return np.where(low[:, None] > 0, np.transpose(chances), np.nan)

    def equally_volatile(
        self, people: People, person: int, shape: tuple[int, int], rng: np.random.Generator
    ) -> np.ndarray:
        """That person's future residuals under `equal_volatility`, as (draw, future period)."""
        assert self.equal_volatility is not None
        history, first = (
            np.tile(people.residuals[person], (shape[0], 1)),
            np.full(shape[0], people.first[person]),
        )
        states, effects = draw_states(self.equal_volatility, history, first, rng)
        return ahead(self.equal_volatility, states[:, -1], shape[1], rng) + effects[:, None]

    def plan(self, own: np.ndarray, equal: np.ndarray, none: np.ndarray) -> np.ndarray:
        """(level of wealth, `PLAN`), from a person's log earnings (draw, future period) under each belief.

        The cost compares two rules on paths that neither was solved for.
        """
        asked, median = self.asked, np.median(own, axis=0)
        unit = float(f"{np.exp(median[0]):.2g}")
        bounds = median + np.log([max(asked.safety_net, _LEAST_FLOOR), _CEILING])[:, None]
        own, equal = (np.exp(np.clip(np.where(none, -np.inf, each), *bounds)) / unit for each in (own, equal))
        discount, least = (1 + asked.impatience) ** -self.years, np.minimum(own, equal).min(axis=0)
        problem = Problem.of(
            self._interest, discount, asked.risk_aversion, asked.borrowing_limit / unit, least
        )
        right, half, wrong = (Rule.solve(problem, each) for each in (own, own[::2], equal[::2]))
        tried = own[1::2] if len(own) > 1 else own
        cost = 1 - wrong.worth(_WEALTH, tried) / half.worth(_WEALTH, tried)
        return np.column_stack([unit * _WEALTH, unit * right.now(_WEALTH), unit * wrong.now(_WEALTH), cost])

    def notes(self) -> list[str]:
        if self.equal_volatility is None:
            return [
                f"consumption.csv is written for up to {limits.PARTICULAR_PEOPLE} people, or with forecast.consumption=true."
            ] * (self.asked.consumption is None)
        return [
            f"consumption.csv plans up to the horizon, and tops earnings up to {self.asked.safety_net:.0%} of the "
            "person's median forecast (see forecast.safety_net)."
        ]


def _maximum_likelihood(fitted: People) -> Components:
    """Of ``earnings_normal``. Top-coded earnings are taken as they stand."""
    some = some_of(len(fitted.first), _MOST_PEOPLE)
    residuals, first = np.array(fitted.residuals[some]), np.array(fitted.first[some])

    def components(position: np.ndarray) -> Components:
        values = [*position[:2], *(fitted.typical_variance * np.exp(position[2:])), 1, 1]
        return Components.of(dict(zip(Components._fields, values, strict=True)))

    def loss(position: np.ndarray) -> float:
        return -log_likelihoods(components(position), residuals, first).mean()

    bounds = [(-1, 1), (-2, 2), *[(-12, 8)] * 4]
    return components(optimize.minimize(loss, [0.8, 0, -1, -1, -2, -2], bounds=bounds).x)
