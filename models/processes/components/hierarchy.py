"""Metropolis moves for the common and personal parameters of `kalman.Components`, with the states integrated out.

The parameters of a layer move twice: carrying their members with them, which is quick where the data say little
of each, and given the members, which is quick where they say much (Yu and Meng, 2011).
"""

import itertools
from typing import NamedTuple

import numpy as np

from models.mcmc.curvature import with_gradient
from models.mcmc.metropolis import Walk, accept, propose
from models.mcmc.modes import Modes, find_modes, jump
from models.mcmc.scalar_priors import PRIOR, from_walk, to_walk
from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH
from models.processes.components import layers
from models.processes.components.kalman import EFFECT, LOADING, SHOCK_WEIGHT, SLOPE, START, Packed, filtered
from models.processes.components.layers import COMMON, FIRST, VALUE


class Hierarchy(NamedTuple):
    kinds: np.ndarray
    """The kind of layer of each field."""
    numbers: np.ndarray
    """(field, number) of the layers. Moves change them in place."""
    places: np.ndarray
    """(field, number) of each scalar that moves."""
    priors: np.ndarray
    """(1, scalar)"""


@kernel
def scalars_of(hierarchy: Hierarchy) -> np.ndarray:
    values = np.empty((1, len(hierarchy.places)))
    for at in range(values.size):
        values[0, at] = hierarchy.numbers[hierarchy.places[at, 0], hierarchy.places[at, 1]]
    return values


@kernel
def set_scalars(hierarchy: Hierarchy, position: np.ndarray) -> np.ndarray:
    """From their unbounded scale. Returns their log prior there."""
    values, density = from_walk(position, hierarchy.priors)
    for at in range(values.size):
        hierarchy.numbers[hierarchy.places[at, 0], hierarchy.places[at, 1]] = values[0, at]
    return density


@inlined
def _place_of(hierarchy: Hierarchy, field: int, number: int) -> int:
    for at in range(len(hierarchy.places)):
        if hierarchy.places[at, 0] == field and hierarchy.places[at, 1] == number:
            return at
    return -1


@kernel
def _total_and_share(hierarchy: Hierarchy, position: np.ndarray, back: bool) -> np.ndarray:
    """The data fix the first period's variance far better than its parts. The change has a Jacobian of one."""
    start, effect = _place_of(hierarchy, START, VALUE), _place_of(hierarchy, EFFECT, VALUE)
    loading, found = _place_of(hierarchy, LOADING, VALUE), position.copy()
    if start < 0 or effect < 0:
        return found
    ratio = position[0, effect] if back else position[0, effect] - position[0, start]
    rest = np.log((1 + (position[0, loading] if loading >= 0 else 0.0)) ** 2 + np.exp(ratio))
    found[0, start] += -rest if back else rest
    found[0, effect] = found[0, start] + ratio if back else ratio
    return found


@kernel
def _carried(panel: Packed, hierarchy: Hierarchy, position: np.ndarray, standard: np.ndarray) -> np.ndarray:
    """Set the panel's parameters from the scalars' position. Returns the log prior of both."""
    density, own = set_scalars(hierarchy, _total_and_share(hierarchy, position, True)), panel.parameters
    for field, kind in enumerate(hierarchy.kinds):
        if kind == COMMON:
            value = lanes.filled(hierarchy.numbers[field, VALUE])
            for block in range(len(own)):
                lanes.write(own, (block, field), value)
        elif kind > COMMON:
            density[0] += layers.carry(panel, field, kind, hierarchy.numbers[field], standard)
    return density


@kernel
def _scalars_density(
    panel: Packed, hierarchy: Hierarchy, standard: np.ndarray, position: np.ndarray
) -> np.ndarray:
    density = _carried(panel, hierarchy, position, standard)
    density[0] += filtered(panel).sum()
    return density


@kernel
def _standardised(panel: Packed, hierarchy: Hierarchy) -> tuple[np.ndarray, np.ndarray]:
    """The scalars' position, and the members' places in their layers."""
    standard = np.empty(panel.parameters.shape)
    for field, kind in enumerate(hierarchy.kinds):
        if kind > COMMON:
            layers.standardise(panel, field, kind, hierarchy.numbers[field], standard)
    return _total_and_share(hierarchy, to_walk(scalars_of(hierarchy), hierarchy.priors), False), standard


@kernel
def move_scalars(
    panel: Packed,
    hierarchy: Hierarchy,
    walk: Walk,
    moves: int,
    modes: Modes,
    leaps: int,
    rng: np.random.Generator,
) -> None:
    """All together, and each member of a layer keeps its place in it."""
    position, standard = _standardised(panel, hierarchy)
    # The conditional of a layer's parameters shifts with its members, away from where the modes were found.
    common = hierarchy.places[:, 1] == VALUE
    if len(modes.centres):
        jump(_scalars_density, (panel, hierarchy, standard), position, modes, common, leaps, rng)
    density = _scalars_density(panel, hierarchy, standard, position)
    for _ in range(moves):
        proposal = propose(walk, position, rng)
        accept(walk, position, density, proposal, _scalars_density(panel, hierarchy, standard, proposal), rng)
    _carried(panel, hierarchy, position, standard)


def scalars_modes(panel: Packed, hierarchy: Hierarchy, known: Modes) -> Modes:
    """Lasting differences between people may be effects, or first states that hardly fade: often a mode each."""
    panel, hierarchy = (
        panel._replace(parameters=panel.parameters.copy()),
        hierarchy._replace(numbers=hierarchy.numbers.copy()),
    )
    (position, standard), now = _standardised(panel, hierarchy), scalars_of(hierarchy)
    slope, loading = _place_of(hierarchy, SLOPE, VALUE), _place_of(hierarchy, LOADING, VALUE)
    starts = [position[0]]
    for tried in itertools.product((0.4, 0.7, 0.85, 1.0), (-0.8, 0.0) if loading >= 0 else (0.0,)):
        values = now.copy()
        for place, value in zip((slope, loading), tried, strict=True):
            values[0, place] = value if place >= 0 else values[0, place]
        starts.append(_total_and_share(hierarchy, to_walk(values, hierarchy.priors), False)[0])
    return find_modes(
        with_gradient(lambda x: _scalars_density(panel, hierarchy, standard, x.reshape(1, -1))[0]),
        [*starts, *known.centres],
    )


@kernel
def _with_people(panel: Packed, fields: np.ndarray, position: np.ndarray, priors: np.ndarray) -> np.ndarray:
    (values, density), own = from_walk(position, priors), panel.parameters
    for unit in range(panel.units):
        for at in range(fields.size):
            own[unit // WIDTH, fields[at], unit % WIDTH] = values[unit, at]
    return density


@kernel
def move_people(
    panel: Packed, hierarchy: Hierarchy, walk: Walk, moves: int, rng: np.random.Generator
) -> None:
    """Each person's own parameters together."""
    fields = np.flatnonzero(hierarchy.kinds[:SHOCK_WEIGHT] > COMMON)
    values, priors = np.empty((panel.units, fields.size)), np.zeros((panel.units, fields.size), PRIOR)
    for at, field in enumerate(fields):
        layers.as_prior(hierarchy.kinds[field], hierarchy.numbers[field], priors[0, at])
        for unit in range(panel.units):
            values[unit, at], priors[unit, at] = (
                panel.parameters[unit // WIDTH, field, unit % WIDTH],
                priors[0, at],
            )
    position = to_walk(values, priors)
    density = _with_people(panel, fields, position, priors) + filtered(panel)
    for _ in range(moves):
        proposal = propose(walk, position, rng)
        accept(
            walk,
            position,
            density,
            proposal,
            _with_people(panel, fields, proposal, priors) + filtered(panel),
            rng,
        )
    _with_people(panel, fields, position, priors)


@kernel
def part_of(hierarchy: Hierarchy, field: int) -> Hierarchy:
    """The same, in which only the parameters of one layer move."""
    own = np.flatnonzero((hierarchy.places[:, 0] == field) & (hierarchy.places[:, 1] >= FIRST))
    places, priors = np.empty((own.size, 2), np.int64), np.empty((1, own.size), PRIOR)
    for at in range(own.size):
        places[at, 0], places[at, 1] = field, hierarchy.places[own[at], 1]
        priors[0, at] = hierarchy.priors[0, own[at]]
    return Hierarchy(hierarchy.kinds, hierarchy.numbers, places, priors)


@kernel
def walk_for(walks: Walk, field: int, size: int) -> Walk:
    """One layer's, of a walk that has a block of two coordinates for each field."""
    roots = walks.roots[field].reshape(-1)[: size * size].reshape((1, size, size))
    return Walk(roots, walks.tuned[field : field + 1], np.empty((1, size)), walks.tuning)


@kernel
def move_layers(
    panel: Packed, hierarchy: Hierarchy, walks: Walk, moves: int, rng: np.random.Generator
) -> None:
    """The parameters of each layer of people, given its members."""
    for field in range(SHOCK_WEIGHT):
        part, kind, numbers = part_of(hierarchy, field), hierarchy.kinds[field], hierarchy.numbers[field]
        if not len(part.places):
            continue
        walk, sums = walk_for(walks, field, len(part.places)), layers.sums_of(panel, field, kind)
        position = to_walk(scalars_of(part), part.priors)
        density = set_scalars(part, position)
        density[0] += layers.log_density(kind, numbers, sums)
        for _ in range(moves):
            proposal = propose(walk, position, rng)
            proposed = set_scalars(part, proposal)
            proposed[0] += layers.log_density(kind, numbers, sums)
            accept(walk, position, density, proposal, proposed, rng)
        set_scalars(part, position)
