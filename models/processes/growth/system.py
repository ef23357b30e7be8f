"""A panel of latent growth rates as a `state_space` system, and as regressions once those rates are drawn."""

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from models.numerics import lanes
from models.numerics.jit import kernel
from models.numerics.kalman import add_outer, update
from models.numerics.lanes import WIDTH, filled, read, write
from models.processes.armax.evidence import Grams
from models.processes.armax.panel import lagged
from models.processes.state_space.kalman import Filter, System
from models.processes.transitory.level_gap import added_growth

LINEAR = ("ar", "effect", "loading")


class GrowthPanel:
    """The evaluated arguments and value of a `LatentGrowth` variable.

    Its state is the latest rates, newest first, and then the next period's intercept.
    """

    def __init__(self, given: SimpleNamespace) -> None:
        self.given, seen = given, given.seen
        self.first = seen.argmax(axis=1)
        self.modelled = (
            np.logical_or.accumulate(seen, 1) & np.logical_or.accumulate(seen[:, ::-1], 1)[:, ::-1]
        )
        """Whether a period lies between a unit's first value and its last."""

    @cached_property
    def variance(self) -> np.ndarray:
        given = self.given
        return given.variance[:, None] * np.exp(given.log_volatility) * given.common_weight * given.weight

    @cached_property
    def factor_lags(self) -> np.ndarray:
        """As (period, lag), from lag zero."""
        factor, count = self.given.factor, self.given.loading.shape[1]
        return np.column_stack([factor, lagged(factor[None], max(count - 1, 0))[0]])[:, :count]

    @cached_property
    def from_factor(self) -> np.ndarray:
        return self.given.loading @ self.factor_lags.T

    @cached_property
    def push(self) -> np.ndarray:
        return (self.given.indicators @ self.given.effect[..., None])[..., 0] + self.from_factor

    def system(self, lags: int = 1) -> System:
        """The state holds at least ``lags`` rates."""
        given, (units, periods), p = self.given, self.given.seen.shape, self.given.ar.shape[1]
        rates = max(p, given.window.size, lags)
        identity, size = np.eye(rates + 1), rates + 1
        transition = np.zeros((units, 1, size, size))
        transition[:, 0, 0, :p] = given.ar
        transition[:, 0, 1:rates] = identity[: rates - 1]
        transition[:, 0, 0, -1] = transition[:, 0, -1, -1] = 1
        push, shocks = np.zeros((units, periods, size)), np.empty((units, periods, 2))
        push[..., 0] = self.push
        shocks[..., 0], shocks[..., 1] = self.variance, given.drift_variance[:, None]
        return System.of(
            self.first,
            transition=transition,
            selection=identity[:, [0, -1]],
            shock_variance=shocks,
            push=push,
            design=given.window @ identity[: given.window.size],
            noise_variance=given.noise_variance[:, None, None],
            start_mean=np.full(size, given.intercept),
            start_covariance=identity
            * np.where(identity[-1], given.intercept_variance, given.start_variance),
        )

    @property
    def values(self) -> np.ndarray:
        """As (unit, period), with NaN in gaps."""
        values = np.full(self.given.seen.shape, np.nan)
        values[self.given.seen] = getattr(self.given, "value", np.nan)
        return values

    def filter(self, lags: int = 1) -> Filter:
        transitory = added_growth(self.given.transitory, self.first, self.given.window)
        return Filter(self.system(lags), self.values[..., None], transitory[..., None])

    def design(self, argument: str, states: np.ndarray) -> np.ndarray:
        """The (unit, period, column) regressors of one of `LINEAR`."""
        if argument == "loading":
            return np.broadcast_to(self.factor_lags, (len(states), *self.factor_lags.shape))
        return states[:, :-1, : self.given.ar.shape[1]] if argument == "ar" else self.given.indicators

    def errors(self, states: np.ndarray) -> np.ndarray:
        """They are zero outside the modelled periods."""
        own = (self.design("ar", states) @ self.given.ar[..., None])[..., 0]
        return np.where(self.modelled, states[:, 1:, 0] - states[:, :-1, -1] - own - self.push, 0)

    def residuals(self, states: np.ndarray) -> np.ndarray:
        """The errors plus the intercepts' departures from their prior mean."""
        return self.errors(states) + states[:, :-1, -1] - self.given.intercept

    def grams(self, arguments: list[str], states: np.ndarray) -> Callable[[np.ndarray], Grams]:
        """The regression for changes of these coefficients, given the rates and with the intercepts integrated out.

        It is a function of each unit's drift variance.
        """
        designs = [self.design(each, states) for each in arguments]
        columns = [self.modelled, self.variance, *designs, self.residuals(states)]
        cells = lanes.packed(np.ascontiguousarray(np.where(self.modelled[..., None], np.dstack(columns), 0)))
        return lambda drift: _grams(
            cells, lanes.packed(np.array(drift)), float(self.given.intercept_variance)
        )


@kernel
def _grams(cells: np.ndarray, drift_variance: np.ndarray, start_variance: float) -> Grams:
    """Filter each column as a random walk with noise.

    ``cells`` are (block, period, row, lane). The rows are whether it is modelled, its error's variance, and the columns.
    """
    blocks, periods, width = cells.shape[0], cells.shape[1], cells.shape[2] - 2
    products, log_determinants = lanes.zeros((blocks, width, width, WIDTH)), lanes.empty((blocks, WIDTH))
    one, gain = np.ones((1, WIDTH)), lanes.empty((1, WIDTH))
    innovations, work = lanes.empty((width, WIDTH)), lanes.empty((1, 1 + width, WIDTH))
    for block in range(blocks):
        moments, logs = lanes.zeros((1 + width, 1, WIDTH)), filled(0)
        add_outer(moments, filled(start_variance), one, one)
        for t in range(periods):
            seen, noise = read(cells, (block, t, 0)), read(cells, (block, t, 1))
            variance = update(moments, one, noise, seen, cells[block, t][2:], gain, innovations, work)
            logs += lanes.log(variance)
            add_outer(products[block], seen / variance, innovations, innovations)
            add_outer(moments, seen * read(drift_variance, block), one, one)
        write(log_determinants, block, logs)
    return Grams(products, log_determinants)
