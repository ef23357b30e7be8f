"""Future residuals of people with any history, given draws of the parameters that all share."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from models.earnings.population import Personal, Population
from models.numerics import censoring
from models.processes.components.kalman import (
    Components,
    draw_states,
    draw_variances,
    log_likelihoods,
    standardised_squares,
)

_FIRST_SWEEPS, _SWEEPS = 60, 2
Values = dict[str, np.ndarray]


def simulate(
    population: Population,
    draws: Iterable[int],
    some: slice,
    residuals: np.ndarray,
    first: np.ndarray,
    capped: np.ndarray,
    horizon: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """(draw, person, period ahead) for one chain's draws."""
    past, future, paths = slice(residuals.shape[1]), slice(residuals.shape[1], None), []
    for draw, personal, history in given_history(population, draws, some, residuals, first, capped, rng):
        given = population.components(population.at(draw, some, past) | personal)
        states, effects = draw_states(given, history, first, rng)
        later = population.at(draw, some, future)
        later |= personal | from_priors(population, later, (first.size, horizon), rng, only_by_period=True)
        paths.append(
            _ahead(population.components(later), states[:, -1], horizon, rng)
            + effects[:, None]
            + population.offset.part(draw, some, future)
        )
    return np.array(paths)


def given_history(
    population: Population,
    draws: Iterable[int],
    some: slice,
    residuals: np.ndarray,
    first: np.ndarray,
    capped: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[tuple[int, Values, np.ndarray]]:
    """Each draw, whatever is personal and not among the draws, and the history with true values for capped ones.

    They are sampled given each draw, going on from the draw before.
    """
    personal: Values = {}
    past, excess = slice(residuals.shape[1]), np.zeros(residuals.shape)
    for index, draw in enumerate(draws):
        known, caps = population.at(draw, some, past), residuals - population.offset.part(draw, some, past)
        history = caps + excess
        if not index:
            personal = from_priors(population, known, residuals.shape, rng)
        for _ in range(_SWEEPS if index else _FIRST_SWEEPS):
            personal = _swept(population, known, personal, history, first, rng)
            if capped.any():
                history[capped] = _uncapped(
                    population.components(known | personal), history, first, capped, caps, rng
                )
                excess[capped] = (history - caps)[capped]
        yield draw, personal, history


def _uncapped(
    given: Components,
    history: np.ndarray,
    first: np.ndarray,
    capped: np.ndarray,
    caps: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The true residuals of the capped cells, given a draw of the states."""
    states, effects = draw_states(given, history, first, rng)
    sd = np.sqrt(np.broadcast_to(given.noise_variance[:, None] * given.noise_weight, history.shape)[capped])
    return censoring.above((states + effects[:, None])[capped], sd, caps[capped], rng)


def from_priors(
    population: Population,
    known: Values,
    grid: tuple[int, ...],
    rng: np.random.Generator,
    only_by_period: bool = False,
) -> Values:
    return {
        name: own.law.draw(own.parameters(known), grid if own.by_period else grid[:1], rng)
        for name, own in population.personal.items()
        if own.by_period or not only_by_period
    }


def _swept(
    population: Population,
    known: Values,
    personal: Values,
    history: np.ndarray,
    first: np.ndarray,
    rng: np.random.Generator,
) -> Values:
    personal = dict(personal)

    def by_person(name: str, values: np.ndarray) -> np.ndarray:
        return log_likelihoods(population.components(known | personal | {name: values}), history, first)

    def by_cell(name: str, values: np.ndarray) -> np.ndarray:
        return _cell_likelihoods(population.components(known | personal | {name: values}), squares)

    for name, own in population.personal.items():
        if not own.by_period:
            personal[name] = _moved(own, known, personal[name], partial(by_person, name), rng)
    if by_period := {name: own for name, own in population.personal.items() if own.by_period}:
        squares = standardised_squares(population.components(known | personal), history, first, rng)
        for name, own in by_period.items():
            if own.weight:
                freedom, scale = own.parameters(known)
                personal[name] = draw_variances(freedom, scale, squares[own.weight], rng)
            else:
                personal[name] = _moved(own, known, personal[name], partial(by_cell, name), rng)
    return personal


def _cell_likelihoods(given: Components, squares: Values) -> np.ndarray:
    weights = {name: getattr(given, name) for name in squares}
    terms = [
        np.where(np.isnan(own), 0, np.log(weights[name]) + own / weights[name])
        for name, own in squares.items()
    ]
    return -np.sum(terms, axis=0) / 2


def _moved(
    own: Personal,
    known: Values,
    now: np.ndarray,
    likelihood: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Two Metropolis moves: a fresh draw from the prior, which suits short histories, and a step of the prior's size."""
    parameters = own.parameters(known)
    fresh, one, other = own.law.draw(parameters, (3, *now.shape), rng)
    thresholds = -rng.standard_exponential((2, *now.shape))
    density, proposed = likelihood(now), likelihood(fresh)
    accepted = proposed - density > thresholds[0]
    now, density = np.where(accepted, fresh, now), np.where(accepted, proposed, density)
    near = now * np.sqrt(one / other) if own.positive else now + (one - other) / 2
    there, here = own.law.logp(np.stack([near, now]), parameters)
    with np.errstate(invalid="ignore"):
        gain = likelihood(near) + there - density - here + (np.log(near / now) if own.positive else 0)
    return np.where(gain > thresholds[1], near, now)


def _ahead(given: Components, state: np.ndarray, horizon: int, rng: np.random.Generator) -> np.ndarray:
    """The AR component and the noise."""
    shocks, noise = rng.standard_normal((2, state.size, horizon))
    paths = shocks * np.sqrt(given.shock_variance[:, None] * given.shock_weight)
    for path in paths.T:
        path += given.slope * state
        state = path
    return paths + noise * np.sqrt(given.noise_variance[:, None] * given.noise_weight)
