"""Transitory shocks to the level of GDP: their prior, and their future."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from models.distributions import Transitory
from models.forecasting.draws import Draws
from models.gdp.outbreaks import AFTERSHOCK, aftershock_sd, outbreak_sd, outbreaks
from models.gdp.rates import Rates
from models.graph.structure import arguments, family, unwrap
from models.hints import thinned
from models.processes.transitory import level_gap

# The sizes are in robust standard deviations of growth on the period before.
_OWN_SIZES, _OWN_CHANCES = np.array([0.01, 12]), np.array([0.999, 0.001])
_SLOWEST_DECAY = 0.75
"""By the quarter. With a slower decay, the gap would stand in for lasting shocks."""


def transitory_shocks(rates: Rates, first: np.ndarray, spreads: np.ndarray, dim: str = "time") -> Any:
    """The gap in each country's level, from its period ``first``. ``dim`` may split each of the data's periods."""
    split = len(pm.modelcontext(None).coords[dim]) // rates.values.shape[1]
    quarters = 4 / (split * rates.per_year)
    common = outbreaks(rates)[0].repeat(split)
    gap = Transitory(
        "transitory",
        first,
        decay=pm.Uniform("transitory_decay", 0, _SLOWEST_DECAY**quarters),
        common_shock=pm.Normal("common_shock", dims=dim),
        outbreak=common,
        aftershock=AFTERSHOCK**quarters,
        outbreak_sd=outbreak_sd(rates).repeat(split, axis=-1),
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
    known = aftershock_sd(draws.value(arguments(gap)["outbreak_sd"]), aftershock, ahead)
    given = SimpleNamespace(
        own_sd=draws.argument(gap, "own_sd"),
        own_chance=draws.argument(gap, "own_chance")[:, None, None],
    )
    sd = level_gap.draw_sd(given, known, draws.rng)
    return np.dstack([past, level_gap.simulate(past[..., -1], decay[..., 0], np.zeros(1), sd, draws.rng)])
