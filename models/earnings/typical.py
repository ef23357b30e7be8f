"""Whom the figures show: particular people who were asked for, or else the typical members of groups."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters import limits
from models.entry import Fit, Forecast
from models.panels import to_logs

_PEOPLE, _POOLED_DRAWS = 6, 4000


class Shown(NamedTuple):
    """In logs, from calm histories to volatile ones."""

    history: xr.DataArray
    """(unit, past)"""
    summary: xr.DataArray
    """(unit, time, summary)"""
    draws: xr.DataArray
    """(draw, unit, time)"""
    are_groups: bool


def shown(fit: Fit, forecast: Forecast) -> Shown | None:
    """None if the people are too few for a group."""
    assert forecast.details is not None and forecast.summary is not None
    history, summary = (
        each.copy(data=to_logs(each.to_numpy(), fit.data))
        for each in (forecast.details["history"], forecast.summary)
    )
    swings = pd.DataFrame(history.values).diff(axis=1).std(axis=1).to_numpy()
    # Those with too few changes to tell come last, and count only if there are no others.
    order = swings.argsort()[: np.isfinite(swings).sum() or None]
    draws = forecast.draws.to_numpy().reshape(-1, *forecast.draws.shape[2:])
    names, dims = history["unit"].values, ("draw", "unit", "time")
    if names.size <= limits.PARTICULAR_PEOPLE and not np.array_equal(names, fit.data["unit"].values):
        some = order[np.unique(np.linspace(0.05, 0.97, _PEOPLE) * order.size // 1).astype(int)]
        paths = xr.DataArray(to_logs(draws[:, some], fit.data), {"unit": names[some]}, dims)
        return Shown(history[some], summary[some], paths, False)
    order = order if order.size >= limits.FEWEST_SHOWN else swings.argsort()
    if not (count := min(_PEOPLE, order.size // limits.FEWEST_SHOWN)):
        return None
    groups = np.array_split(order, count)
    labels = pd.Index(
        [f"group {at} of {count}: {own.size:,} people" for at, own in enumerate(groups, 1)], name="unit"
    )
    history, typical = (
        xr.concat(
            [each[own].mean("unit").where(each[own].count("unit") >= limits.FEWEST_SHOWN) for own in groups],
            labels,
        )
        for each in (history, summary)
    )
    # Each member's draws about their own median, moved to the group's.
    rng, pooled, medians = np.random.default_rng(0), [], summary.sel(summary="q50").to_numpy()
    for own, centre in zip(groups, typical.sel(summary="q50").to_numpy(), strict=True):
        people = rng.choice(own, _POOLED_DRAWS)
        pooled.append(
            to_logs(draws[rng.integers(len(draws), size=people.size), people], fit.data)
            - medians[people]
            + centre
        )
    return Shown(history, typical, xr.DataArray(np.stack(pooled, axis=1), {"unit": labels}, dims), True)
