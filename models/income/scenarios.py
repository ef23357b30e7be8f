"""What each policy and economic scenario changes, draw by draw."""

import numpy as np
import xarray as xr

from models.income.census import CHANGES, Census, Counted
from models.income.distribution import statistics_of
from models.income.measures import STATISTICS

EFFECTS = ("cost", "gain", "relative_gain", "winners", "losers")


def differences(census: Census, counted: Counted, baseline: np.ndarray) -> xr.Dataset:
    """From the ``baseline``'s `statistics_of`. The draws of all chains are along ``sample``."""
    if not census.scenarios:
        return xr.Dataset()
    count, by_group, by_fifth = len(census.groups), [], []
    for name, variant in census.scenarios.items():
        tally = counted.scenarios[name]
        statistics = (statistics_of(census, variant, tally) - baseline)[..., 1:]
        by_group.append(np.concatenate([statistics, _effects(tally.changes[:, :, :count])], axis=-1))
        by_fifth.append(_effects(_in_fifths(tally.changes[:, :, count:])))
        by_fifth[-1][:, ~counted.has_fifths] = np.nan
    dims, changed = ("sample", "time", "scenario"), np.stack(by_group, axis=2).astype(np.float32)
    found = xr.Dataset(
        {
            "scenarios": ((*dims, "difference"), changed[:, :, :, 0]),
            "scenario_fifths": ((*dims, "fifth", "effect"), np.stack(by_fifth, axis=2).astype(np.float32)),
        },
        {
            "scenario": np.array(list(census.scenarios), object),
            "difference": [*STATISTICS, *EFFECTS],
            "effect": list(EFFECTS),
            "fifth": np.arange(1, 6),
        },
    )
    return found.assign(scenario_groups=((*dims, "group", "difference"), changed)) if count > 1 else found


@np.errstate(invalid="ignore", divide="ignore")
def _effects(changes: np.ndarray) -> np.ndarray:
    """From `CHANGES` to `EFFECTS`, along the last axis."""
    households, people, income, gain, cost, winners, losers = np.moveaxis(changes.astype(float), -1, 0)
    relative = gain / np.where(income > 0, income, np.nan)
    return np.stack([cost, gain / households, relative, winners / people, losers / people], axis=-1)


@np.errstate(invalid="ignore", divide="ignore")
def _in_fifths(by_bin: np.ndarray) -> np.ndarray:
    """From (..., bin, `CHANGES`) to (..., fifth of the people, `CHANGES`). A bin on a border is shared in proportion."""
    people = by_bin[..., None, :, CHANGES.index("people")]
    before = people.cumsum(axis=-1) - people
    borders = np.arange(6, dtype=np.float32)[:, None] / 5 * people.sum(axis=-1, keepdims=True)
    return np.diff(np.nan_to_num(np.clip((borders - before) / people, 0, 1)), axis=-2) @ by_bin
