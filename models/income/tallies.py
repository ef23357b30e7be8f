"""Counts of simulated labels, which the figures of the clusters are drawn from."""

import numpy as np
import xarray as xr

from models.income.measures import BINS, Grid
from models.income.simulation import Paths, tally_step
from models.longitudinal.features import Coding
from models.longitudinal.households import Cells, Households


def cluster_tallies(
    households: Households, paths: Paths, weight: np.ndarray, clusters: int, coding: Coding, grid: Grid
) -> xr.Dataset:
    """Weighted counts of those with an income, averaged over the tallied draws, that add up over chunks of households."""
    labels, horizon, observed = paths.labels, weight.shape[1], households.observed
    assert labels is not None
    past = observed.shape[1] - horizon

    def count(shape: tuple[int, ...], *indices: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        flat = np.ravel_multi_index(np.broadcast_arrays(*indices), shape)
        weights = None if weights is None else np.broadcast_to(weights, flat.shape).ravel()
        return np.bincount(flat.ravel(), weights, np.prod(shape)).reshape(shape) / len(labels)

    seen, (unit, period) = labels[:, observed], np.nonzero(observed)
    own = households.weight[unit]
    moved = Cells.spanning(observed).inside
    moved = moved[:, :-1] & moved[:, 1:]
    counted = weight > 0
    future = paths.log_income[:: tally_step(len(paths.log_income))]
    tallies = {
        "flows": (
            ("last_cluster", "cluster"),
            count(
                (clusters, clusters),
                labels[..., :-1][:, moved],
                labels[..., 1:][:, moved],
                weights=households.weight[np.nonzero(moved)[0]],
            ),
        ),
        "observed_by_cluster": (
            ("past", "cluster", "bin"),
            count(
                (past, clusters, BINS), period, seen, grid.bins(households.log_income[observed]), weights=own
            ),
        ),
        "forecast_by_cluster": (
            ("time", "cluster", "bin"),
            count(
                (horizon, clusters, BINS),
                np.nonzero(counted)[1],
                labels[..., past:][:, counted],
                grid.bins(future[:, counted]),
                weights=weight[counted],
            ),
        ),
    }
    profiles, names = [np.zeros((0, clusters))], list[str]()
    for name in households.covariates:
        if found := coding.categories(households, name, Cells(observed)):
            profiles.append(count((len(found[1]), clusters), found[0], seen, weights=own))
            names += [f"{name}={label}" for label in found[1]]
    return xr.Dataset(
        tallies | {"profiles": (("category", "cluster"), np.vstack(profiles))}, {"category": names}
    )
