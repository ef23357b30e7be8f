"""The baseline: the last value plus a change that someone had before."""

from dataclasses import dataclass

import numpy as np

from models.earnings.forecast import DRAWS, assemble
from models.earnings.profile import People, Profile
from models.entry import Fit, Forecast, Request


@dataclass(frozen=True)
class _PastChanges:
    residuals: np.ndarray
    horizon: int
    count: int

    def __call__(self, people: People, some: slice, rng: np.random.Generator) -> np.ndarray:
        own = people.residuals[some]
        seen, known = np.isfinite(own), self.residuals[np.isfinite(self.residuals)]
        since = seen[:, ::-1].argmax(axis=1)
        paths = rng.choice(known, (self.count, len(own), self.horizon))
        for lag in range(1, since.max() + self.horizon + 1):
            person, ahead = np.nonzero(
                (since[:, None] + np.arange(1, self.horizon + 1) == lag) & seen.any(axis=1)[:, None]
            )
            paths[:, person, ahead] = own[person, -1 - since[person]] + rng.choice(
                self._over(lag), (self.count, person.size)
            )
        return paths[None]

    def _over(self, lag: int) -> np.ndarray:
        """If none is as long, the nearest in length, stretched like a random walk's."""
        spans = sorted(range(1, self.residuals.shape[1]), key=lambda span: abs(span - lag))
        changes = (
            (self.residuals[:, span:] - self.residuals[:, :-span]) * np.sqrt(lag / span) for span in spans
        )
        return next(each[np.isfinite(each)] for each in changes if np.isfinite(each).any())


def naive_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    residuals, count = Profile(fit.data, fit.options).people(fit.data).residuals, request.draws or DRAWS
    return assemble(fit, request, _PastChanges(residuals, request.horizon, count), (1, count), True, rng)
