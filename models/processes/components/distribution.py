"""A panel that is a personal effect, an AR(1) component and noise, with the first two integrated out."""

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
    shaped,
    terms_or_total,
    value_of,
)
from models.processes.components.kalman import PARAMETERS, WEIGHTS, Components, draw_states, log_likelihoods


def panel_of(given: SimpleNamespace) -> tuple[Components, np.ndarray, np.ndarray]:
    """An evaluated variable as the kernels' first three arguments."""
    values = np.full(given.seen.shape, np.nan)
    values[given.seen] = getattr(given, "value", np.nan) - given.offset
    return Components.of(vars(given)), values, np.array(given.first)


class ErrorComponentsRV(NamedRV):
    name = "error_components"
    signature = "(a),(b),(c),(d),(e),(f),(g,h),(i,j),(n),(n,t),(o),(z),()->(o)"
    dtype = "float64"
    arguments = (*Components._fields, "first", "seen", "cell", "offset", "in_model")
    separable = PARAMETERS

    @staticmethod
    def log_likelihood(given: SimpleNamespace) -> np.ndarray:
        return log_likelihoods(*panel_of(given))

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        states, effects = draw_states(*panel_of(given), rng)
        noise = np.sqrt(given.noise_variance[:, None] * given.noise_weight)
        return rng.normal(states + effects[:, None], noise)[given.seen] + given.offset


class ErrorComponents(Process):
    """``y[i, t] = effect[i] + state[i, t] + noise``, where ``state[i, t] = slope * state[i, t - 1] + shock``.

    In a unit's ``first`` period the state has ``start_variance``, and the effect is normal about ``loading`` times
    that state with ``effect_variance``. Each parameter is a scalar, or has an element for each unit. The variances
    of shock and noise are multiplied by their (unit, period) weights. The variable holds the cells ``seen``.
    ``offset`` is added to it, and has a term for each of these or for the whole grid.
    """

    rv_op = ErrorComponentsRV()

    @classmethod
    def dist(
        cls,
        seen: ArrayLike,
        first: ArrayLike = 0,
        *,
        slope: Any,
        start_variance: Any,
        shock_variance: Any,
        noise_variance: Any,
        loading: Any = 0.0,
        effect_variance: Any = 0.0,
        shock_weight: Any = 1.0,
        noise_weight: Any = 1.0,
        offset: Any = 0.0,
        **kwargs: Any,
    ) -> Tensor:
        seen = np.asarray(seen, bool)
        first = np.broadcast_to(first, len(seen))
        if (seen & (np.arange(seen.shape[1]) < first[:, None])).any():
            raise ValueError("a unit is seen before its first period")
        units, periods = seen.shape
        given = (
            slope,
            loading,
            start_variance,
            effect_variance,
            shock_variance,
            noise_variance,
            shock_weight,
            noise_weight,
        )
        by_unit = f"one number, or one for each of {units} units", (1,), (units,)
        by_cell = (
            f"a shape that broadcasts to (unit, period), {seen.shape}",
            (1, 1),
            (1, periods),
            (units, 1),
            seen.shape,
        )
        parameters = [
            shaped(name, floats(each, 2), *by_cell)
            if name in WEIGHTS
            else shaped(name, floats(each, 1), *by_unit)
            for name, each in zip(Components._fields, given, strict=True)
        ]
        cell = np.flatnonzero(seen)
        layout = [
            fixed(first, "int64"),
            fixed(seen, "bool"),
            fixed(cell, "int64"),
            observation_offset(offset, cell.size, cell, seen.shape),
        ]
        return super().dist([*parameters, *layout], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return pt.zeros(arguments[-3].shape) + arguments[-2]

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        given = SimpleNamespace(**dict(zip(ErrorComponentsRV.arguments, arguments, strict=True)))
        seen = value_of(given.seen)
        moving = np.arange(seen.shape[1]) > value_of(given.first)[:, None]
        values = pt.set_subtensor(pt.zeros(seen.size)[given.cell], value - given.offset).reshape(seen.shape)
        slopes = pt.where(moving, given.slope[:, None], 1)
        shocks = given.shock_variance[:, None] * given.shock_weight * moving
        noises = pt.where(seen, given.noise_variance[:, None] * given.noise_weight, 1)

        # This filter holds the plain covariance matrix, so that it is an independent check on the kernels.
        def update(
            y: Tensor, known: Tensor, slope: Tensor, shock: Tensor, noise: Tensor, *filtered: Tensor
        ) -> list:
            state, effect, var_state, covariance, var_effect, density = filtered
            state, covariance, var_state = slope * state, slope * covariance, slope**2 * var_state + shock
            with_state, with_effect = var_state + covariance, var_effect + covariance
            total, error = with_state + with_effect + noise, y - state - effect
            inverse = known / total
            return [
                state + with_state * inverse * error,
                effect + with_effect * inverse * error,
                var_state - with_state**2 * inverse,
                covariance - with_state * with_effect * inverse,
                var_effect - with_effect**2 * inverse,
                density - 0.5 * (known * pt.log(2 * np.pi * total) + error**2 * inverse),
            ]

        # PyTensor's rewrites never finish with zero times a ratio, which a stationary start is.
        loading = pt.get_underlying_scalar_constant_value(given.loading, raise_not_constant=False)
        covariance = (
            0
            if isinstance(loading, np.ndarray | np.generic) and loading == 0
            else given.loading * given.start_variance
        )
        start = [
            0,
            0,
            given.start_variance,
            covariance,
            given.loading * covariance + given.effect_variance,
            0,
        ]
        sequences = [each.T for each in (values, floats(seen), slopes, shocks, noises)]
        start = [floats(np.zeros(len(seen))) + each for each in start]
        return terms_or_total(
            pytensor.scan(update, sequences, start, return_updates=False)[-1][-1], given.in_model
        )
