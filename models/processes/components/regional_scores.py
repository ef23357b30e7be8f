"""The scores of regions' curves are a national path plus `ErrorComponents` for each region."""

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

NATIONAL = ("grand", "drift", "national_shock")
REGIONAL = ("region_variance", "persistence", "shock_variance", "noise_variance")
WEIGHTS = ("variance", "log_volatility", "weight")


@cache
def path_design(periods: int) -> np.ndarray:
    """The matrix that takes grand, drift and shocks, side by side, to the national path. Grand is the path's mean."""
    moves = np.column_stack([np.arange(periods), np.tri(periods, periods - 1, -1)])
    return np.column_stack([np.ones(periods), moves - moves.mean(axis=0)])


def national_path(given: SimpleNamespace, tools: Any = np) -> Any:
    """The path, as (component, period). ``tools`` is NumPy or PyTensor."""
    terms = tools.concatenate([given.grand[:, None], given.drift[:, None], given.national_shock], axis=1)
    return terms @ path_design(given.seen.shape[1]).T


def _regional_arguments(given: SimpleNamespace, components: int, tools: Any = np) -> dict[str, Any]:
    """The arguments of a stationary `ErrorComponents` with a unit for each component and region."""
    effect, slope, shock, noise = (getattr(given, name).repeat(len(given.seen)) for name in REGIONAL)
    factor = given.variance[:, None] * tools.exp(given.log_volatility) * given.weight
    shock_weight = tools.concatenate([factor] * components)
    return {
        "slope": slope,
        "loading": 0.0,
        "start_variance": shock * shock_weight[:, 0] / (1 - slope**2),
        "effect_variance": effect,
        "shock_variance": shock,
        "noise_variance": noise,
        "shock_weight": shock_weight,
        "noise_weight": tools.concatenate([factor * given.noise_weight] * components),
    }


def _centres(given: SimpleNamespace) -> np.ndarray:
    """The national path plus each region's offset, as (component, region, period)."""
    rows, columns = given.offset.shape
    if rows not in (1, given.grand.size) or columns not in (1, len(given.seen)):
        raise ValueError("the offset needs a column for each region, and one row or one for each component")
    return national_path(given)[:, None] + given.offset[..., None]


def regional_panel(given: SimpleNamespace) -> tuple[Components, np.ndarray, np.ndarray]:
    """An evaluated variable, less the national path and the offset, as the first three arguments of `kalman`."""
    components = given.grand.size
    values = np.full((components, *given.seen.shape), np.nan)
    if hasattr(given, "value"):
        if given.value.shape != (components, given.seen.sum()):
            raise ValueError(
                "the scores need a row for each component, and a column for each cell that is seen"
            )
        values[:, given.seen] = given.value
    values = (values - _centres(given)).reshape(-1, given.seen.shape[1])
    return Components.of(_regional_arguments(given, components)), values, np.zeros(len(values), np.int64)


def draw_squares(given: SimpleNamespace, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each (region, period)'s number of errors and the sum of their standardised squares, given states from FFBS."""
    own, values, first = regional_panel(given)
    states, effects = draw_states(own, values, first, rng)
    shocks = states * np.sqrt(1 - own.slope[:, None] ** 2)
    shocks[:, 1:] = states[:, 1:] - own.slope[:, None] * states[:, :-1]
    noise = np.where(np.isnan(values), 0, values - states - effects[:, None])
    squares = shocks**2 / (own.shock_variance[:, None] * own.shock_weight)
    squares += noise**2 / (own.noise_variance[:, None] * own.noise_weight)
    return given.grand.size * (1.0 + given.seen), squares.reshape(-1, *given.seen.shape).sum(axis=0)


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
        return (own.reshape(-1, *given.seen.shape) + _centres(given))[:, given.seen]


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
        given.seen, components = value_of(given.seen), value.type.shape[0]
        seen = np.tile(given.seen, (components, 1))
        regional = ErrorComponents.dist(seen, **_regional_arguments(given, components, pt))
        region, period = given.seen.nonzero()
        deviations = value - national_path(given, pt)[:, period] - given.offset[:, region]
        return pm.logp(regional, deviations.ravel())
