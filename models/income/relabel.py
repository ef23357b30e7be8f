"""Put the clusters of every draw in one order. No likelihood changes."""

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from models.entry import Fit
from models.income.parameters import trend_parameters
from models.kernels.trend.kalman import PARAMETERS, VARIANCES

_ROUNDS = 6


def relabel(fit: Fit) -> xr.Dataset:
    """Match each draw's clusters to a common reference (Stephens, 2000), and number them by mean level.

    Given groups, sticks and the thesis' priors tell the clusters apart already, and are left alone.
    """
    posterior, options = fit.posterior, fit.options
    assert posterior is not None
    if "coefficients" not in posterior or options.link != "logit" or options.priors == "paper":
        return posterior
    marks = _marks(posterior)
    order = _matching(marks.reshape(-1, *marks.shape[2:])).reshape(marks.shape[:3])
    levels = np.take_along_axis(marks[..., PARAMETERS.index("level")], order, axis=2).mean(axis=(0, 1))
    return permuted(posterior, order[..., levels.argsort()])


def permuted(posterior: xr.Dataset, order: np.ndarray) -> xr.Dataset:
    """Cluster k of each draw becomes its old cluster ``order[chain, draw, k]``."""
    result = posterior.copy()
    for name, draws in posterior.items():
        values = draws.to_numpy()
        for axis, dim in enumerate(draws.dims):
            if dim in ("cluster", "last_cluster"):
                others = [other for other in range(2, values.ndim) if other != axis]
                values = np.take_along_axis(values, np.expand_dims(order, others), axis)
        result[name] = draws.copy(data=values)
    return result


def _marks(posterior: xr.Dataset) -> np.ndarray:
    """What a cluster is known by, (chain, draw, cluster, mark). Levels alone overlap too often."""
    trend = trend_parameters(posterior)
    trend[..., VARIANCES] = np.log(trend[..., VARIANCES] + 1e-300)
    coefficients = posterior["coefficients"].to_numpy().swapaxes(2, 3)
    return np.concatenate([trend, coefficients - coefficients.mean(axis=2, keepdims=True)], axis=-1)


def _matching(marks: np.ndarray) -> np.ndarray:
    floor = 1e-3 * marks.var(axis=(0, 1)) + 1e-12
    centre = marks[-1]
    variance = np.broadcast_to(1e3 * floor, centre.shape)
    order = np.zeros(marks.shape[:2], int)
    for _ in range(_ROUNDS):
        costs = ((marks[:, None] - centre[k, None]) ** 2 @ (1 / variance[k]) for k in range(len(centre)))
        found = np.array([linear_sum_assignment(cost)[1] for cost in np.concatenate(list(costs), axis=1)])
        if np.array_equal(found, order):
            break
        order = found
        matched = np.take_along_axis(marks, order[..., None], axis=1)
        centre, variance = matched.mean(axis=0), matched.var(axis=0) + floor
    return order
