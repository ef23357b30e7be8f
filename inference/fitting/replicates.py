"""Replicates of the data, given each stored variable as it was drawn."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors
from pytensor.tensor.sharedvar import TensorSharedVariable

from inference import compat
from models.graph.unstored_warning import left_out


def replicates(model: pm.Model, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Empty if they rest on an unstored variable that the posterior lacks, since its prior would make them wrong."""
    if left_out(model.observed_RVs, list(map(str, posterior))):
        return xr.Dataset(coords={dim: posterior[dim] for dim in ("chain", "draw")})
    stored = [rv.name for rv in model.free_RVs if rv.name in posterior]
    with _shared_values(model) as unchanged:
        trace = compat.inference_data({"posterior": posterior, "constant_data": unchanged})
        drawn = pm.sample_posterior_predictive(
            trace, model=model, random_seed=rng, progressbar=False, **compat.freezing(stored)
        )
    return compat.groups_of(drawn)["posterior_predictive"]


@contextmanager
def _shared_values(model: pm.Model) -> Iterator[xr.Dataset]:
    """PyMC 5 redraws from its prior all that rests on a shared variable, unless the trace has it by name."""
    shared = [each for each in ancestors(model.basic_RVs) if isinstance(each, TensorSharedVariable)]
    nameless = [each for each in shared if each.name is None]
    for number, each in enumerate(nameless):
        each.name = f"shared {number}"
    try:
        yield xr.Dataset(
            {
                each.name: ([f"{each.name} axis {axis}" for axis in range(each.ndim)], each.get_value())
                for each in shared
            }
        )
    finally:
        for each in nameless:
            each.name = None
