"""The Kalman filter and simulation smoother of any linear Gaussian system, for a panel of independent units.

A period's series are taken one at a time (Koopman and Durbin, 2000), so no matrix is inverted and gaps cost nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from models.numerics import cholesky, lanes
from models.numerics.jit import inlined, kernel
from models.numerics.kalman import dot, observe, predict, transform, update
from models.numerics.lanes import WIDTH, filled, packed, read, write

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
"""The number of axes that each array has after those of the unit and the period."""


class System(NamedTuple):
    """Each array starts with the axes (unit, period), of length one where it does not vary.

    The start is the state just before a unit's period ``first``.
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
        """Copy the arrays into the layout that kernels take. Leading axes of length one may be left out."""
        copies = [np.array(arrays[name], float, order="C", ndmin=2 + axes) for name, axes in AXES.items()]
        return cls(np.array(first, np.int64), *copies)


class Filtered(NamedTuple):
    """What a backward pass needs of the forward one. Arrays start with the axes (block, period), and end in lanes."""

    transition: np.ndarray
    links: np.ndarray
    design: np.ndarray
    predicted: np.ndarray
    """The state's moments given the earlier periods, with the start in front."""
    gains: np.ndarray
    precisions: np.ndarray
    """The inverse variance of each series' innovations, which is zero in a gap."""
    innovations: np.ndarray
    log_likelihoods: np.ndarray
    """As (block, lane)."""


class Filter:
    """``values`` are (unit, period, series), and NaN in gaps. Less the ``offset``, they follow the system."""

    def __init__(self, system: System, values: np.ndarray, offset: np.ndarray | float = 0.0) -> None:
        self.system, self.values, self._offset = system, values - offset, offset
        self._seen = np.ascontiguousarray(~np.isnan(values))
        self._columns = np.ascontiguousarray(np.where(self._seen, self.values, 0.0)[..., None])

    def forward(self) -> Filtered:
        return _forward(self.system, self._seen, self._columns)

    def log_likelihoods(self) -> np.ndarray:
        """A term for each unit."""
        return self.forward().log_likelihoods.ravel()[: len(self.values)]

    def whitened(self, regressors: np.ndarray) -> np.ndarray:
        """The standardised innovations of (unit, period, series, column) regressors, with the values' as a last column."""
        filtered = _forward(self.system, self._seen, np.concatenate([regressors, self._columns], axis=-1))
        return self._by_unit(filtered.innovations * np.sqrt(filtered.precisions)[..., None, :])

    def states(self, rng: np.random.Generator | None) -> np.ndarray:
        """A draw given all values, or without a generator the mean, as (unit, slot, state).

        Slot t + 1 is period t, and slot ``first`` the start; earlier slots mean nothing. This is Durbin and Koopman's
        (2002) smoother, with the noise added inside the filter, so that an explosive system loses no digits.
        """
        system, columns = self.system, self._columns
        if rng is not None:
            start, push, columns = _perturbed(system, columns, rng)
            system = system._replace(start_mean=start, push=push)
        return self._by_unit(_smoothed(_forward(system, self._seen, columns)))

    def completed(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The values, with the gaps drawn given these states."""
        signal = (self.system.design @ states[:, 1:, :, None])[..., 0]
        noise = np.sqrt(self.system.noise_variance) * rng.standard_normal(self.values.shape)
        return np.where(self._seen, self.values, signal + noise) + self._offset

    def _by_unit(self, blocks: np.ndarray) -> np.ndarray:
        flat, units = blocks.reshape(len(blocks), -1, WIDTH), len(self.values)
        return lanes.unpacked(flat, units, 0, flat.shape[1]).reshape(units, *blocks.shape[1:-1])


@kernel
def _at(array: np.ndarray, unit: int, t: int) -> np.ndarray:
    """Index the first two axes, either of which may have length one."""
    return array[min(unit, array.shape[0] - 1), min(t, array.shape[1] - 1)]


@kernel
def _perturbed(
    system: System, values: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start's mean, the push and the values, each with a draw of its own noise added."""
    (units, periods, series, _), size = values.shape, system.transition.shape[2]
    start, push, values = np.zeros((units, 1, size)), np.empty((units, periods, size)), values.copy()
    for unit in range(units):
        root = _at(system.start_covariance, unit, 0).copy()
        cholesky.factorise(root)
        for j in range(size):
            start[unit, 0, j] += _at(system.start_mean, unit, 0)[j]
            noise = rng.standard_normal()
            for i in range(j, size):
                start[unit, 0, i] += root[i, j] * noise
        for t in range(periods):
            for i in range(size):
                push[unit, t, i] = _at(system.push, unit, t)[i]
            for k in range(system.selection.shape[3]):
                shock = np.sqrt(_at(system.shock_variance, unit, t)[k]) * rng.standard_normal()
                for i in range(size):
                    push[unit, t, i] += _at(system.selection, unit, t)[i, k] * shock
            for s in range(series):
                values[unit, t, s, 0] += (
                    np.sqrt(_at(system.noise_variance, unit, t)[s]) * rng.standard_normal()
                )
    return start, push, values


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            write(target, (i, j), read(source, (i, j)))


@kernel
def _start(system: System, unit: int, moments: np.ndarray) -> None:
    """Put the moments of a unit's start in its lane. Regressors start from zero."""
    size, lane = moments.shape[1], unit % WIDTH
    for j in range(size):
        for i in range(len(moments) - 1):
            moments[i, j, lane] = _at(system.start_covariance, unit, 0)[i, j] if i < size else 0.0
        moments[-1, j, lane] = _at(system.start_mean, unit, 0)[j]


@kernel
def _forward(system: System, seen: np.ndarray, columns: np.ndarray) -> Filtered:
    """Filter (unit, period, series, column) regressors, and the values in the last column."""
    transition, design, push = packed(system.transition), packed(system.design), packed(system.push)
    shock_variance, noise_variance = packed(system.shock_variance), packed(system.noise_variance)
    directions = packed(system.selection.transpose(0, 1, 3, 2).copy())
    known, values, links = packed(seen), packed(columns), _links(system.transition)
    (blocks, periods, series, width, _), size = values.shape, transition.shape[2]
    moments, work = lanes.zeros((size + width, size, WIDTH)), lanes.empty((size, size + width, WIDTH))
    predicted = lanes.zeros((blocks, periods + 1, size + width, size, WIDTH))
    gains, innovations = lanes.empty((blocks, periods, series, size, WIDTH)), lanes.empty(values.shape)
    precisions, log_likelihoods = lanes.empty(known.shape), lanes.empty((blocks, WIDTH))
    for block in range(blocks):
        deviance = filled(0)
        for t in range(periods):
            for unit in range(block * WIDTH, min(len(seen), (block + 1) * WIDTH)):
                if t <= system.first[unit]:
                    _start(system, unit, moments)
                    _start(system, unit, predicted[block, t])
            shocks = _at(directions, block, t), _at(shock_variance, block, t)
            predict(
                moments, _at(transition, block, t), links, _at(push, block, t), shocks[0], shocks[1], work
            )
            _copy(moments, predicted[block, t + 1])
            for s in range(series):
                cell, noise = (block, t, s), read(_at(noise_variance, block, t), s)
                weights, present = _at(design, block, t)[s], read(known, cell)
                variance = update(
                    moments, weights, noise, present, values[cell], gains[cell], innovations[cell], work
                )
                precision, innovation = present / variance, read(innovations[cell], width - 1)
                write(precisions, cell, precision)
                deviance += (
                    lanes.log(variance) + present * np.log(2 * np.pi) + precision * innovation * innovation
                )
        write(log_likelihoods, block, -0.5 * deviance)
    return Filtered(transition, links, design, predicted, gains, precisions, innovations, log_likelihoods)


@kernel
def _links(transition: np.ndarray) -> np.ndarray:
    """The elements that are ever other than zero. Most transitions only shift lags along."""
    size, flat = transition.shape[2], transition.reshape((-1, transition.shape[2] ** 2))
    links, count = np.empty((size * size, 2), np.int64), 0
    for element in range(size * size):
        if flat[:, element].any():
            links[count, 0], links[count, 1] = divmod(element, size)
            count += 1
    return links[:count].T.copy()


@kernel
def observe_period(filtered: Filtered, block: int, t: int, evidence: np.ndarray, work: np.ndarray) -> None:
    """Add a period's values to the evidence of a backward pass."""
    for s in range(filtered.gains.shape[2] - 1, -1, -1):
        precision = read(filtered.precisions, (block, t, s))
        innovation = read(filtered.innovations, (block, t, s, 0))
        observe(
            evidence,
            _at(filtered.design, block, t)[s],
            filtered.gains[block, t, s],
            precision,
            innovation,
            work,
        )


@kernel
def _smoothed(filtered: Filtered) -> np.ndarray:
    """Each slot's mean given all values, which is its predicted mean plus its covariance times the score."""
    blocks, slots, _, size, _ = filtered.predicted.shape
    states, work = lanes.empty((blocks, slots, size, WIDTH)), lanes.empty((size, 1, WIDTH))
    for block in range(blocks):
        score = lanes.zeros((1, size, WIDTH))
        for slot in range(slots - 1, -1, -1):
            if slot:
                observe_period(filtered, block, slot - 1, score, work)
            moments = filtered.predicted[block, slot]
            for i in range(size):
                write(states, (block, slot, i), read(moments, (size, i)) + dot(score[0], moments[i]))
            if slot:
                transform(score, _at(filtered.transition, block, slot - 1), filtered.links, True, work)
    return states
