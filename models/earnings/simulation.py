"""Future residuals of people with any history, given draws of the parameters that all share."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from models.kernels.components.kalman import (
    Components,
    draw_states,
    draw_variances,
    log_likelihoods,
    standardised_squares,
)

_FIRST_SWEEPS, _SWEEPS = 60, 2
_KINDS = ("shock", "noise")
Draw = Mapping[str, np.ndarray]


def simulate(
    draws: Iterator[Draw],
    residuals: np.ndarray,
    first: np.ndarray,
    horizon: int,
    bound: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """(draw, person, period ahead) for one chain's draws.

    Whatever is personal and not among the draws is sampled given each draw, going on from the draw before.
    """
    given: dict[str, np.ndarray] = dict.fromkeys(("loading", "effect_variance"), np.zeros(1))
    given |= {f"{kind}_weight": np.ones(1) for kind in _KINDS}
    paths = []
    for index, draw in enumerate(draws):
        unknown = [name for name in ("slope", "shock_variance", "noise_variance") if name not in draw]
        weighted = [kind for kind in _KINDS if f"{kind}_period_freedom" in draw]
        given |= {name: draw[name] for name in Components._fields if name in draw}
        if not index:
            given |= {name: _from_population(name, draw, first.size, bound, rng) for name in unknown}
        for _ in range(_SWEEPS if index else _FIRST_SWEEPS):
            for name in unknown:
                given[name] = _moved(name, given, draw, residuals, first, bound, rng)
            squares = standardised_squares(Components.of(given), residuals, first, rng) if weighted else {}
            for kind in weighted:
                given[f"{kind}_weight"] = draw_variances(
                    draw[f"{kind}_period_freedom"], np.ones(()), squares[f"{kind}_weight"], rng
                )
        paths.append(_ahead(Components.of(given), draw, residuals, first, horizon, rng))
    return np.array(paths)


def _from_population(name: str, draw: Draw, count: int, bound: float, rng: np.random.Generator) -> np.ndarray:
    if name != "slope":
        freedom, scale = (draw[name.replace("variance", each)] for each in ("freedom", "scale"))
        return draw_variances(freedom, scale, np.full(count, np.nan), rng)
    low, high = special.ndtr((np.array([-bound, bound]) - draw["slope_mean"]) / draw["slope_sd"])
    return np.clip(
        draw["slope_mean"] + draw["slope_sd"] * special.ndtri(rng.uniform(low, high, count)), -bound, bound
    )


def _moved(
    name: str,
    given: dict,
    draw: Draw,
    residuals: np.ndarray,
    first: np.ndarray,
    bound: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Two Metropolis moves: a fresh draw from the population, which suits short histories, and a step."""

    def likelihood(values: np.ndarray) -> np.ndarray:
        return log_likelihoods(Components.of(given | {name: values}), residuals, first)

    def prior(values: np.ndarray) -> np.ndarray:
        """On the scale of the step."""
        if name == "slope":
            return np.where(
                abs(values) <= bound, -0.5 * ((values - draw["slope_mean"]) / draw["slope_sd"]) ** 2, -np.inf
            )
        freedom, scale = (draw[name.replace("variance", each)] for each in ("freedom", "scale"))
        return -freedom / 2 * (np.log(values) + scale / values)

    now, fresh = given[name], _from_population(name, draw, first.size, bound, rng)
    thresholds, step = -rng.standard_exponential((2, first.size)), rng.standard_normal(first.size)
    density, proposed = likelihood(now), likelihood(fresh)
    accepted = proposed - density > thresholds[0]
    now, density = np.where(accepted, fresh, now), np.where(accepted, proposed, density)
    near = now + draw["slope_sd"] * step if name == "slope" else now * np.exp(1.3 * step)
    return np.where(likelihood(near) + prior(near) - density - prior(now) > thresholds[1], near, now)


def _ahead(
    given: Components,
    draw: Draw,
    residuals: np.ndarray,
    first: np.ndarray,
    horizon: int,
    rng: np.random.Generator,
) -> np.ndarray:
    def errors(kind: str) -> np.ndarray:
        freedom, shape = draw.get(f"{kind}_period_freedom"), (horizon, first.size)
        standard = rng.standard_normal(shape) if freedom is None else rng.standard_t(freedom, shape)
        return np.sqrt(getattr(given, f"{kind}_variance")) * standard

    states, effects = draw_states(given, residuals, first, rng)
    state, paths = states[:, -1], errors("shock")
    for path in paths:
        path += given.slope * state
        state = path
    return (paths + effects + errors("noise")).T
