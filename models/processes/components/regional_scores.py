"""Scores of regions' curves: a national path, and `ErrorComponents` about it for each region."""

from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from models.processes.base import NamedRV, fixed, floats, spread_over, value_of
from models.processes.components.distribution import ErrorComponents
from models.processes.components.kalman import Components, draw_states, log_likelihoods
from models.processes.components.regions import deviations, stationary_units

NATIONAL = ("grand", "drift", "national_shock")
REGIONAL = ("region_variance", "persistence", "shock_variance", "noise_variance")
WEIGHTS = ("variance", "log_volatility", "weight")


def path_design(periods: int) -> np.ndarray:
    """From grand, drift and shocks, side by side, to the national path. Grand is the path's mean."""
    moves = np.column_stack([np.arange(periods), np.tri(periods, periods - 1, -1)])
    return np.column_stack([np.ones(periods), moves - moves.mean(axis=0)])


_known_design = cache(path_design)


def national_path(given: SimpleNamespace) -> np.ndarray:
    """(component, period)"""
    terms = np.concatenate([given.grand[:, None], given.drift[:, None], given.national_shock], axis=1)
    return terms @ _known_design(given.seen.shape[1]).T


def regional_arguments(given: Any, tools: Any = np) -> dict[str, Any]:
    """Those of `ErrorComponents`, with a unit for each component and region. ``tools`` is NumPy or PyTensor."""
    effect, slope, shock, noise = (tools.repeat(getattr(given, name), given.regions) for name in REGIONAL)
    factor = given.variance[:, None] * tools.exp(given.log_volatility) * given.weight
    shock_weight, noise_weight = (
        tools.tile(each, (given.components, 1)) for each in (factor, factor * given.noise_weight)
    )
    variances = {"effect_variance": effect, "shock_variance": shock, "noise_variance": noise}
    return {
        "slope": slope,
        "start_variance": shock * shock_weight[:, 0] / (1 - slope**2),
        "loading": 0.0,
        "shock_weight": shock_weight,
        "noise_weight": noise_weight,
        **variances,
    }


def centres(given: SimpleNamespace) -> np.ndarray:
    """(component, region, period): the national path with each region's offset."""
    return national_path(given)[:, None] + given.offset[..., None]


def regional_panel(given: SimpleNamespace) -> tuple[Components, np.ndarray, np.ndarray]:
    """An evaluated variable, less its `centres`, as the first arguments of `models.processes.components.kalman`."""
    cells = np.empty((5, *given.seen.shape))
    cells[0], cells[1], cells[2] = given.variance[:, None], given.log_volatility, given.weight
    cells[3], cells[4] = given.noise_weight, given.seen
    units = stationary_units(np.array([getattr(given, name) for name in REGIONAL], float), cells)
    values = np.array(given.value, float, order="C") if hasattr(given, "value") else np.empty((0, 0))
    values = deviations(values, national_path(given), np.array(given.offset, float, order="C"), cells[4])
    return Components(*units), values, np.zeros(len(values), np.int64)


class RegionalScoresRV(NamedRV):
    name = "regional_scores"
    signature = "(k),(k),(k,s),(k),(k),(k),(k),(n),(n,t),(n,t),(j,n),(n,t),(n,t),(o)->(k,o)"
    dtype = "float64"
    arguments = (*NATIONAL, *REGIONAL, *WEIGHTS, "offset", "noise_weight", "seen", "cell")
    separable = REGIONAL

    @staticmethod
    def log_likelihood(given: SimpleNamespace) -> np.ndarray:
        return log_likelihoods(*regional_panel(given)).sum()

    def separate_terms(self, given: SimpleNamespace) -> np.ndarray:
        return log_likelihoods(*regional_panel(given)).reshape(-1, len(given.seen)).sum(axis=1)

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        parameters, unseen, first = regional_panel(given)
        states, effects = draw_states(parameters, unseen, first, rng)
        own = rng.normal(
            states + effects[:, None], np.sqrt(parameters.noise_variance[:, None] * parameters.noise_weight)
        )
        return (own.reshape(-1, *given.seen.shape) + centres(given))[:, given.seen]


class RegionalScores(pm.Continuous):
    """For each component, ``score[r, t] = national[t] + offset[r] + region[r] + own[r, t] + noise``.

    The national path has the mean ``grand`` and moves by ``drift`` plus ``national_shock``. A region's effect
    and its own stationary AR(1) part are integrated out. The noise has ``noise_variance * noise_weight[r, t]``.
    Its variance and that of the part's shock are both times ``variance[r] * exp(log_volatility[r, t]) * weight[r, t]``.
    The variable is (component, curve), for the (region, period) cells ``seen``.
    """

    rv_op = RegionalScoresRV()

    @classmethod
    def dist(cls, seen: ArrayLike, noise_weight: ArrayLike, **kwargs: Any) -> Tensor:
        parameters = [floats(kwargs.pop(name)) for name in (*NATIONAL, *REGIONAL)]
        regions, periods = np.shape(seen)
        parameters += [
            spread_over("variance", kwargs.pop("variance", None), 1.0, region=regions),
            spread_over(
                "log_volatility", kwargs.pop("log_volatility", None), 0.0, region=regions, period=periods
            ),
            spread_over("weight", kwargs.pop("weight", None), 1.0, region=regions, period=periods),
            floats(kwargs.pop("offset", np.zeros(regions)), 2),
        ]
        layout = [floats(noise_weight), fixed(seen, "bool"), fixed(np.flatnonzero(seen), "int64")]
        return super().dist([*parameters, *layout], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return pt.zeros_like(rv)

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        given = SimpleNamespace(**dict(zip(RegionalScoresRV.arguments, arguments, strict=True)))
        seen, components = value_of(given.seen), value.type.shape[0]
        given.components, given.regions = components, len(seen)
        path = pt.concatenate([given.grand[:, None], given.drift[:, None], given.national_shock], axis=1)
        regional = ErrorComponents.dist(np.tile(seen, (components, 1)), **regional_arguments(given, pt))
        region, period = seen.nonzero()
        return pm.logp(
            regional, (value - path @ path_design(seen.shape[1])[period].T - given.offset[:, region]).ravel()
        )
