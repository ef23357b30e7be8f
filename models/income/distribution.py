"""From a census to the statistics of the future distribution, for everybody and by group."""

import numpy as np
import xarray as xr

from models.income import measures
from models.income.census import Census, Counted, Tally, Variant
from models.income.economy import STILL
from models.income.measures import BINS, LORENZ_POINTS, STATISTICS, Classes, Grid
from models.income.outlook import Outlook
from models.income.questions import UNCHANGED
from models.panels import carry

GROUP_STATISTICS = ("share", *STATISTICS)


def statistics_of(census: Census, variant: Variant, tally: Tally) -> np.ndarray:
    """(draw, period, group, `GROUP_STATISTICS`). A group's poverty is against everybody's line."""
    classes, lines = Classes.on(census.grid, *tally.histograms), census.counting.lines
    poor = tally.poor if lines.share is None else classes.under(lines.at(classes.log_quantile(0.5)[..., :1]))
    with np.errstate(invalid="ignore"):
        share = classes.people / classes.people[..., :1]
    statistics = classes.statistics(poor, tally.poor, variant.level[..., None].astype(float))
    return np.concatenate([share[..., None], statistics], axis=-1)


def distribution(
    outlook: Outlook, census: Census, counted: Counted, statistics: np.ndarray, grid: Grid
) -> xr.Dataset:
    """The baseline's ``statistics`` with the observed ones, Lorenz curves and densities, which go on this ``grid``.

    The draws of all chains are along ``sample``.
    """
    population, dims, lines = outlook.population, ("sample", "time"), census.counting.lines
    mass, money = counted.baseline.histograms[..., 0, :]
    shares = mass / np.maximum(mass.sum(axis=-1, keepdims=True, dtype=float), 1e-300)
    latest, latest_weight = latest_cross_section(outlook, census)
    latest_weight = latest_weight * ~np.isnan(latest)
    details = xr.Dataset(
        {
            "statistics": ((*dims, "statistic"), statistics[..., 0, 1:]),
            "lorenz": ((*dims, "p"), Classes.on(census.grid, mass, money).lorenz.astype(np.float32)),
            "density": (("time", "bin"), _mean_density(shares, census.grid, census.baseline.level, grid)),
            "observed": (("past", "statistic"), _observed(outlook, census)),
            "observed_lorenz": ("p", measures.of_incomes(latest, latest_weight)[1]),
            "observed_density": ("bin", np.bincount(grid.bins(latest), latest_weight, BINS)),
            "edges": ("edge", grid.edges),
        },
        {
            "time": census.times,
            "p": LORENZ_POINTS,
            "past": outlook.data["time"].values,
            "statistic": list(STATISTICS),
        },
        {"poverty_line": lines.share or np.exp(lines.anchored)},
    )
    if census.causes:
        weight = latest_weight * outlook.correction.base_factor[outlook.correction.group[:, 0]]
        details["change"] = _change(
            census, counted, statistics[..., 0, 1:], measures.of_incomes(latest, weight, lines)[0]
        )
    if shares[..., 0].any():
        details["no_income"] = dims, shares[..., 0]
    if census.groups.splits:
        members = census.groups.members(population.households, population.last_period)[:, 0]
        observed = measures.of_groups(latest, latest_weight, members, len(census.groups), lines)
        known = np.bincount(members[latest_weight > 0].ravel(), minlength=len(census.groups))
        by_group = {
            "groups": ((*dims, "group", "group_statistic"), statistics.astype(np.float32)),
            "group_count": (("time", "group"), counted.households),
            "observed_groups": (("group", "group_statistic"), observed),
            "observed_group_count": ("group", known),
        }
        details = details.merge(
            xr.Dataset(by_group, {**census.groups.coords, "group_statistic": list(GROUP_STATISTICS)})
        )
    return details


def latest_cross_section(outlook: Outlook, census: Census) -> tuple[np.ndarray, np.ndarray]:
    """Each household's latest equivalised log income, and the people that it stands for."""
    population = outlook.population
    people, log_scale = census.counting.people_and_log_scale(population.households, population.last_period)
    return (population.latest_logs[:, None] - log_scale)[:, 0], population.weight[:, 0] * people[:, 0]


def _observed(outlook: Outlook, census: Census) -> np.ndarray:
    """(past period, statistic)"""
    population, weights = outlook.population, outlook.data.get("weight")
    households = population.households[: population.named]
    weight = np.ones((len(households), outlook.data.sizes["time"]), np.float32)
    if weights is not None:
        weight[: len(weights)] = np.nan_to_num(carry(weights.values))
    weight[:, households.full_wave + 1 :] = 0
    logs, people = census.counting.cross_sections(households, weight, slice(weight.shape[1]))
    return np.array(
        [measures.of_incomes(*each, census.counting.lines)[0] for each in zip(logs.T, people.T, strict=True)]
    )


def _mean_density(shares: np.ndarray, relative: Grid, level: np.ndarray, grid: Grid) -> np.ndarray:
    """(period, bin of ``grid``), over all draws."""
    below, total = shares.cumsum(axis=-1), np.zeros(shares.shape[1:])
    wanted, edges = np.r_[-np.inf, grid.edges[2:-1], np.inf], relative.edges[1:]
    for place in np.ndindex(level.shape):
        total[place[-1]] += np.interp(wanted - level[place], edges, below[place])
    return np.diff(total, prepend=0) / len(level)


def _change(census: Census, counted: Counted, corrected: np.ndarray, start: np.ndarray) -> xr.DataArray:
    """Since the last period: incomes change in a still economy, then it grows, and then the population changes."""
    causes = {
        name: statistics_of(census, each, counted.causes[name])[..., 0, 1:]
        for name, each in census.causes.items()
    }
    constant = causes.get(UNCHANGED, corrected)
    parts = {"incomes": constant - start, "demography": corrected - constant, "total": corrected - start}
    if STILL in causes:
        parts = {"economy": constant - causes[STILL], **parts, "incomes": causes[STILL] - start}
    dims = ("sample", "time", "statistic", "part")
    return xr.DataArray(np.stack(list(parts.values()), axis=-1), {"part": list(parts)}, dims)
