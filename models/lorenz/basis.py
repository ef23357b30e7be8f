"""Curves as a few scores. Grid points are not independent observations, but these nearly are."""

import numpy as np
import xarray as xr
from scipy import special

from data_adapters import InputError
from models.lorenz.curves import Waves
from models.lorenz.options import AnovaOptions, settle


class Basis(Waves):
    """The principal components of the changes between waves, which forecast errors resemble.

    Points are weighted by how far a change in their logit moves the curve. A score's typical change is one.
    """

    def __init__(self, data: xr.Dataset, options: AnovaOptions) -> None:
        super().__init__(data, options.grid, 3)
        sizes = data["size"].values
        known = sizes[self.seen & np.isfinite(sizes)]
        self.noise_weight = (
            np.nan_to_num(np.median(known) / sizes, nan=1) if known.size else np.ones(sizes.shape)
        )
        self.is_survey, self.centre = bool(known.size), np.nanmean(self.logits, axis=(0, 1))
        weight = np.sqrt(special.expit(self.centre) * special.expit(-self.centre))
        changes = self.changes(self.logits)
        _, singular, directions = np.linalg.svd(changes * weight, full_matrices=False)
        wanted = settle(data, options).components or 0
        if not (count := min(wanted, int((singular > 1e-7 * max(singular[0], 1e-3)).sum()))):
            raise InputError("the curves never change between waves, so there is nothing to model")
        directions = directions[:count] * np.sign(directions[:count].sum(axis=1, keepdims=True))
        spread = singular[:count, None] / np.sqrt(len(changes))
        self.curves = directions * spread / weight
        """(component, p)"""
        self.scores = (self.logits - self.centre) @ (directions * weight / spread).T
        """(region, period, component)"""
        self.leftover = self.logits - self.centre - self.scores @ self.curves

    def changes(self, values: np.ndarray, persistence: float = 1) -> np.ndarray:
        """(change, p) between each region's successive waves, as if of samples of the median size."""
        found = []
        for own, seen, weight in zip(values, self.seen, self.noise_weight, strict=True):
            noise = np.sqrt((weight[seen][1:] + weight[seen][:-1]) / 2)[:, None]
            found.append((own[seen][1:] - persistence * own[seen][:-1]) / noise)
        return np.concatenate(found)
