"""The prior of one part's surfaces in kernels: its density by a Kalman filter, and its precision matrix."""

import math
from typing import NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lane_algebra import add_gram, eliminate
from models.numerics.lanes import WIDTH, Lanes, filled, read, write
from models.processes.age.dynamics import CORRELATION_SPAN, age_shapes
from models.processes.age.field import Precision

PARAMETERS = ("drift_sd", "damping", "shock_sd", "correlation", "tilt", "bend")
DRIFT_SD, DAMPING, SHOCK_SD, CORRELATION, TILT, BEND, COHORT_SD = range(7)


class Part(NamedTuple):
    """The products, or the ratios, of all nodes. Moves change the first three arrays in place."""

    state: np.ndarray
    """A state of `field`, as (block, cell and effect, lane)."""
    parameters: np.ndarray
    """(node, parameter)"""
    turbulence: np.ndarray
    """(node, period). Both parts hold the same array."""
    ages: np.ndarray
    """The result of `age_terms`."""
    step: float


def age_terms(age: np.ndarray) -> np.ndarray:
    """A row for each age, with the loadings' line and curve, and the power of the correlation with the age before."""
    return np.column_stack([*age_shapes(age), np.diff(age, prepend=age[0]) / CORRELATION_SPAN])


@inlined
def _power(base: Lanes, exponent: float) -> Lanes:
    return lanes.exp(exponent * lanes.log(base + 1e-300))


@inlined
def _loading(parameters: np.ndarray, ages: np.ndarray, age: int) -> tuple[Lanes, Lanes, Lanes]:
    """For one block, the weights with which an age's index is ``own * r[age] - before * r[age - 1]``, and log(own)."""
    tilt, bend, earlier = read(parameters, TILT), read(parameters, BEND), max(age - 1, 0)
    link = _power(read(parameters, CORRELATION), ages[age, 2]) if age else filled(0)
    log_fresh = lanes.log(1 - link * link) / 2
    log_own = -tilt * ages[age, 0] - bend * ages[age, 1] - log_fresh
    before = link * lanes.exp(-tilt * ages[earlier, 0] - bend * ages[earlier, 1] - log_fresh)
    return lanes.exp(log_own), before, log_own


@kernel
def filter_drift(part: Part) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each node's log density of the changes in r, and the last drift's mean (block, age, lane) and variance (node)."""
    state, parameters, turbulence = part.state, lanes.packed(part.parameters), lanes.packed(part.turbulence)
    nodes, periods = part.turbulence.shape
    blocks, ages = len(state), len(part.ages)
    densities, variances = lanes.empty((blocks, WIDTH)), lanes.empty((blocks, WIDTH))
    means, gains = lanes.empty((blocks, ages, WIDTH)), lanes.empty((periods, 2, WIDTH))
    for block in range(blocks):
        given = parameters[block]
        drift, shock = part.step * read(given, DRIFT_SD), read(given, SHOCK_SD)
        damping, variance, density = _power(read(given, DAMPING), part.step), drift * drift, filled(0)
        # All ages have the same gains and the same variances of their innovations.
        for t in range(periods):
            noise = part.step * shock * shock * read(turbulence, (block, t))
            precision = 1 / (variance + noise)
            write(gains, (t, 0), variance * precision)
            write(gains, (t, 1), precision)
            write(variances, block, variance * precision * noise)
            density += ages / 2 * lanes.log(precision / (2 * math.pi))
            variance = drift * drift + damping * damping * (read(variances, block) - drift * drift)
        for age in range(ages):
            own, before, log_own = _loading(given, part.ages, age)
            mean, cell, earlier = filled(0), age * (periods + 1), max(age - 1, 0) * (periods + 1)
            for t in range(periods):
                change = own * (read(state, (block, cell + t + 1)) - read(state, (block, cell + t)))
                change -= before * (read(state, (block, earlier + t + 1)) - read(state, (block, earlier + t)))
                innovation = change - damping * mean
                density += log_own - innovation * innovation * read(gains, (t, 1)) * 0.5
                mean = damping * mean + read(gains, (t, 0)) * innovation
            write(means, (block, age), mean)
        write(densities, block, density)
    return densities.reshape(-1)[:nodes], means, variances.reshape(-1)[:nodes]


@kernel
def precision_of(part: Part) -> tuple[Precision, np.ndarray]:
    """The prior precision of r, and half the log determinant (block, lane) of that of its changes."""
    parameters, turbulence = lanes.packed(part.parameters), lanes.packed(part.turbulence)
    blocks, periods, ages = len(turbulence), turbulence.shape[1], len(part.ages)
    diagonal, beside = lanes.zeros((blocks, 1, ages, WIDTH)), lanes.zeros((blocks, 1, ages, WIDTH))
    over_time = lanes.zeros((blocks, 1, periods + 1, periods + 1, WIDTH))
    log_roots = lanes.empty((blocks, WIDTH))
    for block in range(blocks):
        given, gram = parameters[block], over_time[block, 0]
        drift, shock = part.step * read(given, DRIFT_SD), read(given, SHOCK_SD)
        damping = _power(read(given, DAMPING), part.step)
        # The changes' covariance stands above the differencing matrix, so eliminating it leaves the levels' precision.
        panel = lanes.zeros((2 * periods + 1, periods, WIDTH))
        for t in range(periods):
            covariance = drift * drift
            write(panel, (t, t), covariance + part.step * shock * shock * read(turbulence, (block, t)))
            for later in range(t + 1, periods):
                covariance *= damping
                write(panel, (later, t), covariance)
            write(panel, (periods + t, t), filled(-1))
            write(panel, (periods + t + 1, t), filled(1))
        log_root = -ages * eliminate(panel)
        add_gram(gram, panel)
        for t in range(periods + 1):
            for u in range(t):
                write(gram, (u, t), read(gram, (t, u)))
        for age in range(ages):
            own, before, log_own = _loading(given, part.ages, age)
            earlier = (block, 0, max(age - 1, 0))
            write(diagonal, (block, 0, age), own * own)
            write(diagonal, earlier, read(diagonal, earlier) + before * before)
            write(beside, earlier, -own * before)
            log_root += periods * log_own
        write(log_roots, block, log_root)
    return Precision(diagonal, beside, over_time), log_roots
