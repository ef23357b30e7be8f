"""A graph built on longer data, with what it centres, scales or sums over time held at its fitted value."""

from collections.abc import Collection
from contextlib import suppress
from functools import cached_property

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Variable
from pytensor.tensor.basic import ARange

from data_adapters import InputError
from models.distributions.base import value_of
from models.distributions.chains import whole_of
from models.entry import Fit
from models.forecasting.draws import Draws
from models.forecasting.longer import rescaling
from models.forecasting.longer.builds import Arrays, Build, Key, observed, twins
from models.forecasting.longer.layout import Layout, Shape
from models.forecasting.longer.parts import ancestry, is_layout, parts, random_parts
from models.forecasting.longer.values import Sketch, Values
from models.graph.operations import scalar_name
from models.graph.structure import is_excess

_FURTHER = (0.1, 0.25, 0.45, 0.7, 1, 1.4, 1.9, 2.5)
"""The lengths by which versions of an array go beyond the horizon, as shares of the past."""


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
        """``equations`` name the observed variables that are simulated. Unless ``holding``, no reduction is held."""
        assert fit.posterior is not None
        self.fit, self.layout, self.data, self.build, self.model = (
            fit,
            layout,
            layout.data,
            build,
            build.model,
        )
        self.twins, self.holding = twins(self.model, fit.model), holding
        self.equations = [rv for rv in self.model.observed_RVs if rv.name in equations]
        self._first = fit.posterior.isel(chain=[0], draw=[0])
        self._fitted = Sketch(fitted_values(fit.model, self._first).found)
        self.held: dict[Variable, Variable] = {}
        """Tensors that take the value of another in the fitted graph."""
        self._paired: dict[Variable, Variable] = {}
        self._sketch = self._sketched()
        self.variables = self._pair()
        """Those that gain elements and that the equations rest on, each after its parents."""
        self.tensors = ancestry(self.variables, self.held)
        self.size = sum(int(np.prod(self.shape(each))) for each in self.tensors)
        """How many numbers a draw takes."""
        self._scales = self._fitted_arrays()
        self.unrestored: set[Key] = set()
        """The arrays whose past could not be given back."""
        self.arrays = self._restored_build()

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

    @cached_property
    def leaves(self) -> dict[Key, Variable]:
        """The constants and data that are in use and not held."""
        used = set(self.tensors) - self.held.keys()
        return {at: each for at, each in enumerate(self.build.leaves) if each in used}

    def given(self, fitted: Values, arrays: Arrays) -> dict[Variable, np.ndarray]:
        """The values of all that the variables' arguments rest on, but for the variables that gain elements."""
        held = {tensor: fitted(twin) for tensor, twin in self.held.items()}
        return held | {tensor: arrays[key][None] for key, tensor in self.leaves.items()}

    def arrays_along(self, path: np.ndarray, strictly: Collection[Key] = ()) -> Arrays:
        """The arrays of a new build, on the scales of the fit."""
        longer, found = Build(self.fit, self.data, path, self.build).arrays, {}
        for key, restored in self.arrays.items():
            own, first = longer[key], self.build.arrays[key]
            if np.array_equal(own, first, equal_nan=True):
                found[key] = restored
                continue
            result, done = self._by_lines(key, own)
            found[key] = _as_type(np.where(done | (own != first), result, restored), own)
            if key in strictly and key not in self.unrestored and not (done | (own == first)).all():
                raise InputError(moving_past(self.describe([key])))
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

    def _pair(self) -> list[Variable]:
        """Walk down both graphs from the equations, and hold each tensor that has not grown, such as a mean."""
        variables, seen, as_layout = set(self.model.basic_RVs), set(), set()
        growing, random = set[Variable](), set[Variable]()
        waiting = [(rv, self.twins[rv], False) for rv in self.equations]
        while waiting:
            own, twin, layout = waiting.pop()
            if (own, layout) in seen:
                continue
            seen.add((own, layout))
            if own in variables and own not in growing:
                twin = self.twins.get(own)
                if twin is None:
                    raise InputError(f"the forecast cannot carry forward {own.name}, which was not fitted")
                if own not in self.equations and not self.grows(own):
                    self.held[own] = twin
                    continue
                growing.add(own)
                random.update(random_parts(whole_of(own), variables))
                waiting += [(each, None, False) for each in halves(own)]
                own, twin, layout = whole_of(own), whole_of(twin), False
            elif own in variables:
                continue
            elif twin is not None and own not in random:
                same = self.shape(own) == self._fitted.shape(twin)
                # A length is in turn computed from lengths, but an index may rest on numbers over time.
                layout &= same or not own.dtype.startswith("float")
                if layout:
                    as_layout.add(own)
                elif same and self.holding:
                    self.held[own] = twin
                    continue
                elif own.owner is None and twin.owner is None:
                    self._paired[own] = twin
            theirs = parts(twin) if twin is not None and _alike(own, twin) else []
            for at, part in enumerate(parts(own)):
                other = theirs[at] if at < len(theirs) and theirs[at].type.ndim == part.type.ndim else None
                waiting.append(
                    (part, other, layout or is_layout(own, part) or isinstance(own.owner.op, ARange))
                )
        self.held = {own: twin for own, twin in self.held.items() if own not in as_layout}
        roots = [rv for rv in self.model.basic_RVs if rv in growing]
        self._need_draws([*self.held.values(), *(self.twins[rv] for rv in roots)])
        return [rv for rv in ancestry(roots, self.held) if rv in growing]

    def _need_draws(self, tensors: list[Variable]) -> None:
        """`Draws` says which variable the posterior lacks."""
        draws, variables = (
            Draws(self.fit.model, self._first, np.random.default_rng(0)),
            set(self.fit.model.basic_RVs),
        )
        for each in variables.intersection(ancestry(tensors, variables)):
            draws.value(each)

    def _fitted_arrays(self) -> dict[Key, tuple[np.ndarray, Shape]]:
        """For each array that has a twin, that twin in the longer shape, with NaN for what is new, and its own shape."""
        pairs: Arrays = {
            key: value_of(self._paired[each]) for key, each in self.leaves.items() if each in self._paired
        }
        pairs |= {rv.name: observed(self.fit.model, self.twins[rv]) for rv in self._observed}
        found = {}
        for key, fitted in pairs.items():
            steps = self.layout.steps(fitted.shape, self.build.arrays[key].shape)
            if steps is not None and steps.any() and fitted.dtype != bool:
                found[key] = np.full(steps.shape, np.nan), fitted.shape
                found[key][0][steps == 0] = fitted.ravel()
        return found

    @property
    def _observed(self) -> list[Variable]:
        return [rv for rv in self.variables if rv in self.model.observed_RVs]

    def _by_lines(self, key: Key, longer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fitted, shape = self._scales.get(key, (np.nan, ()))
        if ((longer == fitted) | np.isnan(fitted)).all():
            return longer, np.ones(longer.shape, bool)
        with np.errstate(all="ignore"):
            return rescaling.by_lines(longer, np.asarray(fitted), self.layout.groupings(shape, longer.shape))

    def _restored_build(self) -> Arrays:
        found = {}
        for key in [*self.leaves, *(rv.name for rv in self._observed)]:
            own = self.build.arrays[key]
            result, done = self._by_lines(key, own)
            if not done.all() and (versions := self._versions_of(key)):
                fitted, shape = self._scales[key]
                groupings = self.layout.groupings(shape, own.shape)
                combined, more = rescaling.by_versions(np.array([own, *versions]), fitted, groupings, ~done)
                result, done = np.where(more, combined, result), done | more
            found[key] = _as_type(result, own)
            if not done.all():
                self.unrestored.add(key)
        return found

    def _versions_of(self, key: Key) -> list[np.ndarray]:
        old, own, found = self._scales[key][1], self.build.arrays[key], []
        for layout, build in self._versions:
            if (
                build.arrays.keys() == self.build.arrays.keys()
                and (other := build.arrays[key]).ndim == own.ndim
            ):
                with suppress(IndexError):
                    found.append(other[layout.within(old, other.shape, own.shape, self.data.last_step)])
        return found

    @cached_property
    def _versions(self) -> list[tuple[Layout, Build]]:
        """Builds on still longer data, which centre and scale the same periods in other ways."""
        found, past = [], self.data.past.sizes["time"]
        with suppress(InputError):
            for at, share in enumerate(_FURTHER):
                data = self.data.until(self.data.horizon + at + 1 + int(share * past))
                path = data.resampled(np.random.default_rng(at))
                path[: self.build.path.size] = self.build.path
                build = Build(self.fit, data, path)
                found.append((Layout.of(self.fit, data, build), build))
        return found


def halves(rv: Variable) -> list[Variable]:
    """If PyMC split a process with gaps, its observed and its missing elements."""
    return [] if whole_of(rv) is rv else rv.owner.outputs[:2]


def moving_past(what: str) -> str:
    return (
        f"the forecast cannot carry forward {what}, whose past changes when periods are added. Make the data a tensor "
        "with pytensor.tensor.as_tensor and compute from that, so that a mean or any other summary is held at its "
        "fitted value; or give knots, thresholds and the first period as fixed numbers"
    )


def _alike(own: Variable, twin: Variable) -> bool:
    if own.owner is None or twin.owner is None:
        return False
    # Each build makes a new class for a CustomDist.
    return (type(own.owner.op).__name__, scalar_name(own)) == (
        type(twin.owner.op).__name__,
        scalar_name(twin),
    )


def _as_type(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    return values if like.dtype.kind == "f" else np.rint(values).astype(like.dtype, copy=False)
