"""Transitory shocks to the level of GDP: their prior, their future, and a rule for maximum likelihood."""

import warnings
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from models.distributions import Transitory
from models.forecasting.draws import Draws
from models.gdp.rates import Rates
from models.graph.structure import arguments, family, unwrap
from models.hints import thinned
from models.kernels import level_gap

# Sizes are in robust standard deviations of growth on the period before.
_OWN_SIZES, _OWN_CHANCES = np.array([0.01, 12]), np.array([0.999, 0.001])
_USUAL_MOVE, _SLOWEST_DECAY = 4, 0.75
_LEAD_IN, _AFTERSHOCK, _DISPERSION = 0.3, 0.7, 0.5

_DECAY = 0.7
"""For maximum likelihood, which does not estimate it."""
_GOES_ON = 3


def _moves(rates: Rates) -> np.ndarray:
    return rates.period_growth - np.nanmedian(rates.period_growth, axis=1, keepdims=True)


def _deep_recession(spread: np.ndarray) -> np.ndarray:
    """The largest move of a period that is still part of the cycle, in per cent."""
    return np.maximum(_USUAL_MOVE * spread, 5)


def outbreaks(rates: Rates) -> tuple[np.ndarray, np.ndarray]:
    """How far moves go beyond a deep recession's: the median country's by period, and each country's own besides.

    The dates are read from the data, as the priors' scales are. If they were latent, models without a world factor would
    take any fall that countries share for a transitory one, and chains would disagree about the years around it.
    """

    def excess(moves: np.ndarray, limit: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.nan_to_num(moves) ** 2 - limit**2, 0))

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        typical = np.nanmedian(moves := _moves(rates), axis=0)
    common = excess(typical, _deep_recession(np.median(rates.spreads)))
    # A shock that begins late in a period lowers that period's average a little.
    common = np.maximum(common, _LEAD_IN * np.append(common[1:], 0))
    own = np.minimum(np.abs(moves), np.abs(moves - typical))
    return common, excess(own, np.maximum(_USUAL_MOVE * rates.spreads[:, None], 2 * np.abs(typical)))


def transitory_shocks(rates: Rates, first: np.ndarray, spreads: np.ndarray, dim: str = "time") -> Any:
    """The gap in each country's level, from its period ``first``. ``dim`` may split each of the data's periods."""
    split = len(pm.modelcontext(None).coords[dim]) // rates.values.shape[1]
    quarters = 4 / (split * rates.per_year)
    common, own = (each.repeat(split, axis=-1) for each in outbreaks(rates))
    gap = Transitory(
        "transitory",
        first,
        decay=pm.Uniform("transitory_decay", 0, _SLOWEST_DECAY**quarters),
        common_shock=pm.Normal("common_shock", dims=dim),
        outbreak=common,
        aftershock=_AFTERSHOCK**quarters,
        outbreak_sd=np.hypot(_DISPERSION * common, own),
        own_sd=spreads[:, None] * _OWN_SIZES,
        own_chance=_OWN_CHANCES,
        dims=("unit", dim),
    )
    return thinned(gap, 2 if common.any() else 1)


def gap_ahead(draws: Draws, process: Variable, ahead: int, expected: bool = False) -> np.ndarray:
    """(draw, unit, period): a process's ``transitory`` over the past and later periods; if ``expected``, without shocks."""
    gap = unwrap(arguments(process)["transitory"])
    if family(gap) != "transitory":
        return draws.argument(process, "transitory", (0, ahead))
    past, later = draws.argument(process, "transitory"), np.arange(1, ahead + 1)
    decay, aftershock = (draws.argument(gap, name)[:, None, None] for name in ("decay", "aftershock"))
    if expected:
        return np.dstack([past, past[..., -1:] * decay**later])
    fading = aftershock ** (2 * np.arange(past.shape[-1])[::-1])
    last = np.sqrt(draws.value(arguments(gap)["outbreak_sd"]) ** 2 @ fading.mT)
    given = SimpleNamespace(
        own_sd=draws.argument(gap, "own_sd"),
        own_chance=draws.argument(gap, "own_chance")[:, None, None],
    )
    sd = level_gap.draw_sd(given, last * aftershock**later, draws.rng)
    return np.dstack([past, level_gap.simulate(past[..., -1], decay[..., 0], np.zeros(1), sd, draws.rng)])


def gap_by_rule(rates: Rates, ahead: int) -> np.ndarray:
    """(unit, period): the gap that maximum likelihood sets aside, over the past and later periods.

    A move that is far from the median growth goes into the gap, and so do large moves while the gap is wide.
    """
    moves = np.pad(_moves(rates), ((0, 0), (0, ahead)), constant_values=np.nan)
    gap, last = np.zeros(moves.shape), np.zeros(len(moves))
    wide = _GOES_ON * rates.spreads
    for t in range(moves.shape[1]):
        limit = np.where(np.abs(last) > wide, wide, _deep_recession(rates.spreads))
        gap[:, t] = last = np.where(np.abs(moves[:, t]) > limit, last + moves[:, t], _DECAY * last)
    return gap
