"""How many sweeps the income models take where their labels are summed out, which is costly and goes far."""

import numpy as np
import xarray as xr

from models.income.options import ClusterOptions

_DRAWS_TIMES_INCOMES, _MOST_DRAWS, _FEW_WAVES = 14_000_000, 2500, 6


def departures(data: xr.Dataset, options: ClusterOptions) -> dict[str, int]:
    """A small panel's sweeps are cheaper, and its posterior is further from normal. A long one mixes more slowly."""
    fewest = 1000 if data.sizes["time"] <= _FEW_WAVES else 1300
    draws = np.clip(_DRAWS_TIMES_INCOMES // int(data["value"].count()), fewest, _MOST_DRAWS)
    return {"tune": 200, "draws": int(draws) // 100 * 100, "backtest_tune": 200, "backtest_draws": 250}
