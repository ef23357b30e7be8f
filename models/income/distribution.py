"""From simulated histograms to the statistics of the future distribution."""

import numpy as np
import xarray as xr

from models.income import measures
from models.income.measures import BINS, LORENZ_POINTS, STATISTICS, Grid
from models.income.outlook import Outlook
from models.panels import carry


def distribution(
    outlook: Outlook, grid: Grid, relative: Grid, level: np.ndarray, histograms: np.ndarray, coords: dict
) -> tuple[xr.Dataset, xr.Dataset]:
    """The statistics' draws; and the observed ones, Lorenz curves and densities that go with them.

    The ``histograms`` are on the ``relative`` grid, of log incomes less each draw's and period's ``level``. Densities
    go on the other grid. Any histograms after the first are those of an unchanged population, and of that in an
    economy without growth.
    """
    population, dims = outlook.population, ("chain", "draw", "time")
    with np.errstate(invalid="ignore", divide="ignore"):
        (statistics, curves), *others = (
            measures.of_histogram(relative, mass, money, level) for mass, money in histograms
        )
    shares = histograms[0, 0] / np.maximum(histograms[0, 0].sum(axis=-1, keepdims=True), 1e-300)
    derived = xr.Dataset({name: (dims, statistics[..., at]) for at, name in enumerate(STATISTICS)}, coords)
    households, weights = population.households[: population.named], outlook.data.get("weight")
    past = households.logs_with_zeros[:, : -population.horizon]
    weight = np.ones(past.shape, np.float32)
    if weights is not None:
        weight[: len(weights)] = np.nan_to_num(carry(weights.values))
    weight[:, households.full_wave + 1 :] = 0
    observed = [measures.of_incomes(past[:, t], weight[:, t]) for t in range(past.shape[1])]
    latest = population.latest_logs
    latest_weight = population.weight[:, 0] * ~np.isnan(latest)
    details = xr.Dataset(
        {
            "lorenz": ((*dims, "p"), curves.astype(np.float32)),
            "density": (("time", "bin"), _mean_density(shares, relative, level, grid)),
            "observed": (("past", "statistic"), np.array([each[0] for each in observed])),
            "observed_lorenz": ("p", measures.of_incomes(latest, latest_weight)[1]),
            "observed_density": ("bin", np.bincount(grid.bins(latest), latest_weight, BINS)),
            "edges": ("edge", grid.edges),
        },
        {**coords, "p": LORENZ_POINTS, "past": outlook.data["time"].values, "statistic": list(STATISTICS)},
    )
    if others:
        details["change"] = _change(outlook, statistics, *(each[0] for each in others))
    if shares[..., 0].any():
        details["no_income"] = dims, shares[..., 0]
    return derived, details


def _mean_density(shares: np.ndarray, relative: Grid, level: np.ndarray, grid: Grid) -> np.ndarray:
    """(period, bin of ``grid``), over all chains and draws."""
    below, total = shares.cumsum(axis=-1), np.zeros(shares.shape[2:])
    wanted, edges = np.r_[-np.inf, grid.edges[2:-1], np.inf], relative.edges[1:]
    for place in np.ndindex(level.shape):
        total[place[-1]] += np.interp(wanted - level[place], edges, below[place])
    return np.diff(total, prepend=0) / np.prod(level.shape[:2])


def _change(
    outlook: Outlook, corrected: np.ndarray, constant: np.ndarray, still: np.ndarray | None = None
) -> xr.DataArray:
    """Since the last period: incomes change in a ``still`` economy, then it grows, and then the population changes."""
    population, correction = outlook.population, outlook.correction
    weight = population.weight[:, 0] * correction.base_factor[correction.group[:, 0]]
    start = measures.of_incomes(population.latest_logs, weight)[0]
    parts = {"incomes": constant - start, "demography": corrected - constant, "total": corrected - start}
    if still is not None:
        parts = {"economy": constant - still, **parts, "incomes": still - start}
    dims = ("chain", "draw", "time", "statistic", "part")
    return xr.DataArray(np.stack(list(parts.values()), axis=-1), {"part": list(parts)}, dims)
