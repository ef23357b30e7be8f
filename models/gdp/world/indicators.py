"""Indicators as regressors: their last level and changes, as the world's mean and each country's distance from it."""

import numpy as np
import xarray as xr

import data_adapters
from models.processes.armax.panel import lagged

_LAGS, _MOST_PERSISTENT = 4, 0.98


class Autoregression:
    """One indicator's, the same for all units. Each is about its own mean, in standard deviations."""

    def __init__(self, values: np.ndarray) -> None:
        known = np.isfinite(values)
        self.mean = np.nansum(values, axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
        self.spread = np.sqrt(np.nansum((values - self.mean) ** 2) / max(known.sum(), 1)) or 1
        self.values = (values - self.mean) / self.spread
        lags = lagged(self.values, _LAGS)
        whole = known & np.isfinite(lags).all(axis=2) & (np.arange(known.shape[1]) >= _LAGS)
        self.ar = _robust_fit(lags[whole], self.values[whole])
        errors = np.where(whole, self.values - lags @ self.ar, 0)[:, whole.any(axis=0)]
        self.errors = np.hstack([errors, -errors]).T if errors.size else np.zeros((1, len(values)))
        """Each period's, with either sign. Units share their surprises, so whole periods are resampled."""

    def carried(self, past: np.ndarray, given: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """(..., unit, period): the ``past`` and then what is ``given``, whose gaps follow with these ``errors``."""
        past = np.pad(past, ((0, 0), (_LAGS, 0)))
        path = np.concatenate(
            [np.broadcast_to(past, (*errors.shape[:-1], past.shape[1])), errors + given], axis=-1
        )
        for at in range(given.shape[1]):
            t = past.shape[1] + at
            gap = np.isnan(given[:, at])
            own = path[..., t - _LAGS : t] @ self.ar[::-1] + errors[..., at] if gap.any() else 0
            path[..., t] = np.where(gap, own, given[:, at])
        return path[..., _LAGS:]


def _robust_fit(lags: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """With Student-t weights, and damped if it would explode. Too few values give no change."""
    ar, weights = np.eye(_LAGS)[0], np.ones(outcome.size)
    for _ in range(5 if outcome.size > 5 * _LAGS else 0):
        ar = np.linalg.lstsq(lags * weights[:, None], outcome * weights)[0]
        squares = (outcome - lags @ ar) ** 2
        weights = (1 + squares / (8 * np.median(squares) + 1e-12)) ** -0.5
    largest = np.abs(np.roots([1, *-ar])).max()
    return ar * (_MOST_PERSISTENT / max(largest, _MOST_PERSISTENT)) ** np.arange(1, _LAGS + 1)


class Indicators:
    def __init__(self, data: xr.Dataset, r: int, split: int) -> None:
        """``r`` terms of each, which hold for ``split`` latent periods."""
        found = data_adapters.covariates(data) if r else []
        self._r, self._split, self._grid = r, split, data["value"].shape
        self._laws = {each.name: Autoregression(each.values) for each in found}
        self._filled = [
            law.carried(law.values[:, :0], law.values, np.zeros(self._grid)) for law in self._laws.values()
        ]
        self._sds = [np.sqrt(np.mean(np.diff(each) ** 2)) or 1 for each in self._filled]
        kinds = ["level", *(f"change {lag}" for lag in range(1, r))]
        self.terms = [f"{name} {kind}" for name in self._laws for kind in kinds]
        self.gaps = sum(int((np.isnan(each.values) & data["value"].notnull().values).sum()) for each in found)

    def past(self) -> tuple[np.ndarray, np.ndarray]:
        """The countries' terms and the world's, as (unit, latent period, term)."""
        return self._as_terms(self._filled, self._grid)

    def ahead(
        self, horizon: int, future: xr.Dataset | None, paths: int, rng: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for later periods, with the paths in front. Without a generator there are no surprises."""
        scenario = {each.name: each.values for each in data_adapters.covariates(future)} if future else {}
        found, units = [], self._grid[0]
        for (name, law), past in zip(self._laws.items(), self._filled, strict=True):
            given, own = np.full((units, horizon), np.nan), scenario.get(name, past[:, :0])[:, :horizon]
            given[:, : own.shape[1]] = (own - law.mean) / law.spread
            errors = (
                rng.choice(law.errors, (paths, horizon)).swapaxes(1, 2)
                if rng
                else np.zeros((1, *given.shape))
            )
            found.append(law.carried(past[:, -max(_LAGS, self._r) :], given, errors))
        own, world = self._as_terms(found, (1, units, horizon))
        return own[..., -horizon * self._split :, :], world[..., -horizon * self._split :, :]

    def _as_terms(self, paths: list[np.ndarray], empty: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        columns = []
        for path, sd in zip(paths, self._sds, strict=True):
            rows = path.reshape(-1, path.shape[-1])
            both = [lagged(rows, 1), lagged(np.diff(rows, prepend=rows[:, :1]) / sd, self._r - 1)]
            columns.append(np.concatenate(both, axis=-1).reshape(*path.shape, self._r))
        terms = np.concatenate(columns or [np.empty((*empty, 0))], axis=-1).repeat(self._split, axis=-2)
        world = terms.mean(axis=-3, keepdims=True)
        return terms - world, world
