"""Where chains start, and how NUTS starts for the variables that are left to it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn
from pymc.logprob.utils import ParameterValueError
from pytensor.graph.basic import Variable

from models.graph.copies import without_initial_values
from models.graph.expression import Expression, Point, light_mode

PLAIN_INITS = ("auto", "adapt_diag", "jitter+adapt_diag")
"""Those that need nothing of NUTS beyond its defaults."""
_TRIES = 10


def starting_values(model: pm.Model, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """One chain's start, for the variables that the model gave one with `models.start_at`."""
    hints = {rv: rv.tag.start for rv in model.free_RVs if hasattr(rv.tag, "start")}
    return {
        rv.name: np.asarray(hint(rng) if callable(hint) else hint, rv.dtype) for rv, hint in hints.items()
    }


def first_point(model: pm.Model, start: Mapping[str, Any]) -> dict[str, np.ndarray]:
    with light_mode():
        return make_initial_point_fn(
            model=model, overrides=dict(start), jitter_rvs=set(), return_transformed=True
        )(0)


def _natural(model: pm.Model, rvs: Sequence[Variable], point: Point) -> dict[str, np.ndarray]:
    # PyMC refuses a start on the transformed scale if the transform has parameters, as bounds may.
    return {rv.name: value for rv, value in zip(rvs, Expression.of(model, rvs)(point), strict=True)}


def jittered(
    model: pm.Model,
    starts: list[dict[str, Any]],
    rvs: Sequence[Variable],
    rngs: Sequence[np.random.Generator],
) -> list[dict[str, Any]]:
    """As PyMC does: by up to one on the transformed scale, and again while the density is zero. A given start stays."""
    logp, found = Expression([model.logp()]), []
    for start, rng in zip(starts, rngs, strict=True):
        point = first_point(model, start)
        loose = [rv for rv in rvs if not start.keys() & {rv.name, model.rvs_to_values[rv].name}]
        names = [model.rvs_to_values[rv].name for rv in loose]
        for _ in range(_TRIES):
            moved = {name: point[name] + rng.uniform(-1, 1, point[name].shape) for name in names}
            with suppress(ParameterValueError):
                if np.isfinite(logp(point | moved)[0]):
                    start = start | _natural(model, loose, point | moved)
                    break
        found.append(start)
    return found


def initialised(
    model: pm.Model,
    starts: list[dict[str, Any]],
    rvs: Sequence[Variable],
    rng: np.random.Generator,
    **options: Any,
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The starts, and the arguments of NUTS, that ``pm.init_nuts`` gives with the other variables held at their start."""
    others = [rv for rv in model.free_RVs if rv not in rvs]
    first = first_point(model, starts[0])
    values = _natural(model, others, first)
    with without_initial_values(model) as initial:
        held = pm.do(model, {rv.name: values[rv.name].astype(rv.dtype) for rv in others})
    names = {name for rv in rvs for name in (rv.name, model.rvs_to_values[rv].name)}
    given = [{name: value for name, value in (initial | start).items() if name in names} for start in starts]
    seeds = rng.integers(2**30, size=len(starts)).tolist()
    points, nuts = pm.init_nuts(model=held, chains=len(starts), random_seed=seeds, initvals=given, **options)
    starts = [
        {name: value for name, value in start.items() if name not in names}
        | _natural(model, rvs, first | point)
        for start, point in zip(starts, points, strict=True)
    ]
    return starts, {"vars": [model[rv.name] for rv in held.free_RVs], "potential": nuts.potential}
