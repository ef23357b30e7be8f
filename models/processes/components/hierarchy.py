"""Metropolis for the common parameters, the personal ones and their `layers`, with the states integrated out."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from models.mcmc.curvature import with_gradient
from models.mcmc.metropolis import Walk, metropolis
from models.mcmc.modes import Modes, find_modes, jump
from models.mcmc.scalar_priors import PRIOR, from_walk, to_walk
from models.numerics.jit import inlined, kernel
from models.processes.components import layers
from models.processes.components.kalman import EFFECT, LOADING, PARAMETERS, SLOPE, START, Packed, filtered
from models.processes.components.layers import COMMON, FIRST, GIVEN, UPPER, VALUE
from models.processes.components.parameters import move_parameters

_STARTS = tuple(itertools.product((0.4, 0.7, 0.85, 1.0), (-0.8, 0.0)))
"""The slopes and loadings from which modes are sought."""


class Hierarchy(NamedTuple):
    """How each of the `PARAMETERS` varies between people."""

    kinds: np.ndarray
    numbers: np.ndarray
    """(parameter, number), as `layers` names them. Moves change them in place."""

    @classmethod
    def of(cls, personal: Mapping[int, tuple[int, Sequence[np.ndarray]]]) -> "Hierarchy":
        """From the kind and the arguments of each personal parameter's layer. The other parameters are given."""
        kinds, numbers = np.full(len(PARAMETERS), GIVEN), np.zeros((len(PARAMETERS), UPPER + 1))
        numbers[:, UPPER] = np.inf
        for field, (kind, arguments) in personal.items():
            kinds[field] = kind
            numbers[field, FIRST : FIRST + len(arguments)] = [each.item() for each in arguments]
        return cls(kinds, numbers)


class Scalars(NamedTuple):
    """Those of a hierarchy's numbers that are random."""

    places: np.ndarray
    """The (parameter, number) of each."""
    priors: np.ndarray
    """Their records, as (1, scalar)."""


@kernel
def _position_of(hierarchy: Hierarchy, scalars: Scalars) -> np.ndarray:
    values = np.empty(scalars.priors.shape)
    for at, (field, number) in enumerate(scalars.places):
        values[0, at] = hierarchy.numbers[field, number]
    return to_walk(values, scalars.priors)


@kernel
def _set_numbers(hierarchy: Hierarchy, scalars: Scalars, position: np.ndarray) -> np.ndarray:
    """Set the scalars from their unbounded scale, and return their log prior on that scale."""
    values, density = from_walk(position, scalars.priors)
    for at, (field, number) in enumerate(scalars.places):
        hierarchy.numbers[field, number] = values[0, at]
    return density


@inlined
def _index_of(scalars: Scalars, field: int) -> int:
    for at in range(len(scalars.places)):
        if scalars.places[at, 0] == field and scalars.places[at, 1] == VALUE:
            return at
    return -1


@kernel
def _total_and_ratio(scalars: Scalars, position: np.ndarray, inverse: bool) -> np.ndarray:
    """Replace the log variances of first state and effect by those of their sum and their ratio, or undo that.

    The data determine the sum far better than its parts. The Jacobian is one.
    """
    start, effect = _index_of(scalars, START), _index_of(scalars, EFFECT)
    loading, found = _index_of(scalars, LOADING), position.copy()
    if start < 0 or effect < 0:
        return found
    ratio = position[0, effect] if inverse else position[0, effect] - position[0, start]
    rest = np.log((1 + (position[0, loading] if loading >= 0 else 0.0)) ** 2 + np.exp(ratio))
    found[0, start] += -rest if inverse else rest
    found[0, effect] = found[0, start] + ratio if inverse else ratio
    return found


@kernel
def _set_panel(
    panel: Packed, hierarchy: Hierarchy, scalars: Scalars, scores: np.ndarray, position: np.ndarray
) -> np.ndarray:
    """Set the scalars and the panel's parameters, and return the log prior of the position and the scores."""
    density = _set_numbers(hierarchy, scalars, _total_and_ratio(scalars, position, True))
    for field, kind in enumerate(hierarchy.kinds):
        numbers, members = hierarchy.numbers[field], panel.parameters[field]
        if kind == COMMON:
            members[:] = numbers[VALUE]
        elif kind != GIVEN:
            density[0] += layers.set_members(kind, numbers, members, scores[field], panel.units)
    return density


@kernel
def _non_centred_density(
    panel: Packed, hierarchy: Hierarchy, scalars: Scalars, scores: np.ndarray, position: np.ndarray
) -> np.ndarray:
    prior = _set_panel(panel, hierarchy, scalars, scores, position)
    return prior + filtered(panel).sum()


@kernel
def _scores_of(panel: Packed, hierarchy: Hierarchy) -> np.ndarray:
    scores = np.zeros(panel.parameters.shape)
    for field, kind in enumerate(hierarchy.kinds):
        if kind > COMMON:
            members = panel.parameters[field, : panel.units]
            layers.standardise(kind, hierarchy.numbers[field], members, scores[field])
    return scores


@kernel
def move_scalars(
    panel: Packed, hierarchy: Hierarchy, scalars: Scalars, walk: Walk, modes: Modes, rng: np.random.Generator
) -> None:
    """Move all scalars together, while each member of a layer keeps its standard score.

    Given the members, a layer would hardly move where the data say little about each of them, as of shocks' variances.
    """
    position = _total_and_ratio(scalars, _position_of(hierarchy, scalars), False)
    given = panel, hierarchy, scalars, _scores_of(panel, hierarchy)
    if len(modes.centres) > 1:
        # A layer's conditional shifts with its members, so only the common parameters are drawn afresh in a mode.
        jump(
            _non_centred_density,
            given,
            position,
            modes,
            scalars.places[:, 1] == VALUE,
            2 * position.size,
            rng,
        )
    metropolis(_non_centred_density, given, position, walk, 3 * position.size, rng)
    _set_panel(*given, position)


def modes_of(panel: Packed, hierarchy: Hierarchy, scalars: Scalars) -> Modes:
    """The modes of the scalars' conditional. The search overwrites the panel's parameters and the hierarchy's numbers.

    Lasting differences between people may be effects, or first states that hardly fade. Each reading can be a mode,
    and a random walk seldom crosses between them.
    """
    given, starts = (panel, hierarchy, scalars, _scores_of(panel, hierarchy)), []
    for start in (hierarchy.numbers[[SLOPE, LOADING], VALUE], *_STARTS):
        hierarchy.numbers[[SLOPE, LOADING], VALUE] = start
        starts.append(_total_and_ratio(scalars, _position_of(hierarchy, scalars), False)[0])
    return find_modes(with_gradient(lambda position: _non_centred_density(*given, position[None])[0]), starts)


@kernel
def move_people(panel: Packed, hierarchy: Hierarchy, walk: Walk, rng: np.random.Generator) -> None:
    """Move each person's own parameters together."""
    fields = np.flatnonzero(hierarchy.kinds > COMMON)
    values, priors = np.empty((panel.units, fields.size)), np.zeros((panel.units, fields.size), PRIOR)
    for at, field in enumerate(fields):
        layers.as_prior(hierarchy.kinds[field], hierarchy.numbers[field], priors[0, at])
        for unit in range(panel.units):
            values[unit, at], priors[unit, at] = panel.parameters[field, unit], priors[0, at]
    move_parameters(panel, fields, np.empty(0), priors, to_walk(values, priors), walk, 1 + fields.size, rng)


@kernel
def _centred_density(
    hierarchy: Hierarchy, scalars: Scalars, statistics: np.ndarray, units: int, position: np.ndarray
) -> np.ndarray:
    density = _set_numbers(hierarchy, scalars, position)
    for field, kind in enumerate(hierarchy.kinds):
        if kind > COMMON:
            first, second = statistics[field]
            density[0] += units * layers.mean_log_density(kind, hierarchy.numbers[field], first, second)
    return density


@kernel
def move_layers(
    panel: Packed, hierarchy: Hierarchy, scalars: Scalars, walk: Walk, rng: np.random.Generator
) -> None:
    """Move the layers' ``scalars`` given the members. With `move_scalars` this is interweaving (Yu and Meng, 2011)."""
    statistics = np.zeros((len(hierarchy.kinds), 2))
    for field, kind in enumerate(hierarchy.kinds):
        if kind > COMMON:
            statistics[field] = layers.statistics_of(kind, panel.parameters[field, : panel.units])
    position = _position_of(hierarchy, scalars)
    given = hierarchy, scalars, statistics, panel.units
    metropolis(_centred_density, given, position, walk, 8 * position.size, rng)
    _set_numbers(hierarchy, scalars, position)
