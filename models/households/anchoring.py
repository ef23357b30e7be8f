"""Centre draws on shares that were forecast elsewhere."""

import numpy as np
import xarray as xr

from models.households.table import Table
from models.processes.age import share_tree

_ROUNDS, _CLOSE = 50, 1e-6


class Anchor:
    """Between the last data and the anchor's years, shares are interpolated. Later, the last shift is kept."""

    def __init__(self, table: Table, anchor: xr.Dataset) -> None:
        origin = table.data["time"].values[table.waves[-1]]
        given = anchor["share"].sel(time=anchor["time"] > origin).transpose("time", "sex", "age", "position")
        self._table, self.years = table, np.append(origin, given["time"].values).astype(float)
        self._shares = np.concatenate([[table.shares(table.crude_log_odds()[-1])], given.to_numpy()])
        self._shift = np.zeros((2, *table.free.shape))

    def centre(self, log_odds: np.ndarray, year: float) -> np.ndarray:
        """Shift the log-odds (draw, sex, age, node) so that the mean of their shares is the anchor's."""
        if year <= self.years[-1]:
            weights = [np.interp(year, self.years, unit) for unit in np.eye(self.years.size)]
            wanted = np.tensordot(weights, self._shares, 1)
            for _ in range(_ROUNDS):
                mean = self._table.shares(log_odds + self._shift).mean(axis=0)
                if np.abs(mean - wanted).max() < _CLOSE:
                    break
                self._shift = self._shift + (self._log_odds(wanted) - self._log_odds(mean)) * self._table.free
        return log_odds + self._shift

    def _log_odds(self, shares: np.ndarray) -> np.ndarray:
        return share_tree.to_log_odds(np.maximum(shares, 1e-9), self._table.hierarchy.branches)
