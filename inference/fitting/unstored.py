"""The variables that a trace leaves out, drawn again given those that it holds."""

from contextlib import suppress

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Variable

from inference.sampling.plan import gibbs_steps
from inference.sampling.starts import first_point, starting_values
from models.graph.expression import Expression, Point
from models.graph.structure import Writer, is_excess

_FIRST_SWEEPS, _SWEEPS = 20, 2


def completed(model: pm.Model, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """By their own steps, going on from each draw to the next. Those that have no step of their own stay out.

    An excess over a cap comes back as zero, so that replicates are of the true values.
    """
    missing = [rv for rv in model.free_RVs if rv.name not in posterior]
    steps, drawn = [], list[Variable]()
    for step in gibbs_steps(model) if missing else ():
        if own := [rv for rv in missing if model.rvs_to_values[rv] in step.vars]:
            with suppress(ValueError):
                # A step that is made by hand has no joint, and so leaves the stored variables alone.
                steps.append(type(step)(own, model=model))
                steps[-1].rng, drawn = rng, drawn + own
    if not drawn:
        return posterior
    stored = {rv.name: Writer(model, rv) for rv in model.free_RVs if rv not in missing}
    values, read = {name: posterior[name].to_numpy() for name in stored}, Expression.of(model, drawn)
    shape, found = (posterior.sizes["chain"], posterior.sizes["draw"]), []
    point: Point = first_point(model, starting_values(model, rng))
    for chain, draw in np.ndindex(shape):
        for name, write in stored.items():
            point = write(point, values[name][chain, draw])
        for _ in range(_SWEEPS if draw else _FIRST_SWEEPS):
            for step in steps:
                point = step.update(point)
        found.append(read(point))
    for rv, own in zip(drawn, zip(*found, strict=True), strict=True):
        named = model.named_vars_to_dims.get(rv.name, (None,) * rv.ndim)
        dims = [dim or f"{rv.name} {axis}" for axis, dim in enumerate(named)]
        draws = np.reshape(own, (*shape, *own[0].shape)) * (not is_excess(rv))
        posterior = posterior.assign({rv.name: (("chain", "draw", *dims), draws)})
    return posterior
