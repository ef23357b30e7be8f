"""Moves of GDP that are too large to be part of the business cycle, as the data show them."""

import warnings

import numpy as np
import xarray as xr
from scipy import signal

from models.gdp.rates import Rates

# Both are in robust standard deviations of growth on the period before.
_USUAL_MOVE, _WIDE_GAP = 4, 3
_DEEP_RECESSION = 5
"""In per cent."""
_LEAD_IN = 0.3
AFTERSHOCK = 0.7
"""The share of an outbreak's standard deviation that is left a quarter later."""
_DISPERSION = 0.5
"""How much the countries' shocks differ in an outbreak, over its size."""
_DECAY = 0.7
"""For maximum likelihood, which does not estimate it."""


def _moves(rates: Rates) -> np.ndarray:
    return rates.period_growth - np.nanmedian(rates.period_growth, axis=1, keepdims=True)


def _deep_recession(spread: np.ndarray) -> np.ndarray:
    """The largest move of a period that is still part of the cycle, in per cent."""
    return np.maximum(_USUAL_MOVE * spread, _DEEP_RECESSION)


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


def outbreak_sd(rates: Rates) -> np.ndarray:
    """(unit, period): the standard deviation that outbreaks add to each country's own shock."""
    common, own = outbreaks(rates)
    return np.hypot(_DISPERSION * common, own)


def aftershock_sd(past_sd: np.ndarray, aftershock: np.ndarray | float, ahead: int) -> np.ndarray:
    """What is left of `outbreak_sd` in later periods, if its share ``aftershock`` carries on to each next one."""
    ages = np.arange(past_sd.shape[-1])[::-1]
    last = np.sqrt(((past_sd * aftershock**ages) ** 2).sum(axis=-1, keepdims=True))
    return last * aftershock ** np.arange(1, ahead + 1)


def without_outbreaks(rates: Rates) -> xr.Dataset:
    """The data with the indicators missing during an outbreak, as their collapse passes with that of GDP."""
    names = [name for name, each in rates.data.items() if "column" in each.attrs and rates.outliers]
    if not names:
        return rates.data
    calm = outbreaks(rates)[0] == 0
    return rates.data.assign(
        {name: (own := rates.data[name]).copy(data=np.where(calm, own, np.nan)) for name in names}
    )


def gap_by_rule(rates: Rates, ahead: int) -> np.ndarray:
    """(unit, period): the gap that maximum likelihood sets aside, over the past and later periods.

    A move that is far from the median growth goes into the gap, and so do large moves while the gap is wide.
    """
    moves = np.pad(_moves(rates), ((0, 0), (0, ahead)), constant_values=np.nan)
    gap, last = np.zeros(moves.shape), np.zeros(len(moves))
    wide = _WIDE_GAP * rates.spreads
    for t in range(moves.shape[1]):
        limit = np.where(np.abs(last) > wide, wide, _deep_recession(rates.spreads))
        gap[:, t] = last = np.where(np.abs(moves[:, t]) > limit, last + moves[:, t], _DECAY * last)
    return gap


def aftershocks_by_rule(rates: Rates, ahead: int, draws: int, rng: np.random.Generator) -> np.ndarray:
    """(draw, unit, period): what aftershocks add to `gap_by_rule` in later periods."""
    sd = aftershock_sd(outbreak_sd(rates), AFTERSHOCK ** (4 / rates.per_year), ahead)
    return signal.lfilter([1.0], [1.0, -_DECAY], rng.normal(0, sd, (draws, *sd.shape)))
