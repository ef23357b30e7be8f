"""Later latent rates of the world and its countries. Given the variances, they are linear in normal shocks."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

ERROR, DRIFT, NOISE = range(3)


@dataclass(frozen=True)
class Onward:
    """A `LatentGrowth` from the end of the data. Arrays start with the axes (path, unit)."""

    state: np.ndarray
    """As in `GrowthPanel`."""
    ar: np.ndarray
    loading: np.ndarray
    push: np.ndarray
    """By period: the indicators' effect."""
    sd: np.ndarray
    """By kind of shock and period."""
    transitory: np.ndarray
    """What the gap in the level adds to each of `rates`."""

    def __getitem__(self, index: object) -> "Onward":
        return Onward(*(getattr(self, each.name)[index] for each in fields(self)))

    def rates(self, shocks: np.ndarray, factor: np.ndarray | None = None) -> np.ndarray:
        """Those of the state, oldest first, and then the later ones. The (path, period) ``factor`` ends with them."""
        (known, horizon), moves = (self.state.shape[-1] - 1, self.push.shape[-1]), self.sd * shocks
        drift = moves[:, :, DRIFT].cumsum(axis=-1) - moves[:, :, DRIFT]
        new = self.state[..., -1:] + drift + self.push + moves[:, :, ERROR]
        for lag in range(self.loading.shape[-1] if factor is not None else 0):
            new += self.loading[..., lag, None] * factor[:, None, -horizon - lag : -lag or None]  # type: ignore[index]
        rates = np.concatenate([self.state[..., -2::-1], new], axis=-1)
        for t in range(known, known + horizon):
            for lag in range(self.ar.shape[-1]):
                rates[..., t] += self.ar[..., lag] * rates[..., t - 1 - lag]
        return rates + self.transitory


@dataclass(frozen=True)
class Paths:
    world: Onward
    countries: Onward
    window: np.ndarray

    def rates(self, shocks: np.ndarray) -> np.ndarray:
        """From standard normal (path, unit, kind, period) ``shocks``, whose first unit is the world."""
        return self.countries.rates(shocks[:, 1:], self.world.rates(shocks[:, :1])[:, 0])

    def measured(self, rates: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """(path, unit, later period)"""
        sums = (
            sliding_window_view(rates, self.window.size, axis=-1)[..., -shocks.shape[-1] :, :]
            @ self.window[::-1]
        )
        return sums + self.countries.sd[:, :, NOISE] * shocks[:, 1:, NOISE]

    def conditioned(self, shocks: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shocks, as drawn given the (unit, period) values that are not NaN; and each path's chance of those."""
        units = np.flatnonzero(np.isfinite(given).any(axis=1))
        some, wanted, rows = (
            replace(self, countries=self.countries[:, units]),
            given[units],
            np.append(0, units + 1),
        )
        cells, own = np.isfinite(wanted), shocks[:, rows]

        def values(moved: np.ndarray) -> np.ndarray:
            return some.measured(some.rates(moved), moved)[:, cells]

        central, responses = values(np.zeros(own.shape)), np.zeros((*own.shape, cells.sum()))
        # Given the world, countries are independent, so one run moves the same shock of each.
        moves = [
            (slice(1), np.ones((1, 1))),
            (slice(1, None), cells.nonzero()[0] == np.arange(units.size)[:, None]),
        ]
        for kind, t in np.ndindex(own.shape[2:]):
            for part, felt in moves:
                impulse = np.zeros(own.shape)
                impulse[:, part, kind, t] = 1
                responses[:, part, kind, t] = (values(impulse) - central)[:, None] * felt
        responses, surprise = responses.reshape(len(own), -1, cells.sum()), wanted[cells] - central
        covariance = responses.mT @ responses
        pulls = np.linalg.solve(covariance, np.stack([wanted[cells] - values(own), surprise], axis=-1))
        moved = shocks.copy()
        moved[:, rows] += (responses @ pulls[..., :1]).reshape(own.shape)
        return moved, -((surprise * pulls[..., 1]).sum(axis=1) + np.linalg.slogdet(covariance)[1]) / 2


def resampled(log_weights: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """So many positions in order, by systematic resampling; and the effective number of the weighted."""
    weights = special.softmax(log_weights)
    chosen = np.searchsorted(weights.cumsum(), (rng.random() + np.arange(count)) / count)
    return chosen.clip(0, weights.size - 1), 1 / (weights @ weights)
