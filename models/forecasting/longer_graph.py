"""A user's graph built again on data with further periods, and matched piece by piece with the one that was fitted.

The further periods hold stand-ins for the outcome. A second build, with other stand-ins, shows where they went:
into the observed values, and into any lags that the graph takes as regressors.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Variable

import data_adapters
from data_adapters import InputError, periods
from models.distributions.base import shape_of, value_of
from models.entry import Fit
from models.graph.structure import arguments
from models.panels import carry


class Outcomes(NamedTuple):
    """Where an array holds outcomes of the further periods."""

    place: np.ndarray
    """A mask."""
    cell: np.ndarray
    """Which they are, in the flattened (unit, period ahead) grid."""
    logged: bool


class LongerGraph:
    def __init__(self, fit: Fit, horizon: int, future: xr.Dataset | None) -> None:
        assert fit.build is not None
        if "value" not in fit.data or fit.data["value"].dims != ("unit", "time"):
            raise InputError(
                "a forecast from the graph alone needs data with a value for each unit and period"
            )
        self._fitted, self._grid = fit.model, (fit.data.sizes["unit"], horizon)
        data = _longer_data(fit.data, horizon, future)
        self._marks = np.ceil(np.nanmax(np.abs(data["value"].values))) + 1013 + np.arange(np.prod(self._grid))
        marked = data.copy(deep=True)
        marked["value"][:, -horizon:] = self._marks.reshape(self._grid)
        with warnings.catch_warnings():
            # The fitted graph has given them already.
            warnings.simplefilter("ignore")
            self.model, probe = fit.build(data), fit.build(marked)
        if [rv.name for rv in self.model.basic_RVs] != [rv.name for rv in self._fitted.basic_RVs]:
            raise InputError(
                "the graph has other variables when periods are added, so the fit says nothing of them"
            )
        self.outcomes = self._find_outcomes(probe)
        self.constants: dict[Variable, np.ndarray] = {}
        """What stands in for the longer graph's own numbers."""
        self.lags: dict[Variable, Outcomes] = {}
        probed = {own: other for own, other, _ in _paired_numbers(self.model, probe)}
        for own, fitted, user in _paired_numbers(self.model, self._fitted):
            self._match(own, value_of(fitted), value_of(probed.get(own, own)), user)

    def _find_outcomes(self, probe: pm.Model) -> dict[Variable, Outcomes]:
        found = {}
        for rv in self.model.observed_RVs:
            own, marked = (value_of(model.rvs_to_values[model[rv.name]]) for model in (self.model, probe))
            if own.shape == marked.shape and (outcomes := self._located(own, marked)) and outcomes.cell.size:
                found[rv] = outcomes
        cells = np.concatenate([[], *(each.cell for each in found.values())])
        if not np.array_equal(np.sort(cells), np.arange(self._marks.size)):
            raise InputError(
                "a forecast from the graph alone needs an observed variable with dims (unit, time) "
                "that holds data['value'], or its log, as it is"
            )
        return found

    def _located(self, own: np.ndarray, marked: np.ndarray) -> Outcomes | None:
        """None if the two builds differ by anything but plain copies of the outcomes."""
        place = ~np.isclose(own, marked, rtol=1e-12, atol=0, equal_nan=True)
        for logged in (False, True):
            with np.errstate(over="ignore"):
                cell = (np.exp(marked[place].astype(float)) if logged else marked[place]) - self._marks[0]
            if np.all((cell > -0.5) & (cell < self._marks.size - 0.5)) and np.allclose(
                cell, cell.round(), rtol=0, atol=1e-6
            ):
                return Outcomes(place, cell.round().astype(int), logged)
        return None

    def _match(self, tensor: Variable, fitted: np.ndarray, marked: np.ndarray, user: str) -> None:
        own = value_of(tensor)
        if own.shape == fitted.shape:
            # Such as a prior's scale, which must stay what the fitted data made it. Whole numbers are layout.
            if own.dtype.kind == "f" and not np.array_equal(own, fitted):
                self.constants[tensor] = fitted
            return
        refusal = f"the forecast cannot carry forward {tensor.name or 'an array'} in the arguments of {user}"
        lags = self._located(own, marked) if own.shape == marked.shape else None
        if lags is None:
            raise InputError(
                f"{refusal}, which is computed from the outcome; put the outcome itself in the graph, and compute there"
            )
        if lags.cell.size:
            self.lags[tensor], self.constants[tensor] = lags, own
        if own.dtype.kind != "f" or _rows(fitted) <= _rows(own):
            return
        ahead = self._ahead(fitted.shape, own.shape)
        past = None if ahead is None else own[ahead == 0].reshape(fitted.shape)
        if past is None or not np.allclose(past, fitted, equal_nan=True):
            if past is None or lags.cell.size or (rescaled := _rescaled(own, past, fitted)) is None:
                raise InputError(f"{refusal}, whose past changes when periods are added")
            self.constants[tensor] = rescaled

    def ahead(self, rv: Variable) -> np.ndarray:
        """For each element of a variable, how many periods ahead it lies; zero for those of the fit."""
        fitted, horizon = self._fitted[rv.name], self._grid[1]
        if outcomes := self.outcomes.get(rv):
            found = np.zeros(outcomes.place.shape, int)
            found[outcomes.place] = outcomes.cell % horizon + 1
            return found
        if "first" in (given := arguments(rv)) and rv.dtype == "int16":
            old, new = (
                np.diff(np.append(np.flatnonzero(first), first.size))
                for first in map(value_of, (arguments(fitted)["first"], given["first"]))
            )
            if old.size == new.size:
                position = np.arange(new.sum()) - np.repeat(new.cumsum() - new, new)
                return (position >= np.repeat(old, new)) * np.maximum(
                    position - np.repeat(new, new) + horizon + 1, 1
                )
        elif (ahead := self._ahead(shape_of(fitted), shape_of(rv))) is not None:
            return ahead
        raise InputError(
            f"the forecast cannot carry forward {rv.name}: "
            f"its shape goes from {shape_of(fitted)} to {shape_of(rv)} with {horizon} more period(s)"
        )

    def _ahead(self, old: tuple[int, ...], new: tuple[int, ...]) -> np.ndarray | None:
        """An axis that grows is one of periods, or of units' periods laid end to end."""
        (units, horizon), found = self._grid, np.zeros(new, int)
        flat = {own.place.size: own for own in self.outcomes.values() if own.place.ndim == 1}
        for axis, (before, after) in enumerate(zip(old, new, strict=True)):
            if after in flat and after - before == flat[after].cell.size:
                own = np.zeros(after, int)
                own[flat[after].place] = flat[after].cell % horizon + 1
            elif after - before in (0, horizon):
                own = np.maximum(np.arange(after) - before + 1, 0)
            elif after - before == units * horizon and not before % units:
                own = np.tile(np.maximum(np.arange(after // units) - before // units + 1, 0), units)
            else:
                return None
            found = np.maximum(found, own.reshape([-1 if at == axis else 1 for at in range(len(new))]))
        return found


def _longer_data(data: xr.Dataset, horizon: int, future: xr.Dataset | None) -> xr.Dataset:
    """Every unit is present in the further periods, with its last values unless ``future`` has others."""
    times = periods.later_periods(data, horizon)
    later = data.isel(time=[-1] * horizon).assign_coords(time=times).copy(deep=True)
    scenario = {each.name: each.values for each in data_adapters.covariates(future)} if future else {}
    for name, own in data.data_vars.items():
        if own.dims == ("unit", "time"):
            path = np.hstack(
                [
                    own.values,
                    np.full((len(own), horizon), np.nan if own.dtype.kind == "f" else -1).astype(own.dtype),
                ]
            )
            if (given := scenario.get(own.attrs.get("column", ""))) is not None:
                path[:, own.shape[1] :][:, : given.shape[1]] = given[:, :horizon]
            later[name][:] = True if own.dtype == bool else carry(path)[:, -horizon:]
    later["value"] = later["value"].fillna(float(data["value"].median()))
    return xr.concat(
        [data, later], "time", data_vars="minimal", coords="minimal", compat="override", join="exact"
    )


def _paired_numbers(model: pm.Model, other: pm.Model) -> Iterator[tuple[Variable, Variable, str]]:
    """The constants and data in the same place of two builds of a graph, with the variable that takes them."""
    seen: set[Variable] = set()
    for rv in model.basic_RVs:
        waiting = (
            list(zip(rv.owner.inputs, other[rv.name].owner.inputs, strict=False)) if rv.name in other else []
        )
        while waiting:
            own, theirs = waiting.pop()
            if own in seen or own in model.rvs_to_values:
                continue
            seen.add(own)
            if own.owner and theirs.owner and type(own.owner.op) is type(theirs.owner.op):
                waiting += zip(own.owner.inputs, theirs.owner.inputs, strict=False)
            elif not (own.owner or theirs.owner) and getattr(own.type, "ndim", -1) == getattr(
                theirs.type, "ndim", -2
            ):
                yield own, theirs, rv.name


def _rows(values: np.ndarray) -> set[bytes]:
    return {row.tobytes() for row in np.ascontiguousarray(values, float)}


def _rescaled(own: np.ndarray, past: np.ndarray, fitted: np.ndarray) -> np.ndarray | None:
    """A covariate that was standardised over the longer data, on the fit's scale: as a whole, by column or by unit."""
    axes = range(own.ndim)
    for kept in [(), *((axis,) for axis in reversed(axes) if own.shape[axis] == past.shape[axis])]:
        over = tuple(axis for axis in axes if axis not in kept)
        centre, wanted = (np.nanmean(each, over, keepdims=True) for each in (past, fitted))
        spread = np.nanstd(past, over, keepdims=True)
        slope = np.nanstd(fitted, over, keepdims=True) / np.where(spread > 0, spread, 1)
        if np.allclose(wanted + slope * (past - centre), fitted, equal_nan=True):
            return wanted + slope * (own - centre)
    return None
