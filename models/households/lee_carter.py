"""``household_lc``: the product-ratio Lee-Carter method of Keilman and van Duin (2014)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from models.households.table import Table
from models.processes.age.dynamics import Loadings

_FROZEN_NODES, _PAPER_FREEZE = 5, 10


class LeeCarter:
    """Equations (9) to (12) for every node and part. Arrays are (node, part), and then perhaps component and age."""

    def __init__(
        self, table: Table, freeze_after: int | None = None, ratio_drift: bool = True, components: int = 1
    ) -> None:
        table.need_waves(4 + components, "household_lc")
        self.table = table
        men, women = table.crude_log_odds()[table.waves].transpose(1, 3, 2, 0)
        free = table.free.T[:, None, :, None]
        parts = np.stack([men + women, men - women], axis=1) / 2 * free
        self.level = parts.mean(axis=-1)
        left, singular, right = np.linalg.svd(parts - self.level[..., None], full_matrices=False)
        left, index = left[..., :components].mT, (singular[..., None] * right)[:, :, :components]
        sign = np.where(left.sum(axis=-1, keepdims=True) < 0, -1, 1)
        self.loading, self.index = sign * left, sign * index
        residuals = (parts - self.level[..., None] - self.loading.mT @ self.index) * free
        cells = np.maximum(free.sum(axis=(2, 3)), 1) * table.waves.size
        self.residual_sd = np.sqrt((residuals**2).sum(axis=(2, 3)) / cells)
        self.age_correlation = _age_correlation(residuals)

        gaps, self.freedom = np.diff(table.waves), table.waves.size - 2
        self.drift = (self.index[..., -1] - self.index[..., 0]) / gaps.sum()
        shocks = np.diff(self.index) - self.drift[..., None] * gaps
        self.shock_sd = np.sqrt((shocks**2 / gaps).sum(axis=-1) / self.freedom)
        # As in the paper's Table 2, which divides by T - 2 where the textbook has T - 1.
        self.drift_sd = self.shock_sd / np.sqrt(gaps.mean() * self.freedom)
        if not ratio_drift:
            self.drift[:, 1] = self.drift_sd[:, 1] = 0

        self._limit = np.full(self.drift.shape, np.inf)
        if freeze_after is not None or table.hierarchy.from_paper:
            self._limit[:_FROZEN_NODES, 0] = (
                _PAPER_FREEZE if freeze_after is None else freeze_after
            ) / table.step

    def moments(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """The log-odds' mean (sex, age, node), and their variance (age, node) by formula (22)."""
        ahead = np.minimum(horizon + len(self.table.counts) - 1 - self.table.waves[-1], self._limit)
        index = self.index[..., -1] + ahead * self.drift
        product, ratio = (self.level + (self.loading * index[..., None]).sum(axis=2)).swapaxes(0, 1)
        index_variance = ahead**2 * self.drift_sd**2 + ahead * self.shock_sd**2
        variance = (self.loading**2 * index_variance[..., None]).sum(axis=2) + self.residual_sd[
            ..., None
        ] ** 2
        return np.stack([(product + ratio).T, (product - ratio).T]), variance.sum(axis=1).T

    def simulate(self, horizon: int, draws: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """(draw, sex, age, node) for each period ahead. Errors accumulate, so that a draw is a path."""
        ages, nodes = self.table.free.shape
        across = Loadings(np.ones(ages), self.age_correlation * (np.arange(ages) > 0))
        # Student-t with unit variance, so that (22) is the variance of the draws.
        tails = np.sqrt((self.freedom - 2) / rng.chisquare(self.freedom, (draws, 2, 1, nodes)))
        total = np.zeros((draws, 2, ages, nodes))
        for ahead in range(1, horizon + 1):
            total += across.to_ages(rng.standard_normal((draws, 2, ages, nodes)))
            mean, variance = self.moments(ahead)
            yield mean + np.sqrt(variance / ahead) * tails * total

    def estimates(self) -> xr.DataArray:
        """The paper's Table 2. Its scaling of the loadings multiplies the first two by ``loading_sum``."""
        columns = {
            "sigma_delta": self.drift_sd,
            "sigma_theta": self.shock_sd,
            "sigma_epsilon": self.residual_sd[..., None] + 0 * self.drift,
            "drift": self.drift,
            "loading_sum": self.loading.sum(axis=-1),
        }
        coords: dict[str, Any] = {"node": self.table.hierarchy.nodes, "part": ["product", "ratio"]}
        coords |= {"component": np.arange(self.drift.shape[-1]) + 1, "estimate": list(columns)}
        found = xr.DataArray(np.stack(list(columns.values()), axis=-1), coords)
        return found if found.sizes["component"] > 1 else found.isel(component=0, drop=True)


def _age_correlation(residuals: np.ndarray) -> float:
    """The median over nodes and parts of the residuals' correlation between neighbouring ages."""
    lagged, squares = (
        (residuals[:, :, 1:] * residuals[:, :, :-1]).sum(axis=(2, 3)),
        (residuals**2).sum(axis=(2, 3)),
    )
    return float(np.median(lagged / np.maximum(squares, 1e-300)))
