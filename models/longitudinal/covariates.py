"""Future covariates, simulated from the changes that similar households made in the past.

In each period a household repeats the change of a donor, who is drawn by survey weight from the past pairs of
successive rows. One donor serves for all covariates, so those that changed together go on doing so.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from models.longitudinal.households import Cells, Households
from models.longitudinal.weights import WEIGHT_CLASS, class_shares
from models.panels import missing

SCENARIOS = 31
"""How many futures a forecast's draws share. It is prime, which `Futures` needs."""
_FEWEST_DONORS, _MOST_DONORS, _AGE_BAND = 20, 200_000, 10
_FIFTHS = (0.2, 0.4, 0.6, 0.8)
Values = Mapping[str, np.ndarray]


class _Pools(NamedTuple):
    """The donors, grouped by a key."""

    keys: np.ndarray
    starts: np.ndarray
    donors: np.ndarray
    cumulative_weight: np.ndarray

    @classmethod
    def of(cls, key: np.ndarray, weight: np.ndarray) -> "_Pools":
        donors = np.argsort(key, kind="stable")
        keys, starts = np.unique(key[donors], return_index=True)
        return cls(keys, np.append(starts, key.size), donors, np.append(0, weight[donors].cumsum()))

    def draw(self, key: np.ndarray, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A donor for each key, and whether its pool is large enough."""
        pool = np.minimum(np.searchsorted(self.keys, key), self.keys.size - 1)
        start, end = self.starts[pool], self.starts[pool + 1]
        low, high = self.cumulative_weight[start], self.cumulative_weight[end]
        place = np.searchsorted(self.cumulative_weight, low + uniform * (high - low), "right") - 1
        usable = (self.keys[pool] == key) & (end - start >= _FEWEST_DONORS)
        return self.donors[np.clip(place, start, end - 1)], usable


@dataclass(frozen=True)
class _Likeness:
    """What a donor has in common with a household, from nothing to all that can be matched."""

    changing: list[str]
    fifths: dict[str, np.ndarray]
    """The quintiles of each number that changes."""
    age: str | None
    fixed: list[str]

    def keys(self, values: Values) -> list[np.ndarray]:
        layers = [
            [values[name] for name in self.changing],
            [np.searchsorted(cuts, values[name]) for name, cuts in self.fifths.items()],
            [np.nan_to_num(values[self.age] // _AGE_BAND, nan=-1)] if self.age else [],
            [values[name] for name in self.fixed],
        ]
        keys = [np.zeros(len(next(iter(values.values()))), np.int64)]
        for layer in filter(None, layers):
            keys.append(keys[-1])
            for codes in layer:
                # A hash, which may overflow.
                keys[-1] = keys[-1] * 1_000_003 + codes.astype(np.int64)
        return keys


@dataclass(frozen=True)
class Changes:
    """The changes of covariates that the households of a fit made."""

    before: dict[str, np.ndarray]
    after: dict[str, np.ndarray]
    """For each covariate that changes, the donors' values."""
    ranges: dict[str, tuple[float, float]]
    likeness: _Likeness
    pools: list[_Pools]
    gap: int
    """The periods between a donor's two rows."""
    class_shares: np.ndarray

    @classmethod
    def of(cls, fitted: Households, held: Collection[str] = ()) -> "Changes":
        """Age, the ``held`` covariates and those that are the same for all in a period are not simulated."""
        runs = Cells.runs(fitted.present)
        unit, period = (each[~runs.first] for each in np.nonzero(runs.inside))
        pairs = np.flatnonzero(fitted.weight[unit] > 0)
        pairs = pairs[:: pairs.size // _MOST_DONORS + 1]
        unit, period = unit[pairs], period[pairs]
        before, after = {}, {}
        for name in fitted.covariates:
            values = fitted.completed(name)
            before[name], later = values[unit, period - runs.gap], values[unit, period]
            changes = ((later != before[name]) & ~missing(later)).any()
            if changes and name not in (fitted.age, *held) and _varies_in_a_period(later, period):
                after[name] = later
        numbers = [name for name in after if fitted.levels[name] is None]
        categories = [name for name, levels in fitted.levels.items() if levels is not None]
        likeness = _Likeness(
            [name for name in categories if name in after],
            {name: np.nanquantile(before[name], _FIFTHS) for name in numbers},
            fitted.age,
            [name for name in categories if name not in after],
        )
        # With like changes side by side in a pool, evenly spread uniforms give each change its due.
        order = np.lexsort([after[name] - before[name] for name in after]) if after else slice(0)
        before, after = ({name: each[order] for name, each in own.items()} for own in (before, after))
        pools = [_Pools.of(key, fitted.weight[unit[order]]) for key in likeness.keys(before)] if after else []
        ranges = {name: (np.nanmin(both := [before[name], after[name]]), np.nanmax(both)) for name in numbers}
        return cls(before, after, ranges, likeness, pools, runs.gap, class_shares(fitted))

    def step(self, values: Values, uniform: np.ndarray) -> dict[str, np.ndarray]:
        """The changing covariates a period later. A change that took g periods has a chance of 1/g in each."""
        uniform, donor = uniform * self.gap, np.zeros(uniform.size, np.int64)
        for level, (pools, key) in enumerate(zip(self.pools, self.likeness.keys(values), strict=True)):
            drawn, usable = pools.draw(key, uniform % 1)
            donor = np.where(usable | (level == 0), drawn, donor)
        later = {}
        for name, after in self.after.items():
            own, new = values[name], after[donor]
            moves = (uniform < 1) & (new != self.before[name][donor]) & ~missing(new) & ~missing(own)
            if name in self.ranges:
                low, high = self.ranges[name]
                new = np.clip(own + new - self.before[name][donor], np.fmin(low, own), np.fmax(high, own))
            later[name] = np.where(moves, new, own)
        return later

    def possible_categories(self, levels: Mapping[str, tuple[str, ...] | None]) -> set[str]:
        """Those that a simulation may lead to, as ``name=label``."""
        codes = {name: np.unique(self.after[name]) for name in self.likeness.changing}
        codes |= {WEIGHT_CLASS: np.arange(self.class_shares.size)}
        return {
            f"{name}={(levels[name] or ())[code]}" for name, own in codes.items() for code in own[own >= 0]
        }

    def notes(self) -> list[str]:
        names = ", ".join(self.after)
        return [f"Where no future is given, covariates change as they have in the past: {names}."] * bool(
            names
        )


def _varies_in_a_period(values: np.ndarray, period: np.ndarray) -> bool:
    known = ~missing(values)
    example = np.zeros(period.max() + 1, values.dtype)
    example[period[known]] = values[known]
    return bool((values != example[period])[known].any())


@dataclass(frozen=True)
class Futures:
    """Some households under each of several futures of their covariates. Values that are given stay as they are."""

    households: Households
    horizon: int
    """So many of their last periods lie after the data."""
    changes: Changes | None = None
    seed: int = 0
    _made: dict[int, list[tuple[slice, Households]]] = field(default_factory=dict, init=False, repr=False)

    def blocks(self, draws: int) -> list[tuple[slice, Households]]:
        """Consecutive draws and the future that they share. Every call gives the same."""
        if draws not in self._made:
            self._made[draws] = list(self._blocks(draws))
        return self._made[draws]

    def _blocks(self, draws: int) -> Iterator[tuple[slice, Households]]:
        households, changes = self.households, self.changes
        unclassed = missing(households.covariates.get(WEIGHT_CLASS, np.zeros((0, 1)))[:, 0])
        if changes is None or not (changes.after or unclassed.any()):
            yield slice(0, draws), households
            return
        # For each household and period, the scenarios' uniforms are evenly spaced, in an order of their own.
        rng, shape = np.random.default_rng(self.seed), (len(households), households.present.shape[1] + 1)
        start, stride = rng.random(shape), rng.integers(1, SCENARIOS, shape) / SCENARIOS
        completed = {name: households.completed(name) for name in households.covariates}
        ends = np.linspace(0, draws, min(SCENARIOS, draws) + 1).round().astype(int)
        for scenario in range(ends.size - 1):
            uniforms, values = (start + scenario * stride) % 1, dict(completed)
            if unclassed.any():
                drawn = np.searchsorted(changes.class_shares.cumsum()[:-1], uniforms[:, -1:])
                values[WEIGHT_CLASS] = np.where(unclassed[:, None], drawn, values[WEIGHT_CLASS]).astype(
                    np.int16
                )
            values |= self._simulated(changes, values, uniforms)
            yield slice(*ends[scenario : scenario + 2]), replace(households, covariates=values)

    def _simulated(self, changes: Changes, completed: Values, uniforms: np.ndarray) -> dict[str, np.ndarray]:
        """From each household's last row in the data, or from its first if it joins later."""
        present, given = self.households.present, self.households.covariates
        past, periods = present[:, : -self.horizon], present.shape[1]
        since = np.where(
            past.any(axis=1), past.shape[1] - 1 - past[:, ::-1].argmax(axis=1), present.argmax(axis=1)
        )
        paths = {name: completed[name].copy() for name in changes.after}
        for period in range(since.min() + 1, periods if paths else 0):
            rows = np.flatnonzero(since < period)
            last = {name: paths.get(name, values)[rows, period - 1] for name, values in completed.items()}
            for name, later in changes.step(last, uniforms[rows, period]).items():
                known = given[name][rows, period]
                paths[name][rows, period] = np.where(missing(known), later, known)
        return paths
