"""A panel of linear Gaussian state-space models, with the states integrated out."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from models.processes.base import (
    NamedRV,
    Process,
    fixed,
    floats,
    observation_offset,
    shape_of,
    terms_or_total,
    value_of,
)
from models.processes.state_space.kalman import AXES, Filter, System


def filter_of(given: SimpleNamespace) -> Filter:
    """The filter of an evaluated variable, less its offset. Without a ``value`` all is unknown."""
    values = np.full(given.seen.shape, np.nan)
    values[given.seen] = getattr(given, "value", np.nan) - given.offset
    return Filter(System.of(np.zeros(len(values)), **{name: getattr(given, name) for name in AXES}), values)


def simulated(unknown: Filter, given: SimpleNamespace, rng: np.random.Generator) -> np.ndarray:
    """Draw the variable's elements, given those that the filter has."""
    return unknown.completed(unknown.states(rng), rng).ravel()[given.cell] + getattr(given, "offset", 0)


def filtered_logp(value: Tensor, seen: np.ndarray, first: np.ndarray, arrays: Mapping[str, Tensor]) -> Tensor:
    """Each unit's logp, by the Kalman filter. ``arrays`` are a `System`'s, and ``seen`` is (unit, period, series)."""
    units, periods, series = seen.shape

    def by_period(tensor: Tensor) -> Tensor:
        return pt.swapaxes(tensor + np.zeros((units, periods, *(1,) * (tensor.ndim - 2))), 0, 1)

    def period(*given: Tensor) -> list[Tensor]:
        values, known, started, transition, shocks, push, design, noise, mean, covariance = given
        mean_type, covariance_type, total = mean.type, covariance.type, 0
        mean = pt.switch(started[:, None], (transition * mean[:, None]).sum(axis=2) + push, mean)
        covariance = pt.switch(
            started[:, None, None], transition @ covariance @ transition.mT + shocks, covariance
        )
        for at in range(series):
            with_value = (covariance * design[:, None, at]).sum(axis=2)
            variance = pt.switch(known[:, at], (with_value * design[:, at]).sum(axis=1) + noise[:, at], 1)
            error = values[:, at] - (mean * design[:, at]).sum(axis=1)
            gain = with_value * (known[:, at] / variance)[:, None]
            mean += gain * error[:, None]
            covariance -= gain[..., None] * with_value[:, None]
            total -= known[:, at] * (pt.log(2 * np.pi * variance) + error**2 / variance) / 2
        return [mean_type.filter_variable(mean), covariance_type.filter_variable(covariance), total]

    values = pt.set_subtensor(pt.zeros(seen.size)[np.flatnonzero(seen)], value).reshape(seen.shape)
    shocks = (arrays["selection"] * arrays["shock_variance"][:, :, None]) @ arrays["selection"].mT
    started, later = floats(np.arange(periods) >= first[:, None]), ("push", "design", "noise_variance")
    sequences = [values, floats(seen), started, arrays["transition"], shocks, *map(arrays.get, later)]
    start = [by_period(arrays[name])[0] for name in ("start_mean", "start_covariance")]
    *_, terms = pytensor.scan(period, list(map(by_period, sequences)), [*start, None], return_updates=False)
    return terms.sum(axis=0)


class StateSpaceRV(NamedRV):
    name = "state_space"
    signature = (
        "(a,b,m,m),(c,d,m,r),(e,f,r),(g,h,m),(i,j,s,m),(k,l,s),(p,q,m),(u,v,m,m),(n,t,s),(o),(w),()->(o)"
    )
    dtype = "float64"
    arguments = (*AXES, "seen", "cell", "offset", "in_model")

    @staticmethod
    def log_likelihood(given: SimpleNamespace) -> np.ndarray:
        return filter_of(given).log_likelihoods()

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        return simulated(filter_of(given), given, rng)


class StateSpace(Process):
    """``state[t] = transition @ state[t-1] + push + selection @ shocks``; ``y[t] = design @ state[t] + offset + noise``.

    Shocks and noise are independent normals. The state before the first period is normal with ``start_mean`` and
    ``start_covariance``. Without a ``selection``, each element of the state has its own shock.

    ``seen`` is (unit, period), or (unit, period, series) with that axis last in ``noise_variance`` and next to last in
    ``design``. The variable holds ``y[seen]``. An argument may have further axes in front, which broadcast to
    (unit, period); those of the start broadcast to the units.
    """

    rv_op = StateSpaceRV()

    @classmethod
    def dist(
        cls,
        seen: ArrayLike,
        *,
        transition: Any,
        design: Any,
        shock_variance: Any,
        start_covariance: Any,
        noise_variance: Any = 0.0,
        selection: Any = None,
        push: Any = 0.0,
        start_mean: Any = 0.0,
        offset: Any = 0.0,
        **kwargs: Any,
    ) -> Tensor:
        seen = np.asarray(seen)
        if seen.dtype != bool or seen.ndim not in (2, 3):
            raise ValueError(
                "seen needs true or false for each (unit, period), or each (unit, period, series)"
            )
        cell, design, noise_variance = np.flatnonzero(seen), floats(design, 1), floats(noise_variance)
        offset = observation_offset(offset, cell.size, cell, seen.shape)
        if seen.ndim == 2:
            seen, design, noise_variance = seen[..., None], design[..., None, :], noise_variance[..., None]
        size, (units, periods, series) = shape_of(transition := floats(transition, 2))[-1], seen.shape
        shocks = shape_of(selection := floats(np.eye(size) if selection is None else selection, 2))[-1]
        arrays = [
            _laid_out("transition", transition, (units, periods), size, size),
            _laid_out("selection", selection, (units, periods), size, shocks),
            _laid_out("shock_variance", shock_variance, (units, periods), shocks),
            _laid_out("push", push, (units, periods), size),
            _laid_out("design", design, (units, periods), series, size),
            _laid_out("noise_variance", noise_variance, (units, periods), series),
            _laid_out("start_mean", start_mean, (units,), size)[:, None],
            _laid_out("start_covariance", start_covariance, (units,), size, size)[:, None],
        ]
        return super().dist([*arrays, fixed(seen, "bool"), fixed(cell, "int64"), offset], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return pt.zeros(arguments[-3].shape) + arguments[-2]

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        given = dict(zip(StateSpaceRV.arguments, arguments, strict=True))
        seen = value_of(given["seen"])
        terms = filtered_logp(value - given["offset"], seen, np.zeros(len(seen)), given)
        return terms_or_total(terms, given["in_model"])


def _laid_out(name: str, given: Any, front: tuple[int, ...], *core: int) -> Tensor:
    """Give an argument all its axes. One number serves a whole vector, but never a matrix."""
    own = shape_of(tensor := floats(given))
    shape = (1,) * (len(front) + len(core) - len(own)) + own
    last = shape[len(front) :]
    if last not in (core, (1,)) or any(
        size not in (1, full) for size, full in zip(shape, front, strict=False)
    ):
        raise ValueError(
            f"{name} has the shape {own}, and needs {core}, after any axes that broadcast to {front}"
        )
    tensor = pt.specify_shape(floats(tensor, len(shape)), shape)
    return tensor if last == core else tensor + np.zeros(core)
