"""Future residuals of people with any history, given draws of the parameters that all share."""

from collections.abc import Iterable, Iterator

import numpy as np

from models.earnings.personal import PersonalChain, Values, from_priors
from models.earnings.population import Population
from models.numerics import censoring
from models.processes.components.kalman import Components, draw_states

_FIRST_SWEEPS, _SWEEPS = 60, 2
"""Before the first draw, which also tune the proposals, and before each later one."""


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
    """The future residuals for one chain's draws, as (draw, person, period ahead)."""
    past, future, paths = slice(residuals.shape[1]), slice(residuals.shape[1], None), []
    for draw, personal, history in given_history(population, draws, some, residuals, first, capped, rng):
        given = population.components(population.at(draw, some, past) | personal)
        states, effects = draw_states(given, history, first, rng)
        later = population.at(draw, some, future)
        later |= personal | from_priors(population, later, (first.size, horizon), rng, only_by_period=True)
        paths.append(
            ahead(population.components(later), states[:, -1], horizon, rng)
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
    """Yield each draw, the personal variables that it does not hold, and the history with capped values uncapped.

    The last two are sampled given each draw, going on from their values at the draw before.
    """
    chain = PersonalChain(population, first, rng)
    past, excess = slice(residuals.shape[1]), np.zeros(residuals.shape)
    for index, draw in enumerate(draws):
        known, caps = population.at(draw, some, past), residuals - population.offset.part(draw, some, past)
        history = caps + excess
        if not index:
            chain.values = from_priors(population, known, residuals.shape, rng)
        for _ in range(_SWEEPS if index else _FIRST_SWEEPS):
            chain.sweep(known, history, tuning=not index)
            if capped.any():
                given = population.components(known | chain.values)
                history[capped] = _uncapped(given, history, first, capped, caps, rng)
                excess[capped] = (history - caps)[capped]
        yield draw, dict(chain.values), history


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


def ahead(given: Components, state: np.ndarray, horizon: int, rng: np.random.Generator) -> np.ndarray:
    """The future states plus noise, as (person, period ahead)."""
    shocks, noise = rng.standard_normal((2, state.size, horizon))
    paths = shocks * np.sqrt(given.shock_variance[:, None] * given.shock_weight)
    for path in paths.T:
        path += given.slope * state
        state = path
    return paths + noise * np.sqrt(given.noise_variance[:, None] * given.noise_weight)
