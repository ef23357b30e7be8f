"""What the units' latent rates say of their common factor, as a state-space model of that factor."""

import numpy as np

from models.processes.growth.system import GrowthPanel
from models.processes.state_space.kalman import Filter
from models.processes.transitory.level_gap import moving_sums


def given_intercepts(factor: GrowthPanel, units: GrowthPanel, states: np.ndarray) -> Filter:
    """A unit's rate, less its intercept and its other terms, is normal about the factor's effect."""
    effects = units.errors(states) + units.from_factor
    return _filter(factor, units.given.loading[:, None], effects, units.modelled / units.variance)


def given_totals(factor: GrowthPanel, units: GrowthPanel, states: np.ndarray, path: np.ndarray) -> Filter:
    """Hold the sum of each intercept and the effect of this ``path``. Its changes are normal about the effect's."""
    given, later = units.given, np.arange(path.size) > units.first[:, None]
    totals = states[:, :-1, -1] + moving_sums(path, given.loading)
    changes = totals - np.where(later, np.roll(totals, 1, axis=1), given.intercept)
    now = np.hstack([given.loading, np.zeros((len(later), 1))])[:, None]
    loadings = now - later[..., None] * np.roll(now, 1, axis=2)
    variance = np.where(later, given.drift_variance[:, None], given.intercept_variance)
    return _filter(factor, loadings, changes, units.modelled / variance)


def _filter(factor: GrowthPanel, loadings: np.ndarray, values: np.ndarray, precision: np.ndarray) -> Filter:
    """For (unit, period) ``values`` that are normal about (unit, period, lag) ``loadings`` times the factor's lags.

    A QR decomposition collapses each period's units to one series for each lag (Jungbacker and Koopman, 2015).
    """
    (units, periods), lags = values.shape, loadings.shape[-1]
    # The units know nothing of the factor before the first period.
    rows = np.dstack([np.broadcast_to(loadings * np.tri(periods, lags), (units, periods, lags)), values])
    weighted = (np.sqrt(precision)[..., None] * rows).swapaxes(0, 1)
    collapsed = np.asarray(np.linalg.qr(weighted, mode="r"))[None, :, :lags]
    system = factor.system(lags)
    design = np.zeros((*collapsed.shape[:-1], system.transition.shape[-1]))
    design[..., :lags] = collapsed[..., :lags]
    return Filter(
        system._replace(design=design, noise_variance=np.ones((1, 1, design.shape[2]))), collapsed[..., lags]
    )
