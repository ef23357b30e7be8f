"""A panel's process and its transitory gap as one state-space system."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from models.processes.armax.panel import ArmaxPanel
from models.processes.growth.shock_scan import ERROR, FACTOR, SHOCK, Filtered
from models.processes.growth.system import GrowthPanel
from models.processes.state_space.kalman import Filter, System, packed
from models.processes.transitory import level_gap


class Base(NamedTuple):
    """A process without its gap. Its error is the system's first shock, and enters the first state."""

    system: System
    values: np.ndarray
    """(unit, period), with what the gap adds to them."""
    response: np.ndarray
    """(unit, lag): the weight of each of the latest gaps in a value."""
    loading: np.ndarray
    """(unit, lag): on a common factor, whose present values are in the system's push."""


def of_armax(given: SimpleNamespace, rng: np.random.Generator) -> Base:
    """Given a draw of its missing values, its breaks' levels and its first lagged errors, the rest is a moving average."""
    panel = ArmaxPanel(given)
    first, ma, ones = panel.system.first, panel.system.ma, np.ones((len(panel.values), 1))
    errors, size = panel.draw_errors(rng)[0][:, ma.shape[1] :] * given.modelled, 1 + ma.shape[1]
    averaging = np.hstack([ones, ma])
    lags = np.pad(np.hstack([ones, -given.ar]), ((0, 0), (0, given.window.size)))
    response = level_gap.moving_sums(lags, level_gap.response(given.window))
    values = level_gap.moving_sums(errors, averaging) + level_gap.moving_sums(
        given.transitory * given.modelled, response
    )
    system = System.of(
        first,
        transition=np.eye(size, k=-1),
        selection=np.eye(size, 1),
        shock_variance=panel.variance[..., None],
        push=np.zeros(size),
        design=averaging[:, None, None],
        noise_variance=0,
        start_mean=np.zeros(size),
        start_covariance=np.zeros((size, size)),
    )
    return Base(system, np.where(given.modelled, values, np.nan), response, ones[:, :0])


def of_latent_growth(given: SimpleNamespace, rng: np.random.Generator) -> Base:
    panel = GrowthPanel(given)
    response = np.tile(level_gap.response(given.window), (len(panel.first), 1))
    return Base(panel.system(), panel.values, response, given.loading)


def moved(base: Base, variance: np.ndarray, factor_change: np.ndarray) -> Base:
    """With this variance of the errors, and after this change of the factor."""
    system = base.system
    shock_variance, push = system.shock_variance.copy(), system.push.copy()
    shock_variance[..., 0] = variance
    if factor_change.size:
        push[..., 0] += level_gap.moving_sums(factor_change, base.loading)
    return base._replace(system=system._replace(shock_variance=shock_variance, push=push))


def _padded(array: np.ndarray, units: int, *added: int) -> np.ndarray:
    """With a row for each unit, and zeros at the end of its last axes."""
    kept = array.ndim - len(added)
    found = np.zeros((units, *array.shape[1:kept], *np.add(array.shape[kept:], added)))
    found[(slice(None),) * kept + tuple(slice(size) for size in array.shape[kept:])] = array
    return found


class Marginal(NamedTuple):
    log_likelihood: float
    """Up to a constant."""
    draw: Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray]]
    """Gives the change of the shocks' mean, and the gap. That means nothing before a unit's first period."""


class Joint:
    """The state is the process's, then the latest gaps, then the latest changes of the factor.

    The last are zero in the filter, and are there for `scan` to push along.
    """

    def __init__(self, base: Base, decay: float, mean: np.ndarray, variance: np.ndarray) -> None:
        """``mean`` and ``variance`` are the transitory shocks', by unit and period."""
        old, (units, periods), lags = base.system, variance.shape, base.response.shape[1]
        self._decay, self._base, self._gap = decay, base, (gap := old.transition.shape[-1])
        self._carried = carried = slice(gap + lags, gap + lags + max(base.loading.shape[1] - 1, 0))
        added = carried.stop - gap
        transition = _padded(old.transition, units, added, added)
        transition[..., gap:, gap:] = np.eye(added, k=-1) * (np.arange(added) != lags)[:, None]
        transition[..., gap, gap], transition[:, 0, 0, carried] = decay, base.loading[:, 1:]
        selection, design = _padded(old.selection, 1, added, 1), _padded(old.design, units, added)
        selection[..., gap, -1], design[:, 0, 0, gap : gap + lags] = 1, base.response
        push = _padded(np.broadcast_to(old.push, (units, periods, gap)), units, added)
        push[..., gap] = mean
        system = System(
            old.first,
            transition,
            selection,
            np.dstack([old.shock_variance, variance]),
            push,
            design,
            old.noise_variance,
            _padded(old.start_mean, 1, added),
            _padded(old.start_covariance, 1, added, added),
        )
        self.filter = Filter(system, base.values[..., None])

    def filtered(self) -> Filtered:
        own, loading, carried = self.filter, self._base.loading, self._carried
        directions = np.zeros((len(loading), 3, carried.stop))
        directions[:, ERROR, 0] = directions[:, SHOCK, self._gap] = 1
        directions[:, FACTOR, 0], directions[:, FACTOR, carried][:, :1] = loading[:, :1].sum(axis=1), 1
        return Filtered(
            own.system.first,
            own.lanes.transition,
            own.links,
            own.lanes.design,
            own.gains.gains,
            own.gains.precisions,
            own.innovations(),
            packed(directions),
            np.arange(carried.stop) >= carried.start,
        )

    def with_common(self, prior_mean: np.ndarray, prior_variance: np.ndarray) -> "Marginal":
        """With a normal change of the shocks' mean in each period integrated out."""
        dates, periods = np.flatnonzero(prior_variance), prior_variance.size
        since = np.arange(periods) - dates[:, None, None]
        gaps = (
            (since >= 0)
            * self._decay ** np.abs(since)
            * (self.filter.system.first[:, None] <= dates[:, None, None])
        )
        effects = level_gap.moving_sums(gaps, self._base.response)
        whitened = [self.filter.whitened(), *(self.filter.whitened(each[..., None]) for each in effects)]
        residuals, design = whitened[0].ravel(), np.reshape(whitened[1:], (dates.size, whitened[0].size))
        sd = np.sqrt(prior_variance[dates])
        residuals, design = residuals - prior_mean[dates] @ design, sd[:, None] * design
        root = np.linalg.cholesky(design @ design.T + np.eye(dates.size))
        score = np.linalg.solve(root, design @ residuals)
        squares = residuals @ residuals - score @ score + self.filter.log_determinants().sum()
        density = -squares / 2 - np.log(root.diagonal()).sum()

        def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
            change = np.zeros(periods)
            change[dates] = prior_mean[dates] + sd * np.linalg.solve(
                root.T, score + rng.standard_normal(dates.size)
            )
            states = self.filter.states(rng, -np.tensordot(change[dates], effects, 1)[..., None])
            return change, states[:, 1:, self._gap] + np.tensordot(change[dates], gaps, 1)

        return Marginal(float(density), draw)
