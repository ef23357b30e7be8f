"""How much to consume, under CRRA utility and a borrowing limit, given simulated paths of future earnings.

    maximise E Σ discount^t · c[t]^(1 - aversion) / (1 - aversion)
    wealth[t+1] = interest · (wealth[t] - c[t]) + earnings[t+1]        wealth[t] - c[t] ≥ -debt[t]

Nothing is left or owed at the horizon. The Euler equation is solved backwards on an endogenous grid (Carroll, 2006).
Earnings need not be Markov: a path's state is what a regression on its past says of its future, as in Longstaff and
Schwartz (2001), and expectations are means over the paths that share a state.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_MOST_STATES, _PATHS_A_STATE = 15, 100
_SAVINGS = np.r_[0, np.geomspace(0.01, 40, 60), 200, 1e4]
"""Above the borrowing limit, as multiples of a period's median earnings."""
_TAIL = 0.025
_NEXT_TO_NOTHING = 1e-12


class Problem(NamedTuple):
    interest: float
    """One plus the rate for a period."""
    discount: float
    aversion: float
    debt: np.ndarray
    """The most that may be owed at the end of the present period, and of each future one."""

    @classmethod
    def of(
        cls, interest: float, discount: float, aversion: float, limit: float, least: np.ndarray
    ) -> "Problem":
        """Nobody lends more than the ``least`` earnings of the future periods would repay."""
        debt = np.zeros(least.size + 1)
        for t in reversed(range(least.size)):
            debt[t] = min(limit, (debt[t + 1] + least[t]) / interest)
        return cls(interest, discount, aversion, debt)


class _States(NamedTuple):
    """Sorts paths by what their past says of their future."""

    bounds: np.ndarray
    """Each period's log earnings count only within these, so that one wild year is not taken to last."""
    slopes: np.ndarray
    cuts: np.ndarray

    @classmethod
    def of(cls, earnings: np.ndarray, known: int, interest: float) -> "_States":
        logs = np.log(earnings)
        bounds = np.quantile(logs, [_TAIL, 1 - _TAIL], axis=0)
        logs = np.clip(logs, *bounds)
        future = logs[:, known:] @ interest ** -np.arange(logs.shape[1] - known, dtype=float)
        past = logs[:, :known] - logs[:, :known].mean(axis=0)
        states = cls(
            bounds[:, :known], np.linalg.lstsq(past, future - future.mean(), rcond=1e-6)[0], np.zeros(0)
        )
        scores, count = states.scores(earnings), np.clip(len(logs) // _PATHS_A_STATE, 1, _MOST_STATES)
        cuts = np.unique(np.quantile(scores, np.arange(1, count) / count, method="lower"))
        return states._replace(cuts=cuts[cuts < scores.max()])

    def scores(self, earnings: np.ndarray) -> np.ndarray:
        # Rounding keeps paths with the same past together.
        return (np.clip(np.log(earnings[:, : self.slopes.size]), *self.bounds) @ self.slopes).round(9)

    def __call__(self, earnings: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.cuts, self.scores(earnings))


class _Stage(NamedTuple):
    """One period's rule: for each state, consumption is linear between these points of wealth."""

    states: _States
    wealth: np.ndarray
    consumption: np.ndarray

    def __call__(self, earnings: np.ndarray, wealth: np.ndarray) -> np.ndarray:
        """``wealth`` has a row for each path."""
        states, found = self.states(earnings), np.empty(wealth.shape)
        for state, points in enumerate(zip(self.wealth, self.consumption, strict=True)):
            found[states == state] = np.interp(wealth[states == state], *points)
        return found


@dataclass(frozen=True)
class Rule:
    problem: Problem
    stages: list[_Stage]
    """From the present to the period before the last, in which all is consumed."""

    @classmethod
    def solve(cls, problem: Problem, earnings: np.ndarray) -> "Rule":
        """``earnings`` are (path, future period). They are positive, and about one in the first period."""
        (interest, discount, aversion, debt), stages = problem, list[_Stage]()
        for t in reversed(range(earnings.shape[1])):
            savings = _SAVINGS * np.median(earnings[:, t]) - debt[t]
            later = interest * savings + earnings[:, [t]]
            later = stages[0](earnings, later) if stages else later
            marginal = np.maximum(later, _NEXT_TO_NOTHING) ** -aversion
            states = _States.of(earnings, t, interest)
            members = states(earnings) == np.arange(states.cuts.size + 1)[:, None]
            expected = members @ marginal / members.sum(axis=1, keepdims=True)
            consumption = np.pad((discount * interest * expected) ** (-1 / aversion), ((0, 0), (1, 0)))
            stages.insert(0, _Stage(states, np.append(-debt[t], savings) + consumption, consumption))
        return cls(problem, stages)

    def now(self, wealth: np.ndarray) -> np.ndarray:
        return np.interp(wealth, self.stages[0].wealth[0], self.stages[0].consumption[0])

    def worth(self, wealth: np.ndarray, earnings: np.ndarray) -> np.ndarray:
        """For each present ``wealth``, the sure and steady consumption that is as good as this rule along these paths."""
        interest, discount, aversion, _ = self.problem
        wealth, spent = np.tile(wealth, (len(earnings), 1)), []
        for stage, later in zip(self.stages, earnings.T, strict=True):
            spent.append(stage(earnings, wealth))
            wealth = interest * (wealth - spent[-1]) + later[:, None]
        logs = np.log(np.maximum([*spent, wealth], _NEXT_TO_NOTHING))
        weights = discount ** np.arange(len(logs))
        if aversion == 1:
            return np.exp(np.average(logs.mean(axis=1), axis=0, weights=weights))
        return np.average(np.exp((1 - aversion) * logs).mean(axis=1), axis=0, weights=weights) ** (
            1 / (1 - aversion)
        )
