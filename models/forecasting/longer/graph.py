"""A graph built on longer data, with what it centres, scales or sums over time held at its fitted value."""

from collections.abc import Collection

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Variable

from data_adapters import InputError
from models.entry import Fit
from models.forecasting.draws import Draws
from models.forecasting.longer.builds import Arrays, Build, Key, observed, twins
from models.forecasting.longer.layout import Layout, Shape
from models.forecasting.longer.pairing import Pairing
from models.forecasting.longer.parts import ancestry
from models.forecasting.longer.rescaling import Scales
from models.forecasting.longer.values import Sketch, Values
from models.graph.structure import is_excess
from models.processes.base import value_of


def fitted_values(model: pm.Model, posterior: xr.Dataset) -> Values:
    draws = Draws(model, posterior, np.random.default_rng(0))
    given = {rv: draws.value(rv) for rv in model.basic_RVs if draws.has(rv) or rv not in model.free_RVs}
    for rv in filter(is_excess, model.free_RVs):
        # The past of a process needs what the caps took off it.
        own = posterior[rv.name].values if draws.has(rv) else np.zeros((1, 1, *rv.type.shape))
        given[rv] = own.reshape(-1, *own.shape[2:])
    return Values(given)


class LongerGraph:
    def __init__(
        self, fit: Fit, layout: Layout, build: Build, equations: Collection[str], holding: bool
    ) -> None:
        """``equations`` name the observed variables that are simulated. Unless ``holding``, no summary is held."""
        assert fit.posterior is not None
        self.fit, self.layout, self.build, self.holding = fit, layout, build, holding
        self.data, self.model, self.twins = layout.data, build.model, twins(build.model, fit.model)
        self.equations = [rv for rv in self.model.observed_RVs if rv.name in equations]
        first_draw = fit.posterior.isel(chain=[0], draw=[0])
        self._fitted = Sketch(fitted_values(fit.model, first_draw).found)
        self._sketch = self._sketched()
        every = {rv: self.twins.get(rv) for rv in self.model.basic_RVs}
        pairing = Pairing(self.equations, every, self._sketch, self._fitted, holding)
        self.held = pairing.held
        self.tensors = ancestry([rv for rv in every if rv in pairing.growing], self.held)
        """All that a simulation evaluates, each after its parts."""
        self.variables = [each for each in self.tensors if each in pairing.growing]
        """Those that gain elements."""
        used = set(self.tensors) - self.held.keys()
        self.leaves: dict[Key, Variable] = {at: each for at, each in enumerate(build.leaves) if each in used}
        """The constants and data that are not held."""
        self._need_draws(first_draw)
        self.size = sum(int(np.prod(self.shape(each))) for each in self.tensors)
        """How many numbers a draw takes."""
        seen = {
            rv.name: observed(fit.model, self.twins[rv])
            for rv in self.variables
            if rv in self.model.observed_RVs
        }
        fitted = {
            key: value_of(pairing.constants[each])
            for key, each in self.leaves.items()
            if each in pairing.constants
        }
        self.scales = Scales(fit, layout, build, [*self.leaves, *seen], {**fitted, **seen})
        self.arrays = self.scales.arrays

    def shape(self, tensor: Variable) -> Shape:
        return self._sketch.shape(tensor)

    def fitted_shape(self, tensor: Variable) -> Shape:
        """Of a tensor of the fitted graph."""
        return self._fitted.shape(tensor)

    def grows(self, rv: Variable) -> bool:
        return rv not in self.twins or self.shape(rv) != self.fitted_shape(self.twins[rv])

    def steps(self, rv: Variable) -> np.ndarray:
        """The step of each element of a variable."""
        old, new = self.fitted_shape(self.twins[rv]), self.shape(rv)
        if (steps := self.layout.steps(old, new)) is None:
            raise InputError(
                f"the forecast cannot carry forward {rv.name}: "
                f"its shape goes from {old} to {new} with {self.data.horizon} more period(s)"
            )
        return steps

    def given(self, fitted: Values, arrays: Arrays) -> dict[Variable, np.ndarray]:
        """The values of all that the variables' arguments rest on, but for the variables that gain elements."""
        held = {tensor: fitted(twin) for tensor, twin in self.held.items()}
        return held | {tensor: arrays[key][None] for key, tensor in self.leaves.items()}

    def arrays_along(self, path: np.ndarray, strictly: Collection[Key] = ()) -> Arrays:
        """The arrays of a new build, on the scales of the fit. Those named ``strictly`` must have kept their past."""
        found, lost = self.scales.along(path)
        if lost := [key for key in lost if key in strictly]:
            raise InputError(moving_past(self.describe(lost)))
        return found

    def describe(self, keys: Collection[Key]) -> str:
        """Names the first of some arrays for a message."""
        key = next(iter(keys))
        if isinstance(key, str):
            return f"the observed values of {key}"
        leaf, variables = self.leaves[key], set(self.model.basic_RVs)
        users = [rv.name for rv in self.variables if leaf in ancestry([rv], variables - {rv})]
        name = leaf.name or f"an array of shape {self.build.arrays[key].shape}"
        return f"{name} in the arguments of {(users or ['the model'])[0]}"

    def _sketched(self) -> Values:
        """Fitted values, repeated as far as needed, stand in for the variables."""
        sketch, lengths = Sketch({}), self.model.dim_lengths
        for rv in ancestry(self.model.basic_RVs):
            if rv in self.model.observed_RVs:
                sketch.found[rv] = self.build.arrays[rv.name][None]
            elif (past := self._fitted.found.get(self.twins.get(rv))) is not None:
                dims = self.model.named_vars_to_dims.get(rv.name, (None,))
                shape = [int(value_of(lengths[dim])) for dim in dims] if all(dims) else sketch.shape(rv)
                sketch.found[rv] = np.resize(past, (1, *shape))
        return sketch

    def _need_draws(self, posterior: xr.Dataset) -> None:
        """`Draws` says which variable the posterior lacks, and why."""
        draws, variables = (
            Draws(self.fit.model, posterior, np.random.default_rng(0)),
            self.fit.model.basic_RVs,
        )
        needed = set(
            ancestry([*self.held.values(), *(self.twins[rv] for rv in self.variables)], set(variables))
        )
        for rv in filter(needed.__contains__, variables):
            draws.value(rv)


def moving_past(what: str) -> str:
    return (
        f"the forecast cannot carry forward {what}, whose past changes when periods are added. Make the data a tensor "
        "with pytensor.tensor.as_tensor and compute from that, so that a mean or any other summary is held at its "
        "fitted value; or give knots, thresholds and the first period as fixed numbers"
    )
