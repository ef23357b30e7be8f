"""Sample an entry's graph, and add the groups that predictive checks need."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from inference import compat
from inference.config.catalogue import Choice
from inference.fitting.replicates import replicates
from inference.fitting.unit_likelihood import by_unit_of_any_graph
from inference.fitting.unstored import completed
from inference.results.run import note_thinning
from inference.sampling.chains import run_chains, stored_names
from inference.sampling.starts import first_point, starting_values
from models.entry import FromGraph, Request
from models.graph.expression import Expression, Point, light_mode
from models.graph.structure import is_excess
from models.summaries import thin

_REPLICATES = 200
_MOST_REPLICATED, _MOST_LOG_LIKELIHOODS = 4_000_000, 20_000_000


def rehearse(choice: Choice, data: xr.Dataset, model: pm.Model, request: Request) -> None:
    """Let the forecast read the graph at its starting values, so that it refuses before sampling what it cannot carry."""
    if not isinstance(forecast := choice.entry.forecast, FromGraph) or forecast.rehearsal is None:
        return
    rng, stored = np.random.default_rng(0), [rv for rv in model.free_RVs if rv.name in stored_names(model)]
    points = [first_point(model, starting_values(model, rng))]
    if choice.entry.needs_no_forecast_code:
        # Its checks compare arguments, in which a coefficient that starts at zero would hide its regressor.
        points += [_nudged(points[0], rng) for _ in range(2)]
    values = zip(*map(Expression.of(model, stored), points), strict=True)
    named = {
        rv.name: (("chain", "draw", *(f"{rv.name} {axis}" for axis in range(rv.ndim))), np.array([value]))
        for rv, value in zip(stored, values, strict=True)
    }
    posterior = xr.Dataset(named, {"chain": [0], "draw": np.arange(len(points))})
    forecast.rehearsal(choice.fit(data, posterior, model), request, rng)


def _nudged(point: Point, rng: np.random.Generator) -> dict[str, np.ndarray]:
    return {
        name: np.asarray(each + rng.uniform(-0.1, 0.1, each.shape)) if each.dtype.kind == "f" else each
        for name, each in point.items()
    }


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
        groups["posterior"] = choice.entry.relabel(choice.fit(data, groups["posterior"], model))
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
        some = completed(model, thin(posterior, min(_REPLICATES, _MOST_REPLICATED // size)), rng)
        groups["posterior_predictive"] = replicates(model, some, rng)
        # No filter here integrates a capped value out.
        capped = any(map(is_excess, model.free_RVs))
        if not capped and (pointwise := choice.entry.log_likelihood):
            some = thin(posterior, _MOST_LOG_LIKELIHOODS // size)
            if callable(pointwise):
                groups["log_likelihood"] = pointwise(choice.fit(data, some, model))
            else:
                kept = compat.inference_data({"posterior": some})
                found = pm.compute_log_likelihood(
                    kept, model=model, extend_inferencedata=False, progressbar=False
                )
                groups["log_likelihood"] = compat.as_dataset(found)
        elif (
            not capped
            and choice.entry.needs_no_forecast_code
            and (found := by_unit_of_any_graph(choice.fit(data, posterior, model)))
        ):
            groups["log_likelihood"] = found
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
