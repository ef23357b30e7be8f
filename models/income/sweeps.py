"""The income models' default numbers of sweeps, which follow the panel and the way its clusters are sampled."""

import numpy as np
import xarray as xr

from models.income.options import ClusterOptions

_SUMMED_WORK, _GIBBS_WORK = 14_000_000, 500_000_000
"""Draws times incomes where the labels are summed out, and draws times incomes times clusters where they are not."""
_FEW_WAVES = 6


def departures(data: xr.Dataset, options: ClusterOptions, summed: bool) -> dict[str, int]:
    """``summed`` says whether each sweep sums the labels out, which is costly and moves far.

    A small panel gets more draws: its sweeps are cheaper, and its posterior is further from normal.
    """
    incomes = int(data["value"].count())
    if summed:
        fewest = 1000 if data.sizes["time"] <= _FEW_WAVES else 1300
        draws = np.clip(_SUMMED_WORK // incomes, fewest, 2500)
        return {"tune": 200, "draws": int(draws) // 100 * 100, "backtest_tune": 200, "backtest_draws": 250}
    if options.clusters == 1 or options.groups:
        return {}
    draws = np.clip(_GIBBS_WORK // (incomes * options.clusters), 1500, 6000)
    return {"draws": int(draws) // 100 * 100}
