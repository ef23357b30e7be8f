"""Sums over simulated households, which add up over chunks of them and give every statistic of the population.

A household is simulated once. Each variant then counts it with another economy, policy or weight, so that the
differences between variants have no noise of their own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from data_adapters import limits
from models.income.counting import Counting
from models.income.groups import Groups
from models.income.measures import BINS, ROUNDING, Grid
from models.income.policies import Policy
from models.longitudinal.covariates import Futures
from models.longitudinal.households import Households
from models.numerics.jit import kernel

CHANGES = ("households", "people", "income", "gain", "cost", "winners", "losers")
PLACES_A_BIN = 256
_VALUES_AT_ONCE = 500_000


class Variant(NamedTuple):
    level: np.ndarray
    """(draw, period): a log income near the middle. Bins and sums are relative to it, so they are as fine wherever it lies."""
    factor: np.ndarray
    """(draw or one, period, cell), as in `Correction`."""
    shift: np.ndarray | None = None
    """(draw, period, cluster or one): what its economy adds to the baseline's log incomes."""
    policy: Policy | None = None


class Tally(NamedTuple):
    """A variant's sums by (draw, period, group)."""

    histograms: np.ndarray
    """(people or money, draw, period, group, bin)"""
    poor: np.ndarray
    """The people under the anchored line, and their shortfall. They are counted exactly, as a policy may put many on it."""
    changes: np.ndarray
    """A scenario's `CHANGES` from the baseline. After the groups come the bins of the baseline's incomes."""

    @classmethod
    def empty(cls, shape: tuple[int, ...], groups: int, compared: bool) -> "Tally":
        shapes = (
            (2, *shape, groups, BINS),
            (*shape, groups, 2),
            (*shape, compared * (groups + BINS), len(CHANGES)),
        )
        return cls(*(np.zeros(each, np.float32) for each in shapes))

    @staticmethod
    def values_a_draw(groups: int, compared: bool) -> int:
        return sum(each.size for each in Tally.empty((), groups, compared))


class Counted(NamedTuple):
    baseline: Tally
    scenarios: dict[str, Tally]
    causes: dict[str, Tally]
    households: np.ndarray
    """(period, group): how many of the sample are in it."""
    places: list[tuple[int, np.ndarray]]
    """Each chunk's size, and the baseline's places on the grid in `PLACES_A_BIN`, by tracked draw, household and period."""

    @property
    def has_fifths(self) -> np.ndarray:
        """For each period, whether a fifth of the households is more than a few."""
        return self.households[:, 0].round() >= 5 * limits.FEWEST_SHOWN

    def add(self, other: "Counted") -> "Counted":
        """In place, since the arrays are large."""
        for own, theirs in zip(self._sums(), other._sums(), strict=True):
            own += theirs
        self.places.extend(other.places)
        return self

    def _sums(self) -> list[np.ndarray]:
        tallies = self.baseline, *self.scenarios.values(), *self.causes.values()
        return [self.households, *(each for tally in tallies for each in tally)]


@dataclass(frozen=True)
class Census:
    grid: Grid
    """Of equivalised log incomes less a variant's level."""
    counting: Counting
    groups: Groups
    times: np.ndarray
    baseline: Variant
    scenarios: dict[str, Variant]
    causes: dict[str, Variant]
    """For ``change.csv``. They are counted without groups."""
    tracked: np.ndarray
    stride: int
    """For the transitions, the path of every so many households of a chunk is kept in the ``tracked`` draws."""

    def __call__(
        self,
        futures: Futures,
        logs: np.ndarray,
        clusters: np.ndarray | None,
        weight: np.ndarray,
        cell: np.ndarray,
    ) -> Counted:
        """``logs`` and ``clusters`` are (draw, household, period), and ``weight`` and ``cell`` (household, period)."""
        shape, count = self.baseline.level.shape, len(self.groups)
        counted = Counted(
            Tally.empty(shape, count, False),
            {name: Tally.empty(shape, count, True) for name in self.scenarios},
            {name: Tally.empty(shape, 1, False) for name in self.causes},
            np.zeros((self.times.size, count)),
            [(len(weight), np.empty((self.tracked.size, *weight[:: self.stride].shape), np.uint16))],
        )
        varies = (
            self.groups.splits
            or self.counting.typical
            or any(each.policy for each in self.scenarios.values())
        )
        for draws, households in (
            futures.blocks(len(logs)) if varies else [(slice(0, len(logs)), futures.households)]
        ):
            block = _Block(self, households, weight, cell)
            counted.households[:] += block.counts(count) * (draws.stop - draws.start) / len(logs)
            for some in _pieces(draws, max(_VALUES_AT_ONCE // weight.size, 1)):
                block.add(counted, some, logs[some], None if clusters is None else clusters[some])
        return counted


def _pieces(draws: slice, size: int) -> Iterator[slice]:
    return (slice(at, min(at + size, draws.stop)) for at in range(draws.start, draws.stop, size))


class _Block:
    """Some households with one future of their covariates."""

    def __init__(self, census: Census, households: Households, weight: np.ndarray, cell: np.ndarray) -> None:
        future = slice(-census.times.size, None)
        people, self._log_scale = census.counting.people_and_log_scale(households, future)
        self._census, self._weight, self._people, self._cell = census, weight, weight * people, cell
        self._members = census.groups.members(households, future)
        policies = {id(each.policy): each.policy for each in census.scenarios.values() if each.policy}
        self._changes = {key: policy(households, census.times) for key, policy in policies.items()}

    def counts(self, groups: int) -> np.ndarray:
        pairs = zip(self._members.swapaxes(0, 1), self._weight.T > 0, strict=True)
        return np.array([np.bincount(members[inside].ravel(), minlength=groups) for members, inside in pairs])

    @np.errstate(over="ignore", divide="ignore", invalid="ignore")
    def add(self, counted: Counted, draws: slice, logs: np.ndarray, clusters: np.ndarray | None) -> None:
        census = self._census
        level = census.baseline.level[draws, None]
        net = logs - level
        places = self._count(counted.baseline, census.baseline, draws, net)
        tracked = (census.tracked >= draws.start) & (census.tracked < draws.stop)
        counted.places[0][1][tracked] = (
            places[census.tracked[tracked] - draws.start, :: census.stride] * PLACES_A_BIN
        )
        for name, variant in census.causes.items():
            self._count(counted.causes[name], variant, draws, net + _shift(variant, draws, clusters))
        if not census.scenarios:
            return
        unit, bins = np.exp(level.astype(float)), places.astype(np.uint8)
        baseline = np.exp(net) * unit
        for name, variant in census.scenarios.items():
            before = (
                baseline if variant.shift is None else np.exp(net + _shift(variant, draws, clusters)) * unit
            )
            after = self._changes[id(variant.policy)](before) if variant.policy else before
            relative = (after * np.exp(-variant.level[draws, None].astype(float))).astype(np.float32)
            self._count(counted.scenarios[name], variant, draws, np.log(relative))
            # A policy costs what it pays, and an economy what households lose by it.
            unpaid, paid = (before, after) if variant.policy else (after, baseline)
            incomes, weights = (
                (baseline, after, unpaid, paid),
                (self._weight, self._people, self._cell, variant.factor),
            )
            _compare(counted.scenarios[name].changes, draws.start, bins, *incomes, *weights, self._members)

    def _count(self, tally: Tally, variant: Variant, draws: slice, net: np.ndarray) -> np.ndarray:
        """Add the log incomes that are ``net`` of the variant's level, and give their places on the grid."""
        places = self._census.grid.places(net := net - self._log_scale)
        line = np.exp(self._census.counting.lines.anchored - variant.level.astype(float))
        members = self._members if tally.poor.shape[2] > 1 else np.ascontiguousarray(self._members[..., :1])
        weights = self._people, self._cell, variant.factor
        _count(
            tally.histograms,
            tally.poor,
            draws.start,
            places.astype(np.uint8),
            np.exp(net),
            line,
            *weights,
            members,
        )
        return places


def _shift(variant: Variant, draws: slice, clusters: np.ndarray | None) -> np.ndarray:
    if variant.shift is None or clusters is None:
        return np.zeros((), np.float32)
    shift = variant.shift[draws, None]
    return np.take_along_axis(shift, clusters[..., None] % shift.shape[-1], axis=-1)[..., 0]


@kernel
def _count(
    histograms: np.ndarray,
    poor: np.ndarray,
    first: int,
    bins: np.ndarray,
    money: np.ndarray,
    line: np.ndarray,
    people: np.ndarray,
    cell: np.ndarray,
    factor: np.ndarray,
    members: np.ndarray,
) -> None:
    """``bins`` and ``money`` are of the draws from ``first`` on."""
    for own, t in np.ndindex(len(bins), bins.shape[2]):
        draw = first + own
        factors, amount = factor[draw % len(factor), t], line[draw, t]
        for unit in range(bins.shape[1]):
            if people[unit, t] > 0:
                mass, income, at = (
                    people[unit, t] * factors[cell[unit, t]],
                    money[own, unit, t],
                    bins[own, unit, t],
                )
                is_poor = income < amount * (1 - ROUNDING) or income == 0
                for group in members[unit, t]:
                    histograms[0, draw, t, group, at] += mass
                    histograms[1, draw, t, group, at] += mass * income
                    if is_poor:
                        poor[draw, t, group, 0] += mass
                        poor[draw, t, group, 1] += mass * (1 - income / amount if income else 1.0)


@kernel
def _compare(
    changes: np.ndarray,
    first: int,
    bins: np.ndarray,
    baseline: np.ndarray,
    after: np.ndarray,
    unpaid: np.ndarray,
    paid: np.ndarray,
    weight: np.ndarray,
    people: np.ndarray,
    cell: np.ndarray,
    factor: np.ndarray,
    members: np.ndarray,
) -> None:
    """Add `CHANGES`. The cost is the step from ``unpaid`` to ``paid``."""
    groups, terms = changes.shape[2] - BINS, np.empty(changes.shape[3])
    for own, t in np.ndindex(len(bins), bins.shape[2]):
        factors, sums = factor[(first + own) % len(factor), t], np.zeros(changes.shape[2:])
        for unit in range(bins.shape[1]):
            if weight[unit, t] > 0:
                households, mass = (
                    weight[unit, t] * factors[cell[unit, t]],
                    people[unit, t] * factors[cell[unit, t]],
                )
                income = baseline[own, unit, t]
                gain, cost = after[own, unit, t] - income, paid[own, unit, t] - unpaid[own, unit, t]
                terms[0], terms[1], terms[2] = households, mass, households * income
                terms[3], terms[4] = households * gain, households * cost
                terms[5], terms[6] = mass * (gain > ROUNDING * income), mass * (gain < -ROUNDING * income)
                for at in range(members.shape[2] + 1):
                    row = members[unit, t, at] if at < members.shape[2] else groups + bins[own, unit, t]
                    for column in range(terms.size):
                        sums[row, column] += terms[column]
        for row, column in np.ndindex(sums.shape):
            changes[first + own, t, row, column] += sums[row, column]
