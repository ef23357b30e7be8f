"""The baseline: the last value plus a change that someone had before."""

from dataclasses import dataclass

import numpy as np

from models.earnings.forecast import DRAWS, assemble
from models.earnings.profile import People, Profile
from models.entry import Fit, Forecast, Request


@dataclass(frozen=True)
class _PastChanges:
    residuals: np.ndarray
    weights: np.ndarray | None
    horizon: int
    count: int

    def __call__(self, people: People, some: slice, rng: np.random.Generator) -> np.ndarray:
        own = people.residuals[some]
        seen, (known, chances) = np.isfinite(own), self._pool(self.residuals)
        since = seen[:, ::-1].argmax(axis=1)
        paths = rng.choice(known, (self.count, len(own), self.horizon), p=chances)
        for lag in range(1, since.max() + self.horizon + 1):
            person, ahead = np.nonzero(
                (since[:, None] + np.arange(1, self.horizon + 1) == lag) & seen.any(axis=1)[:, None]
            )
            changes, chances = self._over(lag)
            paths[:, person, ahead] = own[person, -1 - since[person]] + rng.choice(
                changes, (self.count, person.size), p=chances
            )
        return paths[None]

    def _over(self, lag: int) -> tuple[np.ndarray, np.ndarray | None]:
        """If none is as long, the nearest in length, stretched like a random walk's."""
        spans = sorted(range(1, self.residuals.shape[1]), key=lambda span: abs(span - lag))
        changes = (
            (self.residuals[:, span:] - self.residuals[:, :-span]) * np.sqrt(lag / span) for span in spans
        )
        known, chances = self._pool(next(each for each in changes if np.isfinite(each).any()))
        # The common level has the mean change. What is left of it here comes from a change in who is seen.
        return known - np.average(known, weights=chances), chances

    def _pool(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The known ones of the latest periods' values, and their chances. A change has the weight of its end."""
        known = np.isfinite(values)
        if self.weights is None or not (weights := self.weights[:, -values.shape[1] :][known]).any():
            return values[known], None
        return values[known], weights / weights.sum()


def naive_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    profile, count = Profile(fit.data, fit.options), request.draws or DRAWS
    changes = _PastChanges(profile.people(fit.data).residuals, profile.survey_weights, request.horizon, count)
    return assemble(fit, request, profile, changes, (1, count), True, rng)
