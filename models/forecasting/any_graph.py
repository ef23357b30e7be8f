"""The forecast of a model that has no forecast code: processes go on from their last state, and all else from its prior."""

from dataclasses import replace

import numpy as np
import xarray as xr
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

import data_adapters
from data_adapters import InputError, periods
from models.distributions.chains import whole_of
from models.entry import Fit, Forecast, Request
from models.forecasting.continuation import Continuation
from models.forecasting.draws import Draws, refusing
from models.forecasting.longer_graph import LongerGraph
from models.graph.laws import Sampler
from models.graph.operations import toposorted
from models.summaries import thin

FUTURE = "data.future"
_DRAWS, _VALUES_A_CHUNK = 4000, 2_000_000


def forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    assert fit.posterior is not None
    if request.history is not None:
        raise InputError(
            "a forecast from the graph alone is for the units of its fit; leave out data=, or refit"
        )
    posterior = thin(fit.posterior, request.draws or _DRAWS)
    graph = LongerGraph(fit, request.horizon, request.inputs.get(FUTURE))
    future, size = _Future(fit, graph, request.horizon), max(1, _VALUES_A_CHUNK // fit.data["value"].size)
    paths = [
        np.concatenate(
            [
                future(posterior.isel(chain=[chain], draw=slice(start, start + size)), rng)
                for start in range(0, posterior.sizes["draw"], size)
            ]
        )
        for chain in range(posterior.sizes["chain"])
    ]
    coords = {
        "chain": posterior["chain"].values,
        "draw": posterior["draw"].values,
        "unit": fit.data["unit"].values,
    }
    coords["time"] = periods.later_periods(fit.data, request.horizon)
    notes = []
    if data_adapters.covariates(fit.data):
        notes.append(
            f"{'Beyond' if FUTURE in request.inputs else 'Without'} {FUTURE}, covariates stay at their last values."
        )
    return Forecast(xr.DataArray(np.array(paths), coords), notes=notes)


def rehearse(fit: Fit, request: Request, rng: np.random.Generator) -> None:
    forecast(fit, replace(request, draws=1), rng)


class _Future:
    def __init__(self, fit: Fit, graph: LongerGraph, horizon: int) -> None:
        self._fit, self._graph, self._horizon = fit, graph, horizon
        needed = toposorted(list(graph.outcomes), lambda each: each.owner.inputs if each.owner else ())
        self._ahead = {rv: graph.ahead(rv) for rv in needed if rv in graph.model.rvs_to_values}
        self._samplers: dict[Variable, Sampler] = {}

    def __call__(self, posterior: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
        """(draw, unit, period ahead)"""
        graph, fitted = self._graph, Draws(self._fit.model, posterior, rng)
        values = {tensor: each[None] for tensor, each in graph.constants.items()}
        for rv, ahead in self._ahead.items():
            past = fitted.value(self._fit.model[rv.name])
            if ahead.any():
                values[rv] = np.zeros((fitted.count, *ahead.shape), rv.dtype)
                if past[0].size != (ahead == 0).sum():
                    raise InputError(
                        f"the forecast cannot carry forward {rv.name}, whose past changes when periods are added"
                    )
                values[rv][:, ahead == 0] = past.reshape(len(past), -1)
            else:
                values[rv] = past
        paths = np.zeros((fitted.count, self._fit.data.sizes["unit"] * self._horizon))
        # Where the graph takes its own outcome's lags, each period must wait for the one before.
        for step in range(self._horizon if graph.lags else 1):
            draws = Draws(graph.model, posterior, rng, values)
            for rv, ahead in self._ahead.items():
                if (ahead > step).any():
                    self._draw(draws, rv, values[rv], ahead <= step)
            for rv, (place, cell, logged) in graph.outcomes.items():
                paths[:, cell] = np.exp(values[rv][:, place]) if logged else values[rv][:, place]
            for tensor, (place, cell, logged) in graph.lags.items():
                values[tensor] = np.repeat(graph.constants[tensor][None], fitted.count, axis=0)
                values[tensor][:, place] = np.log(paths[:, cell]) if logged else paths[:, cell]
        return paths.reshape(fitted.count, -1, self._horizon)

    def _draw(self, draws: Draws, rv: Variable, values: np.ndarray, known: np.ndarray) -> None:
        with refusing(rv, "future"):
            if Continuation(rv, values, known, lambda tensor, axes: draws.value(tensor), draws.rng).draw():
                return
        support = getattr(rv.owner.op, "ndim_supp", None)
        rows = known.reshape(*known.shape[: known.ndim - (support or 0)], -1)
        if support is None or whole_of(rv) is not rv or (rows.any(axis=-1) != rows.all(axis=-1)).any():
            raise InputError(
                f"the forecast cannot carry forward {rv.name}: no rule continues its distribution from its past"
            )
        # Its elements are independent, so the new ones of a whole draw will do.
        given = [*self._ahead, *self._graph.constants]
        parents = {
            each: str(at)
            for at, each in enumerate(ancestors(rv.owner.inputs, blockers=given))
            if each in given
        }
        sampler = self._samplers.get(rv) or self._samplers.setdefault(rv, Sampler(rv, parents))
        for draw, own in enumerate(values):
            point = {
                key: (each := draws.value(tensor))[draw % len(each), ...] for tensor, key in parents.items()
            }
            own[~known] = sampler(point, draws.rng)[~known]
