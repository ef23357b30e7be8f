"""Where chains start, and how NUTS starts for the variables that are left to it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn
from pymc.logprob.utils import ParameterValueError
from pytensor.graph.basic import Variable

from inference.steps.records import Records, has_record
from models.graph.copies import without_initial_values
from models.graph.expression import Expression, Point, light_mode
from models.graph.structure import Graph, Writer
from models.mcmc.scalar_priors import from_walk, to_walk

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


def dispersed(
    model: pm.Model,
    starts: list[dict[str, Any]],
    rvs: Sequence[Variable],
    rngs: Sequence[np.random.Generator],
    density: Callable[[], Callable[[Point], float]],
) -> list[dict[str, Any]]:
    """Chains that start together can agree on one mode of several, so the variables of Gibbs steps start apart too.

    Each moves by up to one on its unbounded scale, or by up to its normal prior's sd about its parents' start.
    A given start stays, unless it is from `models.hints.start_near`.
    """
    graph = Graph(model)
    loose = [
        rv
        for rv in model.free_RVs
        if rv in rvs
        and has_record(graph, rv)
        and model.rvs_to_initial_values[rv] is None
        and model.rvs_to_values[rv].name not in starts[0].keys() - {rv.name}
        and getattr(rv.tag, "roughly", rv.name not in starts[0])
    ]
    if not loose:
        return starts
    found, moves = [], [(rv.name, Records(model, [rv]), Writer(model, rv)) for rv in loose]
    for start, rng in zip(starts, rngs, strict=True):
        first = first_point(model, start)
        for reach in 0.5 ** np.arange(_TRIES):
            point, moved = first, {}
            for name, read, write in moves:
                values, priors = read(point)
                normal = np.isinf(priors["lower"]) & np.isinf(priors["upper"])
                centre = np.where(normal & (name not in start), priors["mean"], to_walk(values, priors))
                width = reach / np.sqrt(np.maximum(normal * priors["precision"], 1))
                moved[name] = from_walk(rng.uniform(centre - width, centre + width), priors)[0].reshape(
                    point[write.name].shape
                )
                point = write(point, moved[name])
            if np.isfinite(density()(point)):
                start = start | moved
                break
        found.append(start)
    return found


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
