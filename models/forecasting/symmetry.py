"""Whether a graph is indifferent to a change of labels. A user's priors or fixed values may tell labels apart."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Variable

from models.graph.expression import Expression, Point
from models.graph.structure import Writer
from models.graph.terms import logp_of


def same_density(model: pm.Model, rvs: Sequence[Variable], one: xr.Dataset, other: xr.Dataset) -> bool:
    """Of these variables, at the last draw of two posteriors."""
    stored = [rv for rv in model.free_RVs if rv.name in one]
    logp, writers, found = (
        Expression([logp_of(model, list(rvs), jacobian=False)], checked=False),
        [Writer(model, rv) for rv in stored],
        [],
    )
    for posterior in (one, other):
        point: Point = {}
        for rv, writer in zip(stored, writers, strict=True):
            point = writer(point, posterior[rv.name].values[-1, -1])
        found.append(logp(point)[0])
    return bool(np.isclose(found[0], found[1], rtol=1e-9, atol=1e-6))
