"""A panel of latent growth rates as a `state_space` system, and as regressions once those rates are drawn."""

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from models.numerics import lanes
from models.numerics.jit import kernel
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
        """From a unit's first value to its last."""

    @cached_property
    def variance(self) -> np.ndarray:
        given = self.given
        return given.variance[:, None] * np.exp(given.log_volatility) * given.common_weight * given.weight

    @cached_property
    def factor_lags(self) -> np.ndarray:
        """(period, lag), from lag zero."""
        factor, count = self.given.factor, self.given.loading.shape[1]
        return np.column_stack([factor, lagged(factor[None], max(count - 1, 0))[0]])[:, :count]

    @cached_property
    def from_factor(self) -> np.ndarray:
        return self.given.loading @ self.factor_lags.T

    @cached_property
    def push(self) -> np.ndarray:
        return (self.given.indicators @ self.given.effect[..., None])[..., 0] + self.from_factor

    def system(self, lags: int = 1) -> System:
        """With at least so many rates in the state."""
        given, (units, periods), p = self.given, self.given.seen.shape, self.given.ar.shape[1]
        size = max(p, given.window.size, lags) + 1
        transition = np.tile(np.eye(size, k=-1), (units, 1, 1, 1))
        transition[:, 0, -1], transition[:, 0, 0, :p], transition[:, 0, [0, -1], -1] = 0, given.ar, 1
        push, shocks, design = np.zeros((units, periods, size)), np.empty((units, periods, 2)), np.zeros(size)
        push[..., 0], shocks[..., 0], shocks[..., 1] = self.push, self.variance, given.drift_variance[:, None]
        design[: given.window.size] = given.window
        return System.of(
            self.first,
            transition=transition,
            selection=np.eye(size)[:, [0, -1]],
            shock_variance=shocks,
            push=push,
            design=design,
            noise_variance=given.noise_variance[:, None, None],
            start_mean=np.full(size, given.intercept),
            start_covariance=np.diag([*[given.start_variance] * (size - 1), given.intercept_variance]),
        )

    @property
    def values(self) -> np.ndarray:
        """(unit, period), and NaN in gaps."""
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
        """Zero outside the modelled periods."""
        own = (self.design("ar", states) @ self.given.ar[..., None])[..., 0]
        return np.where(self.modelled, states[:, 1:, 0] - states[:, :-1, -1] - own - self.push, 0)

    def grams(self, arguments: list[str], states: np.ndarray) -> Callable[[np.ndarray], Grams]:
        """For changes of these coefficients, given the rates and with the intercepts integrated out.

        They are a function of each unit's drift variance.
        """
        given, outcome = self.given, self.errors(states) + states[:, :-1, -1] - self.given.intercept
        columns = [self.modelled, self.variance, *(self.design(each, states) for each in arguments), outcome]
        cells = np.where(self.modelled[..., None], np.dstack(columns), 0)
        blocks = lanes.packed(cells.reshape(len(cells), -1)).reshape(-1, *cells.shape[1:], WIDTH)
        return lambda drift: _grams(blocks, lanes.packed(drift[:, None] + 0), float(given.intercept_variance))


@kernel
def _grams(cells: np.ndarray, drift_variance: np.ndarray, start_variance: float) -> Grams:
    """``cells`` are (block, period, row, lane): whether it is modelled, its error's variance, and the columns."""
    blocks, periods, width = cells.shape[0], cells.shape[1], cells.shape[2] - 2
    products, log_determinants = lanes.zeros((blocks, width, width, WIDTH)), lanes.empty((blocks, WIDTH))
    innovations = lanes.empty((width, WIDTH))
    for block in range(blocks):
        levels, spread, logs = lanes.zeros((width, WIDTH)), filled(start_variance), filled(0)
        for t in range(periods):
            seen = read(cells, (block, t, 0))
            total = seen * (spread + read(cells, (block, t, 1))) + (1 - seen)
            logs, precision = logs + lanes.log(total), seen / total
            gain = spread * precision
            spread += seen * read(drift_variance, (block, 0)) - gain * spread
            for c in range(width):
                innovation = read(cells, (block, t, 2 + c)) - read(levels, c)
                write(innovations, c, innovation)
                write(levels, c, read(levels, c) + gain * innovation)
                scaled = innovation * precision
                for d in range(c + 1):
                    write(
                        products, (block, c, d), read(products, (block, c, d)) + scaled * read(innovations, d)
                    )
        write(log_determinants, block, logs)
    return Grams(products, log_determinants)


def draw_factor(
    factor: GrowthPanel,
    loadings: np.ndarray,
    values: np.ndarray,
    variance: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Its path, given (unit, period) ``values`` that are normal about (unit, period, lag) ``loadings`` times its lags."""
    (units, periods, lags), system = loadings.shape, factor.system(loadings.shape[-1])
    design = np.zeros((1, periods, units, system.transition.shape[-1]))
    # The units know nothing of the factor before the first period.
    design[0, ..., :lags] = loadings.swapaxes(0, 1) * np.tri(periods, lags)[:, None]
    seen_by_all = system._replace(design=design, noise_variance=variance.T[None])
    return Filter(seen_by_all, values.T[None]).states(rng)[0, 1:, 0]
