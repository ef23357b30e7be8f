"""Scores of regions' curves: a national path, and `ErrorComponents` about it for each region."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from models.distributions.base import NamedRV, fixed, floats, value_of
from models.distributions.error_components import ErrorComponents
from models.kernels.components.kalman import Components, draw_states

NATIONAL = ("grand", "drift", "national_shock")
REGIONAL = ("region_variance", "persistence", "shock_variance", "noise_variance")


def path_design(periods: int) -> np.ndarray:
    """From grand, drift and shocks, side by side, to the national path. Grand is the path's mean."""
    moves = np.column_stack([np.arange(periods), np.tri(periods, periods - 1, -1)])
    return np.column_stack([np.ones(periods), moves - moves.mean(axis=0)])


def national_path(given: SimpleNamespace) -> np.ndarray:
    """(component, period)"""
    return np.column_stack([getattr(given, name) for name in NATIONAL]) @ path_design(given.seen.shape[1]).T


def regional_arguments(given: Any, repeat: Any = np.repeat) -> dict[str, Any]:
    """Those of `ErrorComponents`, with a unit for each component and region."""
    effect, slope, shock, noise = (repeat(getattr(given, name), given.regions) for name in REGIONAL)
    variances = {"effect_variance": effect, "shock_variance": shock, "noise_variance": noise}
    return {
        "slope": slope,
        "start_variance": shock / (1 - slope**2),
        "loading": 0.0,
        "shock_weight": 1.0,
        **variances,
    }


def regional_panel(given: SimpleNamespace) -> tuple[Components, np.ndarray, np.ndarray]:
    """An evaluated variable, less its national path, as the first arguments of `models.kernels.components.kalman`."""
    components, given.regions = given.grand.size, len(given.seen)
    values = np.full((components, *given.seen.shape), np.nan)
    values[:, given.seen] = getattr(given, "value", np.nan)
    values = (values - national_path(given)[:, None]).reshape(-1, values.shape[-1])
    parameters = regional_arguments(given) | {"noise_weight": np.tile(given.noise_weight, (components, 1))}
    return Components.of(parameters), values, np.zeros(len(values), np.int64)


class RegionalScoresRV(NamedRV):
    name = "regional_scores"
    signature = "(k),(k),(k,s),(k),(k),(k),(k),(n,t),(n,t),(o)->(k,o)"
    dtype = "float64"
    arguments = (*NATIONAL, *REGIONAL, "noise_weight", "seen", "cell")

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        parameters, unseen, first = regional_panel(given)
        states, effects = draw_states(parameters, unseen, first, rng)
        own = rng.normal(
            states + effects[:, None], np.sqrt(parameters.noise_variance[:, None] * parameters.noise_weight)
        )
        return (own.reshape(-1, *given.seen.shape) + national_path(given)[:, None])[:, given.seen]


class RegionalScores(pm.Continuous):
    """For each component, ``score[r, t] = national[t] + region[r] + own[r, t] + noise``.

    The national path has the mean ``grand`` and moves by ``drift`` plus ``national_shock``. A region's effect
    and its own stationary AR(1) part are integrated out. The noise has ``noise_variance * noise_weight[r, t]``.
    The variable is (component, curve), for the (region, period) cells ``seen``.
    """

    rv_op = RegionalScoresRV()

    @classmethod
    def dist(cls, seen: ArrayLike, noise_weight: ArrayLike, **kwargs: Any) -> Tensor:
        parameters = [floats(kwargs.pop(name)) for name in (*NATIONAL, *REGIONAL)]
        layout = [floats(noise_weight), fixed(seen, "bool"), fixed(np.flatnonzero(seen), "int64")]
        return super().dist([*parameters, *layout], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return pt.zeros_like(rv)

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        given = SimpleNamespace(**dict(zip(RegionalScoresRV.arguments, arguments, strict=True)))
        seen, components = value_of(given.seen), value.type.shape[0]
        given.regions = len(seen)
        path = pt.concatenate([given.grand[:, None], given.drift[:, None], given.national_shock], axis=1)
        regional = ErrorComponents.dist(
            np.tile(seen, (components, 1)),
            noise_weight=np.tile(value_of(given.noise_weight), (components, 1)),
            **regional_arguments(given, pt.repeat),
        )
        return pm.logp(regional, (value - path @ path_design(seen.shape[1])[seen.nonzero()[1]].T).ravel())
