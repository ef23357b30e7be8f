"""The switching local trend, with its Gaussian states integrated out."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable as Tensor

from models.graph.forms import on_path
from models.numerics import markov
from models.numerics.memo import LastResult
from models.processes.base import (
    NamedRV,
    Process,
    cluster_path,
    fits,
    fixed,
    floats,
    observation_offset,
    shape_of,
    shaped,
    terms_or_total,
    value_of,
)
from models.processes.chains.distribution import first_cells
from models.processes.trend import kalman, sufficient
from models.processes.trend.kalman import PARAMETERS


def panel_of(given: SimpleNamespace) -> kalman.Panel:
    """The kernels' view of an evaluated variable: an outcome for every cell, NaN where there is none."""
    outcome = np.full(given.first.size, np.nan)
    outcome[given.cell] = getattr(given, "value", 0.0) - given.offset
    return kalman.Panel(markov.unit_starts(given.first), given.period, outcome, bool(given.spell))


def packed_of(given: SimpleNamespace, clusters: int = 1) -> np.ndarray:
    """The parameters of an evaluated variable as (cluster, parameter), for at least so many clusters."""
    return kalman.pack(vars(given), max(clusters, given.path.shape[1]))


def laws_of(given: SimpleNamespace, periods: int, clusters: int | None = None) -> np.ndarray:
    """The laws of an evaluated variable, for at least so many clusters; by default, those that its labels name."""
    return kalman.laws_along(packed_of(given, clusters or given.labels.max() + 1), given.path, periods)


_last_summary = LastResult[tuple[sufficient.Groups, int, int]]()


def statistics_of(given: SimpleNamespace) -> tuple[sufficient.Groups, np.ndarray, np.ndarray]:
    """The arguments of `sufficient.cluster_logps`. Several steps of a sweep need them for the same labels."""

    def summarise() -> tuple[sufficient.Groups, int, int]:
        panel, clusters = panel_of(given), int(given.labels.max()) + 1
        return sufficient.summarise(panel, given.labels.astype(np.int16), clusters), clusters, panel.periods

    inputs = [given.labels, given.value, given.offset, given.first, given.period, given.cell, given.spell]
    groups, clusters, periods = _last_summary(inputs, summarise)
    packed = packed_of(given, clusters)
    return groups, packed, np.zeros((periods, len(packed))) + given.path[:periods]


def mean_information(given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    """`sufficient.information` at the present means."""
    groups, packed, path = statistics_of(given)
    return sufficient.information(groups, kalman.laws_along(packed, path, len(path)))


class SwitchingTrendRV(NamedRV):
    name = "switching_trend"
    signature = "(c)," + "".join(f"({name})," for name in PARAMETERS) + "(c),(c),(o),(),(f),(g,h),()->(o)"
    dtype = "float64"
    arguments = ("labels", *PARAMETERS, "first", "period", "cell", "spell", "offset", "path", "in_model")
    separable = PARAMETERS

    @staticmethod
    def log_likelihood(given: SimpleNamespace) -> np.ndarray:
        """A term for each unit."""
        panel = panel_of(given)
        terms = kalman.unit_logps(panel, given.labels.astype(np.int16), laws_of(given, panel.periods))
        return terms if packed_of(given)[:, kalman.VARIANCES].min() >= 0 else np.full(terms.shape, -np.inf)

    def separate_terms(self, given: SimpleNamespace) -> np.ndarray:
        """A term for each cluster."""
        return sufficient.cluster_logps(*statistics_of(given))

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        panel = panel_of(given)
        laws = laws_of(given, panel.periods)
        kalman.simulate(panel, given.labels.astype(np.int16), laws, np.isfinite(panel.outcome), rng)
        return panel.outcome[given.cell] + given.offset


class SwitchingTrend(Process):
    """Each unit has a level and a slope in every cluster, and is seen through the one that its label names.

    In cluster k at period t the outcome is ``level + slope * t + path[t, k] + a[t] + noise``, where ::

        a[t + 1] = reversion * a[t] + b[t] + Normal(0, level_variance)
        b[t + 1] = damping * b[t] + Normal(0, slope_variance)

    and ``a[0]``, ``b[0]`` have variances ``level_spread`` and ``slope_spread``. Each parameter is one number
    or one for each cluster. With ``memory="spell"`` a unit's ``a`` and ``b`` are drawn afresh, from the
    cluster's distribution at that period, whenever it enters the cluster.

    ``labels`` and ``period`` (counted from 0, rising within a unit) have an element for each cell of a ragged
    panel with these ``lengths``. The value has one for each index in ``cell``; by default, for all.
    ``offset`` is added to the outcome, and has an element for each of the value's too. ``path`` has a row for each
    period, and may have a column for each cluster; it is far quicker than the same terms in ``offset``.
    """

    rv_op = SwitchingTrendRV()

    @classmethod
    def dist(
        cls,
        labels: Any,
        *,
        level: Any,
        level_spread: Any,
        level_variance: Any,
        noise_variance: Any,
        lengths: ArrayLike,
        slope: Any = 0.0,
        slope_spread: Any = 0.0,
        slope_variance: Any = 0.0,
        reversion: Any = 1.0,
        damping: Any = 1.0,
        period: ArrayLike | None = None,
        cell: ArrayLike | None = None,
        memory: str = "cluster",
        offset: Any = 0.0,
        path: Any = 0.0,
        **kwargs: Any,
    ) -> Tensor:
        if memory not in ("cluster", "spell"):
            raise ValueError(f"memory must be 'cluster' or 'spell', not {memory!r}")
        first = first_cells(lengths)
        period = markov.positions(first) if period is None else np.asarray(period)
        cell = np.arange(first.size) if cell is None else np.asarray(cell)
        if period.shape != first.shape or period.min() < 0 or (np.diff(period)[~first[1:]] < 1).any():
            raise ValueError("period must have an element for each cell, from 0 up and rising within a unit")
        if (np.diff(cell) < 1).any():
            raise ValueError("cell must be rising")
        values = (level, slope, level_spread, slope_spread, level_variance, slope_variance, noise_variance)
        parameters = [floats(value, 1) for value in (*values, reversion, damping)]
        clusters = max(shape_of(each)[-1] or 1 for each in parameters)
        for name, each in zip(PARAMETERS, parameters, strict=True):
            shaped(name, each, f"one number, or one for each of {clusters} clusters", (1,), (clusters,))
        if not fits(cells := shape_of(labels := pt.as_tensor_variable(labels)), first.shape):
            raise ValueError(f"labels has the shape {cells}, and lengths add up to {first.size}")
        layout = [
            fixed(first, "bool"),
            fixed(period, "int32"),
            fixed(cell, "int32"),
            fixed(memory == "spell", "bool"),
            observation_offset(offset, cell.size),
            cluster_path(path, period.max() + 1, clusters if clusters > 1 else None),
        ]
        return super().dist([labels, *parameters, *layout], **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, labels: Tensor, level: Tensor, slope: Tensor, *rest: Tensor
    ) -> Tensor:
        period, cell, _, offset, path, _ = rest[-6:]
        line = level[labels % level.shape[0]] + slope[labels % slope.shape[0]] * period
        return (line + on_path(path, period, labels))[cell] + offset

    def logp(value: Tensor, labels: Tensor, *arguments: Tensor) -> Tensor:
        given = arguments[: len(PARAMETERS)]
        cluster = pt.arange(pt.max([labels.max() + 1, *(each.shape[0] for each in given)]))
        parameters = pt.stack([each[cluster % each.shape[0]] for each in given])
        first, period, cell, spell = map(value_of, arguments[len(PARAMETERS) : -3])
        unit = (np.cumsum(first) - 1).astype("int32")
        grid = (int(period.max()) + 1, int(unit[-1]) + 1)
        # As tensors, since PyTensor checks a NumPy index element by element.
        seen = (pt.constant(period[cell]), pt.constant(unit[cell]))
        period, unit, cell = map(pt.constant, (period, unit, cell))
        shift = arguments[-3] + on_path(arguments[-2], seen[0], labels[cell])
        outcome = pt.set_subtensor(pt.zeros(grid)[seen], value - shift)
        source = pt.set_subtensor(pt.full(grid, -1, "int16")[seen], labels[cell].astype("int16"))
        fresh = pt.zeros(grid, "int8")
        if spell:
            fresh = pt.set_subtensor(fresh[period, unit], pt.neq(labels, pt.roll(labels, 1)))
        return check_parameters(
            terms_or_total(_kalman_logp(outcome, source, fresh, parameters, grid), arguments[-1]),
            pt.all(parameters[kalman.VARIANCES] >= 0),
            msg="variances are not negative",
        )


def _kalman_logp(
    outcome: Tensor, source: Tensor, fresh: Tensor, parameters: Tensor, grid: tuple[int, int]
) -> Tensor:
    """Filter every unit and cluster at once. A cluster sees an outcome only where ``source`` names it."""

    def step(
        t: Tensor, y: Tensor, source: Tensor, fresh: Tensor, state: Tensor, unseen: Tensor, theta: Tensor
    ) -> Any:
        level, slope, _, _, level_variance, slope_variance, noise, reversion, damping = (
            theta[index] for index in range(len(PARAMETERS))
        )

        def advance(a: Tensor, b: Tensor, aa: Tensor, ab: Tensor, bb: Tensor) -> Tensor:
            spread = reversion**2 * aa + 2 * reversion * ab + bb + level_variance
            shared = damping * (reversion * ab + bb)
            return pt.stack(
                [reversion * a + b, damping * b, spread, shared, damping**2 * bb + slope_variance]
            )

        a, b, aa, ab, bb = (pt.switch(fresh[:, None], unseen[index], state[index]) for index in range(5))
        seen = pt.eq(source[:, None], pt.arange(theta.shape[1]))
        error, variance = y[:, None] - level - slope * t - a, aa + noise
        logp = -0.5 * (seen * (pt.log(2 * np.pi * variance) + error**2 / variance)).sum(axis=1)
        gain_a, gain_b = seen * aa / variance, seen * ab / variance
        filtered = (
            a + gain_a * error,
            b + gain_b * error,
            aa - gain_a * aa,
            ab - gain_a * ab,
            bb - gain_b * ab,
        )
        return (
            pt.specify_shape(advance(*filtered), state.type.shape),
            pt.specify_shape(advance(*(unseen[index] for index in range(5))), unseen.type.shape),
            logp,
        )

    zero = pt.zeros_like(parameters[0])
    unseen = pt.stack([zero, zero, parameters[2], zero, parameters[3]])
    state = pt.broadcast_to(unseen[:, None, :], (5, grid[1], parameters.shape[1]))
    *_, logp = pytensor.scan(
        step,
        sequences=[pt.arange(grid[0], dtype="float64"), outcome, source, fresh],
        outputs_info=[state, unseen, None],
        non_sequences=[parameters],
        strict=True,
        return_updates=False,
    )
    return logp.sum(axis=0)
