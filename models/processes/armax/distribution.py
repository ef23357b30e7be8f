"""A panel of ARMAX series, with an intercept that may break or switch and errors of changing variance."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor import TensorVariable as Tensor

from models.processes.armax.panel import ArmaxPanel, completed
from models.processes.base import (
    NamedRV,
    Process,
    fixed,
    floats,
    observation_offset,
    shape_of,
    shaped,
    spread_over,
    terms_or_total,
    unit_rows,
    value_of,
)
from models.processes.moving_average import InverseMA, delayed, invertible_ma
from models.processes.transitory.distribution import added_growth


class ArmaxRV(NamedRV):
    name = "armax"
    signature = "(n,k),(n,p),(n,x),(n,q),(n),(t),(t),(n,t),(n,t),(n),(n,t),(n,t),(w),(n,t,x),(n,t),(n,t),(n,t),(o),(n,t),()->(o)"
    dtype = "float64"
    arguments = (
        *("intercept", "ar", "effect", "ma_partial"),
        *("variance", "log_volatility", "common_weight", "weight"),
        *("breaks", "break_variance", "regimes", "transitory", "window"),
        *("indicators", "history", "modelled", "seen", "cell", "offset", "in_model"),
    )
    separable = ("variance", "break_variance")

    @staticmethod
    def log_likelihood(given: SimpleNamespace) -> np.ndarray:
        return ArmaxPanel(given).log_likelihood()

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        return completed(given, np.zeros(given.cell.size), np.zeros(given.cell.size, bool), rng)


class Armax(Process):
    """``y[t] = intercept[regimes[t]] + level[t] + ar @ y[lags] + effect @ indicators[t] + e[t] + ma @ e[lags]``.

    Every argument has a row for each unit. ``ma`` is `invertible_ma` of ``ma_partial``. An error is normal with
    variance ``variance * exp(log_volatility[t]) * common_weight[t] * weight[t]``. The level is normal about zero
    with ``break_variance``, and is drawn anew where ``breaks`` is one.

    ``values`` is (unit, period), NaN where missing. A unit is conditioned on its values before period ``first``,
    and the variable holds the others, ``values[observed_cells(values, first)]``. Levels, values in gaps and
    errors before ``first`` are integrated out.

    With an ``offset``, y is the value less the offset, in the lags too. It has a term for each element of the
    variable, or for each (unit, period), and then also applies before ``first``.

    ``transitory`` is a (unit, period) gap in the level of which the values are the growth over ``span`` periods. Its
    change over that span is taken off like an offset, so it stays out of the dynamics. It counts from ``first``.
    """

    rv_op = ArmaxRV()

    @classmethod
    def dist(
        cls,
        values: ArrayLike,
        first: ArrayLike,
        *,
        intercept: Any,
        variance: Any,
        ar: Any = None,
        ma_partial: Any = None,
        effect: Any = None,
        indicators: ArrayLike | None = None,
        log_volatility: Any = None,
        common_weight: Any = None,
        weight: Any = None,
        breaks: Any = None,
        break_variance: Any = None,
        regimes: Any = None,
        offset: Any = 0.0,
        transitory: Any = None,
        span: int = 1,
        **kwargs: Any,
    ) -> Tensor:
        values = np.asarray(values, float)
        units, periods = grid = values.shape
        first = np.broadcast_to(first, units)
        modelled, seen, history = layout(values, first)
        indicators = np.empty((*grid, 0)) if indicators is None else indicators
        indicators = shaped("indicators", indicators, "the axes (unit, period, term)", (*grid, None))
        intercept = floats(intercept)
        intercept = intercept + np.zeros(units) if intercept.ndim == 0 else intercept
        parameters = [
            unit_rows("intercept", intercept[:, None] if intercept.ndim == 1 else intercept, units),
            unit_rows("ar", ar, units),
            unit_rows("effect", effect, units),
            unit_rows("ma_partial", ma_partial, units),
            spread_over("variance", variance, 1.0, unit=units),
            spread_over("log_volatility", log_volatility, 0.0, period=periods),
            spread_over("common_weight", common_weight, 1.0, period=periods),
            spread_over("weight", weight, 1.0, unit=units, period=periods),
            _by_cell("breaks", breaks, grid),
            spread_over("break_variance", break_variance, 0.0, unit=units),
            _by_cell("regimes", regimes, grid),
            spread_over("transitory", transitory, 0.0, unit=units, period=periods),
            fixed(np.ones(span), "float64"),
        ]
        if regimes is None and (columns := parameters[0].type.shape[1]) != 1:
            raise ValueError(
                f"intercept has {columns} columns, one for each regime, and there are no regimes; give terms by period as offset="
            )
        if (terms := shape_of(indicators)[2]) != (columns := parameters[2].type.shape[1]) and columns:
            raise ValueError(f"effect has {columns} column(s), and indicators has {terms} term(s)")
        if terms and effect is None:
            raise ValueError(f"indicators has {terms} term(s), and there is no effect")
        before = first[:, None] - np.arange(1, parameters[1].type.shape[1] + 1)
        if (before < 0).any() or np.isnan(np.take_along_axis(values, before, axis=1)).any():
            raise ValueError("every unit needs a value for each AR lag just before its period `first`")
        if not seen.any(axis=1).all():
            raise ValueError("every unit needs a value at or after its period `first`")
        cell = np.flatnonzero(seen)
        cells = [fixed(modelled, "bool"), fixed(seen, "bool"), fixed(cell, "int64")]
        known = [indicators, floats(history), *cells]
        return super().dist([*parameters, *known, _grid_offset(floats(offset), cell, grid)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return arguments[-2].ravel()[arguments[-3]]

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        given = SimpleNamespace(**dict(zip(ArmaxRV.arguments, arguments, strict=True)))
        modelled, seen, q = value_of(given.modelled), value_of(given.seen), given.ma_partial.type.shape[1]
        first, rows = modelled.argmax(axis=1), np.arange(len(seen))
        variance = given.variance[:, None] * pt.exp(given.log_volatility) * given.common_weight * given.weight
        values = pt.set_subtensor(given.history.ravel()[given.cell], value).reshape(seen.shape) - given.offset
        values -= added_growth(given.transitory, first, given.window, seen.shape[1])
        regimes = pt.clip(given.regimes.astype("int64"), 0, given.intercept.shape[1] - 1)
        expected = given.intercept[rows[:, None], regimes]
        if given.effect.type.shape[1]:
            expected += (given.indicators * given.effect[:, None]).sum(axis=2)

        # The errors are linear in all that is integrated out. Each such unknown is a column, scaled to a
        # standard normal, or with a flat prior for a value in a gap.
        gaps = modelled & ~seen
        gap_number = gaps * gaps.cumsum(axis=1)
        in_gap = gap_number[..., None] == np.arange(1, gap_number.max() + 1)
        series = pt.concatenate([floats(in_gap), values[..., None]], axis=2)
        columns = series - expected[..., None] * np.append(np.zeros(in_gap.shape[2]), 1)
        for lag in range(given.ar.type.shape[1]):
            columns -= given.ar[:, lag, None, None] * delayed(series, lag + 1)
        unknowns = []
        if not isinstance(given.break_variance, Constant) or given.break_variance.data.any():
            segment = pt.cumsum(pt.neq(given.breaks, 0) * (np.arange(seen.shape[1]) > 0), axis=1)
            in_segment = pt.eq(segment[..., None], np.arange(seen.shape[1]))
            unknowns.append(in_segment * pt.sqrt(given.break_variance)[:, None, None])
        if q:
            ma = invertible_ma(given.ma_partial, q)
            lag_of = np.clip(np.arange(seen.shape[1])[:, None] - first[:, None, None] + np.arange(q), 0, q)
            first_sd = pt.sqrt(variance[rows, first])[:, None]
            padded = pt.concatenate([ma * first_sd, np.zeros((len(seen), 1))], axis=1)
            unknowns.append(padded[rows[:, None, None], lag_of])
        columns = pt.concatenate([*unknowns, columns], axis=2) * modelled[..., None]
        errors = InverseMA(q)(ma, columns) if q else columns
        whitened = errors * (modelled / pt.sqrt(variance))[..., None]

        flat = pt.concatenate([*(pt.zeros_like(each[:, 0]) for each in unknowns), in_gap.any(axis=1)], axis=1)
        prior = pt.concatenate([1 - flat, np.ones((len(seen), 1))], axis=1)
        products = whitened.transpose(0, 2, 1) @ whitened + prior[:, None] * pt.eye(prior.shape[1])
        pivots = pt.diagonal(pt.linalg.cholesky(products), axis1=1, axis2=2)
        squares, log_scales = pivots[:, -1] ** 2 - 1, (pt.log(variance) * modelled).sum(axis=1)
        log_determinant = log_scales + 2 * pt.log(pivots[:, :-1]).sum(axis=1)
        terms = -0.5 * (squares + log_determinant + seen.sum(axis=1) * np.log(2 * np.pi))
        return terms_or_total(terms, given.in_model)


def observed_cells(values: np.ndarray, first: ArrayLike) -> np.ndarray:
    """Which of the (unit, period) values an `Armax` variable holds."""
    return ~np.isnan(values) & (np.arange(values.shape[1]) >= np.reshape(first, (-1, 1)))


def layout(values: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells from ``first`` to a unit's last value, those of them that have one, and the values before."""
    seen = observed_cells(values, first)
    modelled = (np.arange(values.shape[1]) >= first[:, None]) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    return modelled, seen, np.where(seen, 0, np.nan_to_num(values))


def _by_cell(name: str, given: Any, grid: tuple[int, ...]) -> Tensor:
    if given is None:
        return fixed(np.zeros(grid), "int8")
    shaped(name, given, f"the axes (unit, period), {grid}", grid)
    return pt.as_tensor_variable(given)


def _grid_offset(offset: Variable, cell: np.ndarray, grid: tuple[int, ...]) -> Tensor:
    observation_offset(offset, cell.size, cell, grid)
    if shape_of(offset) == cell.shape:
        return pt.set_subtensor(pt.zeros(grid)[tuple(map(pt.constant, np.unravel_index(cell, grid)))], offset)
    if isinstance(offset, Constant):
        return floats(offset.data + np.zeros(grid))
    return spread_over("offset", offset, 0.0, unit=grid[0], period=grid[1])
