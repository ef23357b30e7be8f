"""The Kalman filter and simulation smoother of any linear Gaussian system, for a panel of independent units.

A period's series are taken one at a time (Koopman and Durbin, 2000), so no matrix is inverted and gaps cost nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH, filled, read, write

AXES = {
    "transition": 2,
    "selection": 2,
    "shock_variance": 1,
    "push": 1,
    "design": 2,
    "noise_variance": 1,
    "start_mean": 1,
    "start_covariance": 2,
}
"""Of each array, after those of the unit and the period."""


class System(NamedTuple):
    """``state[t] = transition @ state[t-1] + push + selection @ shocks``, and ``values[t] = design @ state[t] + noise``.

    Each array starts with the axes (unit, period), of length one where it does not vary. The start is the state
    just before a unit's period ``first``.
    """

    first: np.ndarray
    transition: np.ndarray
    selection: np.ndarray
    shock_variance: np.ndarray
    push: np.ndarray
    design: np.ndarray
    noise_variance: np.ndarray
    start_mean: np.ndarray
    start_covariance: np.ndarray

    @classmethod
    def of(cls, first: np.ndarray, **arrays: Any) -> "System":
        """Leading axes of length one may be left out."""
        return cls(
            first, *(np.array(arrays[name], float, ndmin=2 + axes, copy=None) for name, axes in AXES.items())
        )


class _Gains(NamedTuple):
    spreads: np.ndarray
    """(block, slot, state, state, lane): given the earlier periods. Slot t + 1 is that of period t."""
    gains: np.ndarray
    """(block, period, series, state, lane)"""
    precisions: np.ndarray
    """(block, period, series, lane): of each innovation, and zero in a gap."""
    log_determinants: np.ndarray


class Filter:
    """``values`` are (unit, period, series), and NaN in gaps. Less the ``offset``, they follow the system."""

    def __init__(self, system: System, values: np.ndarray, offset: np.ndarray | float = 0.0) -> None:
        self.system, self.values, self._offset, self._seen = (
            system,
            values - offset,
            offset,
            ~np.isnan(values),
        )
        self.lanes = System(packed(system.first), *map(packed, system[1:]))
        # Most transitions only shift lags along.
        self.links = np.ascontiguousarray(np.argwhere(system.transition.any(axis=(0, 1))))
        self.gains = _gains(self.lanes, self.links, packed(self._seen))

    def log_likelihoods(self) -> np.ndarray:
        """Of each unit."""
        logs, counts = self.log_determinants(), self._seen.sum(axis=(1, 2))
        return -0.5 * (logs + counts * np.log(2 * np.pi) + (self.whitened() ** 2).sum(axis=(1, 2)))

    def log_determinants(self) -> np.ndarray:
        """Of the covariance of each unit's values."""
        return self.gains.log_determinants.ravel()[: len(self.values)]

    def innovations(self) -> np.ndarray:
        """(block, period, series, lane)"""
        return self._forward(self.lanes, self.values)[1]

    def whitened(self, change: np.ndarray | None = None) -> np.ndarray:
        """The standardised innovations; or what a ``change`` of the values adds to them."""
        system = self.lanes
        if change is not None:
            system = system._replace(push=0 * system.push, start_mean=0 * system.start_mean)
        innovations = self._forward(system, self.values if change is None else change)[1]
        return self._unpacked(innovations * np.sqrt(self.gains.precisions))

    def states(self, rng: np.random.Generator | None, change: np.ndarray | float = 0.0) -> np.ndarray:
        """A draw given all values plus a ``change``, or without a generator the mean: (unit, slot, state).

        Slot t + 1 is period t, and slot ``first`` the start; earlier slots mean nothing. This is Durbin and Koopman's
        (2002) smoother, with the noise added inside the filter, so that an explosive system loses no digits.
        """
        system, values, shocks, (units, periods, _) = (
            self.lanes,
            self.values + change,
            None,
            self.values.shape,
        )
        if rng is not None:
            sizes, directions = np.linalg.eigh(self.system.start_covariance)
            away = np.sqrt(np.maximum(sizes, 0)) * rng.standard_normal((units, 1, sizes.shape[-1]))
            start = self.system.start_mean + (directions @ away[..., None])[..., 0]
            system, values = system._replace(start_mean=packed(start)), values - self._noise(rng)
            variance = self.system.shock_variance
            shocks = np.sqrt(variance) * rng.standard_normal((units, periods, variance.shape[-1]))
        states, innovations = self._forward(system, values, shocks)
        _smooth(system, self.links, self.gains, innovations, states)
        return self._unpacked(states)

    def completed(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The values, with the gaps drawn given these states."""
        signal = (self.system.design @ states[:, 1:, :, None])[..., 0]
        return np.where(self._seen, self.values, signal + self._noise(rng)) + self._offset

    def _noise(self, rng: np.random.Generator) -> np.ndarray:
        return np.sqrt(self.system.noise_variance) * rng.standard_normal(self.values.shape)

    def _forward(self, system: System, values: np.ndarray, shocks: np.ndarray | None = None) -> Any:
        shocks = lanes.empty((0, 0, 0, WIDTH)) if shocks is None else packed(shocks)
        return _forward(system, self.links, self.gains, packed(np.where(self._seen, values, 0)), shocks)

    def _unpacked(self, blocks: np.ndarray) -> np.ndarray:
        flat, units = blocks.reshape(len(blocks), -1, WIDTH), len(self.values)
        return lanes.unpacked(flat, units, 0, flat.shape[1]).reshape(units, *blocks.shape[1:-1])


def packed(by_unit: np.ndarray) -> np.ndarray:
    """(unit, ...) as (block, ..., lane)."""
    blocks = lanes.packed(np.array(by_unit, float, order="C").reshape(len(by_unit), -1))
    return blocks.reshape(len(blocks), *by_unit.shape[1:], WIDTH)


@inlined
def _place(array: np.ndarray, block: int, t: int) -> tuple[int, int]:
    return min(block, array.shape[0] - 1), min(t, array.shape[1] - 1)


@kernel
def _gains(system: System, links: np.ndarray, seen: np.ndarray) -> _Gains:
    first, transition, selection, shock_variance, _, design, noise_variance, _, start = system
    (blocks, periods, series, _), size = seen.shape, transition.shape[2]
    spreads = lanes.empty((blocks, periods + 1, size, size, WIDTH))
    gains, precisions = lanes.empty((blocks, periods, series, size, WIDTH)), np.empty(seen.shape)
    spread, moved, pull = (
        lanes.empty((size, size, WIDTH)),
        lanes.empty((size, size, WIDTH)),
        lanes.empty((size, WIDTH)),
    )
    log_determinants = lanes.empty((blocks, WIDTH))
    for block in range(blocks):
        logs, latest = filled(0), first[block].max()
        for t in range(periods):
            for lane in range(WIDTH if t <= latest else 0):
                for i in range(size if t <= first[block, lane] else 0):
                    for j in range(size):
                        spread[i, j, lane] = start[min(block, len(start) - 1), 0, i, j, lane]
                        spreads[block, t, i, j, lane] = spread[i, j, lane]
            b, u = _place(transition, block, t)
            moved[:] = 0
            for link in range(len(links)):
                i, k = links[link, 0], links[link, 1]
                for j in range(size):
                    write(
                        moved,
                        (i, j),
                        read(moved, (i, j)) + read(transition, (b, u, i, k)) * read(spread, (k, j)),
                    )
            spread[:] = 0
            for link in range(len(links)):
                j, k = links[link, 0], links[link, 1]
                for i in range(j, size):
                    write(
                        spread,
                        (i, j),
                        read(spread, (i, j)) + read(transition, (b, u, j, k)) * read(moved, (i, k)),
                    )
            (b, u), (c, v) = _place(selection, block, t), _place(shock_variance, block, t)
            for i in range(size):
                for j in range(i + 1):
                    own = read(spread, (i, j))
                    for k in range(selection.shape[3]):
                        both = read(selection, (b, u, i, k)) * read(selection, (b, u, j, k))
                        own += both * read(shock_variance, (c, v, k))
                    write(spread, (i, j), own)
                    write(spread, (j, i), own)
                    write(spreads, (block, t + 1, i, j), own)
                    write(spreads, (block, t + 1, j, i), own)
            (b, u), (c, v) = _place(design, block, t), _place(noise_variance, block, t)
            for s in range(series):
                total, known = read(noise_variance, (c, v, s)), read(seen, (block, t, s))
                for i in range(size):
                    own = filled(0)
                    for j in range(size):
                        own += read(spread, (i, j)) * read(design, (b, u, s, j))
                    write(pull, i, own)
                    total += own * read(design, (b, u, s, i))
                total = known * total + (1 - known)
                logs, precision = logs + lanes.log(total), known / total
                write(precisions, (block, t, s), precision)
                for i in range(size):
                    gain = read(pull, i) * precision
                    write(gains, (block, t, s, i), gain)
                    for j in range(i + 1):
                        own = read(spread, (i, j)) - gain * read(pull, j)
                        write(spread, (i, j), own)
                        write(spread, (j, i), own)
        write(log_determinants, block, logs)
    return _Gains(spreads, gains, precisions, log_determinants)


@kernel
def _forward(
    system: System, links: np.ndarray, given: _Gains, values: np.ndarray, shocks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each slot's state given the earlier periods, and the innovations. ``shocks`` may be empty."""
    first, transition, selection, _, push, design, _, start, _ = system
    (blocks, periods, series, _), size, gains = values.shape, transition.shape[2], given.gains
    states, innovations = lanes.empty((blocks, periods + 1, size, WIDTH)), np.empty(values.shape)
    state = lanes.empty((size, WIDTH))
    for block in range(blocks):
        latest = first[block].max()
        for t in range(periods):
            for lane in range(WIDTH if t <= latest else 0):
                for i in range(size if t <= first[block, lane] else 0):
                    state[i, lane] = states[block, t, i, lane] = start[min(block, len(start) - 1), 0, i, lane]
            (b, u), (c, v) = _place(push, block, t), _place(selection, block, t)
            for i in range(size):
                own = read(push, (b, u, i))
                for k in range(shocks.shape[2]):
                    own += read(selection, (c, v, i, k)) * read(shocks, (block, t, k))
                write(states, (block, t + 1, i), own)
            b, u = _place(transition, block, t)
            for link in range(len(links)):
                i, k = links[link, 0], links[link, 1]
                own = read(states, (block, t + 1, i)) + read(transition, (b, u, i, k)) * read(state, k)
                write(states, (block, t + 1, i), own)
            for i in range(size):
                write(state, i, read(states, (block, t + 1, i)))
            b, u = _place(design, block, t)
            for s in range(series):
                error = read(values, (block, t, s))
                for i in range(size):
                    error -= read(design, (b, u, s, i)) * read(state, i)
                write(innovations, (block, t, s), error)
                for i in range(size):
                    write(state, i, read(state, i) + read(gains, (block, t, s, i)) * error)
    return states, innovations


@kernel
def _smooth(
    system: System, links: np.ndarray, given: _Gains, innovations: np.ndarray, states: np.ndarray
) -> None:
    """Add to `_forward`'s states what their own and the later periods say."""
    transition, design, (spreads, gains, precisions, _) = system.transition, system.design, given
    (blocks, periods, series, _), size = innovations.shape, transition.shape[2]
    pull, later = lanes.empty((size, WIDTH)), lanes.empty((size, WIDTH))
    for block in range(blocks):
        pull[:] = 0
        for t in range(periods - 1, -2, -1):
            b, u = _place(design, block, t)
            for s in range(series - 1 if t >= 0 else -1, -1, -1):
                news = read(innovations, (block, t, s)) * read(precisions, (block, t, s))
                for i in range(size):
                    news -= read(gains, (block, t, s, i)) * read(pull, i)
                for i in range(size):
                    write(pull, i, read(pull, i) + read(design, (b, u, s, i)) * news)
            for i in range(size):
                own = read(states, (block, t + 1, i))
                for j in range(size):
                    own += read(spreads, (block, t + 1, i, j)) * read(pull, j)
                write(states, (block, t + 1, i), own)
                write(later, i, read(pull, i))
            pull[:] = 0
            b, u = _place(transition, block, max(t, 0))
            for link in range(len(links)):
                i, k = links[link, 0], links[link, 1]
                write(pull, k, read(pull, k) + read(transition, (b, u, i, k)) * read(later, i))
