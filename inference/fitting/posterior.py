"""Sample an entry's graph, and add the groups that predictive checks need."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from data_adapters import InputError
from inference import compat
from inference.config.catalogue import Choice
from inference.results.run import note_thinning
from inference.sampling.chains import light_mode, run_chains
from models.entry import Fit
from models.summaries import thin

_REPLICATES = 200
_MOST_REPLICATED, _MOST_LOG_LIKELIHOODS = 4_000_000, 20_000_000


def build(choice: Choice, data: xr.Dataset) -> pm.Model:
    if choice.entry.build is None:
        raise InputError(f"{choice.label} is a classical method and has no graph")
    return choice.entry.build(data, **choice.options.model_dump())


def draw_posterior(
    choice: Choice, data: xr.Dataset, model: pm.Model, rng: np.random.Generator, **sampler: Any
) -> dict[str, xr.Dataset]:
    """The groups that ``pm.sample`` gives, with the posterior relabelled."""
    groups = compat.groups_of(run_chains(model, rng, **sampler))
    wanted = (sampler["chains"], sampler["draws"])
    if (groups["posterior"].sizes["chain"], groups["posterior"].sizes["draw"]) != wanted:
        # PyMC swallows Ctrl-C and returns what it has.
        raise KeyboardInterrupt
    if choice.entry.relabel:
        groups["posterior"] = choice.entry.relabel(Fit(data, choice.options, groups["posterior"]))
    return groups


def with_checks(
    choice: Choice,
    data: xr.Dataset,
    model: pm.Model,
    groups: Mapping[str, xr.Dataset],
    rng: np.random.Generator,
) -> dict[str, xr.Dataset]:
    """Add replicates of the data, the pointwise log likelihood where it means something, and labels."""
    groups, posterior = dict(groups), groups["posterior"]
    if not groups.get("constant_data"):
        groups["constant_data"] = data
    if not model.observed_RVs:
        return groups
    size = sum(each.size for each in groups["observed_data"].values())
    with light_mode():
        kept = compat.inference_data(
            {"posterior": thin(posterior, min(_REPLICATES, _MOST_REPLICATED // size))}
        )
        replicated = pm.sample_posterior_predictive(kept, model=model, random_seed=rng, progressbar=False)
        groups["posterior_predictive"] = compat.groups_of(replicated)["posterior_predictive"]
        if pointwise := choice.entry.log_likelihood:
            some = thin(posterior, _MOST_LOG_LIKELIHOODS // size)
            if callable(pointwise):
                groups["log_likelihood"] = pointwise(Fit(data, choice.options, some))
            else:
                kept = compat.inference_data({"posterior": some})
                found = pm.compute_log_likelihood(
                    kept, model=model, extend_inferencedata=False, progressbar=False
                )
                groups["log_likelihood"] = compat.as_dataset(found)
    for name in groups.keys() & {"posterior_predictive", "log_likelihood"}:
        groups[name] = note_thinning(groups[name], posterior)
    for name in groups.keys() & {"observed_data", "posterior_predictive", "log_likelihood"}:
        groups[name] = _labelled(groups[name], model, groups["observed_data"])
    return groups


def _labelled(group: xr.Dataset, model: pm.Model, observed: xr.Dataset) -> xr.Dataset:
    for rv in model.observed_RVs:
        for name, labels in getattr(rv.tag, "labels", {}).items():
            if (dim := _labelled_dim(observed[rv.name], labels)) in group.dims and name not in group.dims:
                group = group.assign_coords({name: (dim, np.asarray(labels))})
    return group


def _labelled_dim(observed: xr.DataArray, labels: Any) -> Any:
    return observed.dims[0] if len(observed) == len(labels) else observed.dims[-1]
