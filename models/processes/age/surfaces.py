"""Moves of the log-odds (node, part, age, time) of an age trend: one part given the other, or one sex given the other."""

from typing import NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import kernel
from models.numerics.lane_algebra import add_gram, eliminate
from models.numerics.lanes import WIDTH, filled, read, write
from models.processes.age import field
from models.processes.age.binomial_sites import Line, gaussian_part, redraw, remainder
from models.processes.age.dynamics import CORRELATION_SPAN
from models.processes.age.parameters import BEND, CORRELATION, DAMPING, DRIFT_SD, SHOCK_SD, TILT


class Trend(NamedTuple):
    """What a trend's two parts share."""

    shapes: np.ndarray
    """(3, age): the loadings' line and curve, and the years since the age before."""
    step: float
    turbulence: np.ndarray
    """(node, period)"""
    first_precision: np.ndarray
    """(part,)"""
    room: np.ndarray
    """From `field.room_for`."""


@kernel
def _set_term(prior: field.Precision, term: int, trend: Trend, parameters: np.ndarray) -> np.ndarray:
    """Of one part, with these (node, parameter). Gives half the log determinant (block, lane) of its changes' covariance."""
    own, turbulence, shapes = lanes.packed(parameters), lanes.packed(trend.turbulence), trend.shapes
    (blocks, periods, _), ages, (diagonal, beside, over_time) = turbulence.shape, shapes.shape[1], prior
    volume = lanes.empty((blocks, WIDTH))
    for block in range(blocks):
        # The changes' covariance above the differencing matrix: eliminating it leaves the levels' precision.
        panel = lanes.zeros((2 * periods + 1, periods, WIDTH))
        drift, shock = trend.step * read(own, (block, DRIFT_SD)), read(own, (block, SHOCK_SD))
        keep = lanes.exp(trend.step * lanes.log(lanes.at_least(read(own, (block, DAMPING)), 1e-300)))
        for t in range(periods):
            fading = drift * drift
            write(panel, (t, t), fading + trend.step * shock * shock * read(turbulence, (block, t)))
            for later in range(t + 1, periods):
                fading *= keep
                write(panel, (later, t), fading)
            write(panel, (periods + t, t), filled(-1))
            write(panel, (periods + t + 1, t), filled(1))
        logs, gram = ages * eliminate(panel), lanes.zeros((periods + 1, periods + 1, WIDTH))
        add_gram(gram, panel)
        for t in range(periods + 1):
            for u in range(periods + 1):
                write(over_time, (block, term, t, u), read(gram, (max(t, u), min(t, u))))
        fading = lanes.log(lanes.at_least(read(own, (block, CORRELATION)), 1e-300)) * (1 / CORRELATION_SPAN)
        before = filled(0)
        for age in range(ages):
            log_scale = read(own, (block, TILT)) * shapes[0, age] + read(own, (block, BEND)) * shapes[1, age]
            link, inverse = lanes.exp(fading * shapes[2, age]) * (1.0 if age else 0.0), lanes.exp(-log_scale)
            fresh, earlier = 1 - link * link, (block, term, max(age - 1, 0))
            logs += periods * (log_scale + lanes.log(fresh) / 2)
            write(diagonal, (block, term, age), inverse * inverse / fresh)
            write(diagonal, earlier, read(diagonal, earlier) + link * link * before * before / fresh)
            write(beside, earlier, -link * before * inverse / fresh)
            before = inverse
        write(volume, block, logs)
    return volume


@kernel
def _blank_prior(trend: Trend, terms: int) -> field.Precision:
    (nodes, periods), ages = trend.turbulence.shape, trend.shapes.shape[1]
    blocks = lanes.blocks_for(nodes)
    return field.Precision(
        lanes.zeros((blocks, terms, ages, WIDTH)),
        lanes.zeros((blocks, terms, ages, WIDTH)),
        lanes.empty((blocks, terms, periods + 1, periods + 1, WIDTH)),
    )


@kernel
def factor_of(
    line: Line, trend: Trend, part: int, parameters: np.ndarray, cohort_sd: np.ndarray
) -> field.Factor:
    """One part's Gaussian posterior, with its whole log evidence. ``cohort_sd`` is (node, effect)."""
    prior, effects = _blank_prior(trend, 1), lanes.packed(cohort_sd)
    volume, (weight, pull) = (
        _set_term(prior, 0, trend, parameters),
        gaussian_part(line, trend.first_precision[part]),
    )
    for block in range(len(effects)):
        for g in range(effects.shape[1]):
            write(effects, (block, g), 1 / (read(effects, (block, g)) * read(effects, (block, g))))
    factor = field.factorise(prior, effects, line.basis, weight, pull, trend.room)
    for block in range(len(volume)):
        write(factor.log_evidence, block, read(factor.log_evidence, block) - read(volume, block))
    return factor


@kernel
def log_weight(line: Line, factor: field.Factor, state: np.ndarray) -> np.ndarray:
    """Each node's log likelihood of the parameters, at a fixed standardised value of the state."""
    found, surface = lanes.empty((len(state), WIDTH)), field.surface_of(state, line.basis)
    for block in range(len(state)):
        write(found, block, read(factor.log_evidence, block) + remainder(line, block, surface[block]))
    return found.reshape(-1)


@kernel
def along_part(
    sites: np.ndarray,
    value: np.ndarray,
    part: int,
    offset: np.ndarray,
    effects: np.ndarray,
    basis: np.ndarray,
) -> tuple[Line, np.ndarray]:
    """And the present state. The part's prior mean is ``offset`` (node, part, cell), and that of ``effects`` is zero."""
    nodes, _, ages, times = value.shape
    blocks, cells, signs = len(sites), ages * times, np.array([1.0, 1.0 - 2 * part])
    base, state = (
        lanes.empty((blocks, 2, cells, WIDTH)),
        lanes.zeros((blocks, cells + effects.shape[1], WIDTH)),
    )
    for place in range(blocks * WIDTH):
        for g in range(effects.shape[1]):
            state[place // WIDTH, cells + g, place % WIDTH] = effects[min(place, nodes - 1), g]
    of_effects = field.surface_of(state, basis)
    for place in range(blocks * WIDTH):
        node, block, lane = min(place, nodes - 1), place // WIDTH, place % WIDTH
        for age in range(ages):
            for t in range(times):
                cell, other = age * times + t, value[node, 1 - part, age, t]
                mean = offset[node, part, cell]
                state[block, cell, lane] = value[node, part, age, t] - mean - of_effects[block, cell, lane]
                base[block, 0, cell, lane] = other + mean
                base[block, 1, cell, lane] = signs[1] * (mean - other)
    return Line(sites, base, signs, basis), state


@kernel
def put_part(
    state: np.ndarray,
    basis: np.ndarray,
    part: int,
    offset: np.ndarray,
    centre: np.ndarray,
    value: np.ndarray,
    cohort: np.ndarray,
) -> None:
    """The inverse of `along_part`, into ``value`` and ``cohort``, whose prior mean is ``centre``."""
    surface, (ages, times, count) = field.surface_of(state, basis), basis.shape
    for node in range(len(value)):
        block, lane = node // WIDTH, node % WIDTH
        for age in range(ages):
            for t in range(times):
                cell = age * times + t
                value[node, part, age, t] = offset[node, part, cell] + surface[block, cell, lane]
        for g in range(count):
            cohort[node, part, g] = centre[node, part, g] + state[block, ages * times + g, lane]


@kernel
def take(moved: np.ndarray, tried: np.ndarray, state: np.ndarray) -> None:
    """Give the nodes that ``moved`` the state that they tried."""
    for node in range(moved.size):
        for at in range(state.shape[1] if moved[node] else 0):
            state[node // WIDTH, at, node % WIDTH] = tried[node // WIDTH, at, node % WIDTH]


@kernel
def _add_prior_pull(
    pull: np.ndarray, prior: field.Precision, term: int, first: float, rest: np.ndarray, share: float
) -> None:
    """Add ``share`` of the gradient of one term's log prior, at ``rest`` (block, cell, lane)."""
    (diagonal, beside, over_time), (blocks, _, ages, _), times = (
        prior,
        prior.diagonal.shape,
        prior.over_time.shape[2],
    )
    across = lanes.empty((times, WIDTH))
    for block in range(blocks):
        for age in range(ages):
            for t in range(times):
                cell = age * times + t
                total = read(diagonal, (block, term, age)) * read(rest, (block, cell))
                if age:
                    total += read(beside, (block, term, age - 1)) * read(rest, (block, cell - times))
                if age < ages - 1:
                    total += read(beside, (block, term, age)) * read(rest, (block, cell + times))
                write(across, t, total)
            for t in range(times):
                cell = age * times + t
                total = (0.0 if t else first) * read(rest, (block, cell))
                for u in range(times):
                    total += read(over_time, (block, term, t, u)) * read(across, u)
                write(pull, (block, cell), read(pull, (block, cell)) - share * total)


@kernel
def move_sex(
    sites: np.ndarray,
    value: np.ndarray,
    sex: int,
    trend: Trend,
    parameters: np.ndarray,
    cohorts: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """In place. Where one sex has far more information, it ties product to ratio, and neither can move alone.

    ``parameters`` are (node, part, parameter), and ``cohorts`` (node, part, cell) the surface of the cohorts' effects.
    """
    nodes, _, ages, times = value.shape
    blocks, cells, sign, prior = len(sites), ages * times, 1.0 - 2 * sex, _blank_prior(trend, 2)
    base, rest = lanes.empty((blocks, 2, cells, WIDTH)), lanes.empty((2, blocks, cells, WIDTH))
    for place in range(blocks * WIDTH):
        node, block, lane = min(place, nodes - 1), place // WIDTH, place % WIDTH
        for age in range(ages):
            for t in range(times):
                cell, product, ratio = age * times + t, value[node, 0, age, t], value[node, 1, age, t]
                base[block, 0, cell, lane], base[block, 1, cell, lane] = product + ratio, product - ratio
                rest[0, block, cell, lane] = product - cohorts[node, 0, cell]
                rest[1, block, cell, lane] = ratio - cohorts[node, 1, cell]
    # The state is added to the product, and with this sex's sign to the ratio.
    line = Line(sites, base, np.array([1 + sign, 1 - sign]), np.empty((ages, times, 0)))
    weight, pull = gaussian_part(line, trend.first_precision[0] + trend.first_precision[1])
    for part in range(2):
        _set_term(prior, part, trend, parameters[:, part].copy())
        _add_prior_pull(pull, prior, part, trend.first_precision[part], rest[part], sign if part else 1.0)
    factor = field.factorise(prior, lanes.empty((blocks, 0, WIDTH)), line.basis, weight, pull, trend.room)
    change = np.zeros(pull.shape)
    redraw(line, factor, change, nodes, rng)
    for node in range(nodes):
        for age in range(ages):
            for t in range(times):
                own = change[node // WIDTH, age * times + t, node % WIDTH]
                value[node, 0, age, t] += own
                value[node, 1, age, t] += sign * own
