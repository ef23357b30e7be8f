"""Surfaces over age and time: a first profile, time indices with smooth age loadings, and cohort effects."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor
from scipy import stats

from models.numerics import lanes
from models.processes.age.dynamics import CORRELATION_SPAN, Dynamics, Loadings, age_shapes, simulate_changes
from models.processes.age.parts import PARAMETERS, Part, age_terms, filter_drift
from models.processes.base import NamedRV, fixed, floats, value_of


def dynamics_of(given: SimpleNamespace) -> Dynamics:
    shock_variance = given.step * given.shock_sd[..., None] ** 2 * given.turbulence[..., None, :]
    return Dynamics((given.step * given.drift_sd) ** 2, given.damping**given.step, shock_variance)


def loadings_of(given: SimpleNamespace) -> Loadings:
    return Loadings.of(given.tilt, given.bend, given.correlation, given.age)


def cohort_surface(cohort: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Replace the last axis, of cohorts, by age and time."""
    ages, times, count = basis.shape
    return (cohort @ basis.reshape(ages * times, count).T).reshape(*cohort.shape[:-1], ages, times)


def _filtered(given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run `filter_drift` on all the surfaces in ``given.value``, whatever its leading axes."""
    *series, ages, times = given.value.shape
    rest = given.value - cohort_surface(given.cohort, given.basis)
    parameters = np.column_stack([np.broadcast_to(getattr(given, name), series).flat for name in PARAMETERS])
    turbulence = (given.turbulence[..., None, :] + np.zeros((*series, times - 1))).reshape(-1, times - 1)
    state = lanes.packed(rest.reshape(-1, ages * times))
    return filter_drift(Part(state, parameters, turbulence, age_terms(given.age), float(given.step)))


def last_drift(given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of each age's drift in the last period, given the surfaces."""
    density, mean, variance = _filtered(given)
    mean = lanes.unpacked(mean, density.size, 0, given.age.size).reshape(given.value.shape[:-1])
    return mean, np.sqrt(variance).reshape(*mean.shape[:-1], 1)


class AgeTrendRV(NamedRV):
    name = "age_trend"
    signature = "(n,c),(n,c),(n,c),(n,c),(n,c),(n,c),(n,u),(n,c,g),(a,t,g),(c),(a),()->(n,c,a,t)"
    dtype = "float64"
    arguments = (*PARAMETERS, "turbulence", "cohort", "basis", "start_sd", "age", "step")
    separable = PARAMETERS

    @staticmethod
    def log_likelihood(given: SimpleNamespace) -> np.ndarray:
        first = stats.norm.logpdf(given.value[..., 0], 0, given.start_sd[:, None])
        return first.sum(axis=-1).ravel() + _filtered(given)[0]

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        dynamics, shape = dynamics_of(given), (*given.drift_sd.shape, given.age.size)
        drift = np.sqrt(dynamics.drift_variance)[..., None] * rng.standard_normal(shape)
        changes = loadings_of(given).to_ages(np.stack(list(simulate_changes(drift, dynamics, rng)), axis=-1))
        first = given.start_sd[:, None] * rng.standard_normal(shape)
        path = np.concatenate([first[..., None], changes], axis=-1).cumsum(axis=-1)
        return path + cohort_surface(given.cohort, given.basis)


class AgeTrend(pm.Continuous):
    """A surface (age, time) for each node and part, with its time indices and their drifts integrated out.

    It starts from independent normals of sd ``start_sd`` (part). Its change in a year is a drift plus a shock,
    both scaled by the loading ``exp(tilt * line(age) + bend * curve(age))`` and both AR(1) across ages. The
    drift is a stationary AR(1) in time. A shock's variance is multiplied by ``turbulence`` (node, period).
    ``damping`` and ``correlation`` cannot be negative.
    ``basis`` (age, time, cohort), zero at the first time, adds the ``cohort`` effects (node, part, cohort).
    ``age`` is each group's middle and ``step`` a period's length, in years.
    """

    rv_op = AgeTrendRV()

    @classmethod
    def dist(
        cls,
        *,
        drift_sd: Any,
        damping: Any,
        shock_sd: Any,
        correlation: Any,
        tilt: Any,
        bend: Any,
        turbulence: Any,
        cohort: Any,
        basis: ArrayLike,
        start_sd: ArrayLike,
        age: ArrayLike,
        step: float = 1,
        **kwargs: Any,
    ) -> Tensor:
        if np.asarray(basis)[:, 0].any():
            raise ValueError("basis must be zero at the first time")
        parameters = [floats(each) for each in (drift_sd, damping, shock_sd, correlation, tilt, bend)]
        if any(each.ndim != 2 for each in parameters):
            raise ValueError(f"each of {', '.join(PARAMETERS)} needs the shape (node, part)")
        layout = [fixed(each, "float64") for each in (basis, start_sd, age, step)]
        return super().dist([*parameters, floats(turbulence), floats(cohort), *layout], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return pt.tensordot(arguments[7], arguments[8], [[2], [2]])

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        given = SimpleNamespace(**dict(zip(AgeTrendRV.arguments, arguments, strict=True)))
        age, step, periods = value_of(given.age), given.step, value_of(given.basis).shape[1] - 1
        own = value - pt.tensordot(given.cohort, given.basis, [[2], [2]])
        line, curve = age_shapes(age)
        log_scale = given.tilt[..., None] * line + given.bend[..., None] * curve
        link = given.correlation[..., None] ** (np.diff(age) / CORRELATION_SPAN)
        unit = (own[..., 1:] - own[..., :-1]) / pt.exp(log_scale)[..., None]
        later = (unit[:, :, 1:] - link[..., None] * unit[:, :, :-1]) / pt.sqrt(1 - link**2)[..., None]
        changes = pt.concatenate([unit[:, :, :1], later], axis=2)
        lag = step * np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
        drifts = (step * given.drift_sd[..., None, None]) ** 2 * given.damping[..., None, None] ** lag
        shocks = step * given.shock_sd[..., None] ** 2 * given.turbulence[:, None, :]
        lower = pt.linalg.cholesky(drifts + shocks[..., None] * np.eye(periods), on_error="nan")
        whitened = pt.linalg.solve_triangular(lower, changes.mT, lower=True, check_finite=False, b_ndim=2)
        total = (
            pm.logp(pm.Normal.dist(0, given.start_sd[:, None]), own[..., 0]).sum()
            - (whitened**2 + np.log(2 * np.pi)).sum() / 2
            - age.size * pt.log((lower * np.eye(periods)).sum(axis=-1)).sum()
            - periods * (log_scale.sum() + pt.log1p(-(link**2)).sum() / 2)
        )
        return pt.switch(pt.all(given.damping >= 0) & pt.all(given.correlation >= 0), total, -np.inf)
