"""From simulated histograms to the statistics of the future distribution."""

import numpy as np
import xarray as xr

from models.income import measures
from models.income.measures import BINS, LORENZ_POINTS, STATISTICS, Grid
from models.income.outlook import Outlook


def distribution(
    outlook: Outlook, grid: Grid, histograms: np.ndarray, coords: dict
) -> tuple[xr.Dataset, xr.Dataset]:
    """The statistics' draws; and the observed ones, Lorenz curves and densities that go with them.

    Any further ``histograms`` are those of an unchanged population, and of that in an economy without growth.
    """
    population, dims = outlook.population, ("chain", "draw", "time")
    with np.errstate(invalid="ignore", divide="ignore"):
        statistics, curves = measures.of_histogram(grid, *histograms[0])
    derived = xr.Dataset({name: (dims, statistics[..., at]) for at, name in enumerate(STATISTICS)}, coords)
    households, weights = population.households[: population.named], outlook.data.get("weight")
    past = households.log_income[:, : -population.horizon]
    weight = np.ones(past.shape, np.float32)
    if weights is not None:
        weight[: len(weights)] = np.nan_to_num(weights.values)
    observed = [measures.of_incomes(past[:, t], weight[:, t]) for t in range(past.shape[1])]
    last = np.isfinite(past[:, -1])
    details = xr.Dataset(
        {
            "lorenz": ((*dims, "p"), curves.astype(np.float32)),
            "density": (
                ("time", "bin"),
                (histograms[0, 0] / np.maximum(histograms[0, 0].sum(axis=-1, keepdims=True), 1e-300)).mean(
                    axis=(0, 1)
                ),
            ),
            "observed": (("past", "statistic"), np.array([each[0] for each in observed])),
            "observed_lorenz": ("p", observed[-1][1]),
            "observed_density": ("bin", np.bincount(grid.bins(past[last, -1]), weight[last, -1], BINS)),
            "edges": ("edge", grid.edges),
        },
        {**coords, "p": LORENZ_POINTS, "past": outlook.data["time"].values, "statistic": list(STATISTICS)},
    )
    if len(histograms) > 1:
        details["change"] = _change(
            outlook, statistics, *(measures.of_histogram(grid, *each)[0] for each in histograms[1:])
        )
    return derived, details


def _change(
    outlook: Outlook, corrected: np.ndarray, constant: np.ndarray, still: np.ndarray | None = None
) -> xr.DataArray:
    """Since the last period: incomes change in a ``still`` economy, then it grows, and then the population changes."""
    population, correction = outlook.population, outlook.correction
    weight = population.weight[:, 0] * correction.base_factor[correction.group[:, 0]]
    start = measures.of_incomes(population.households.log_income[:, -population.horizon - 1], weight)[0]
    parts = {"incomes": constant - start, "demography": corrected - constant, "total": corrected - start}
    if still is not None:
        parts = {"economy": constant - still, **parts, "incomes": still - start}
    dims = ("chain", "draw", "time", "statistic", "part")
    return xr.DataArray(np.stack(list(parts.values()), axis=-1), {"part": list(parts)}, dims)
