"""Chains that have settled in different modes, and their weights by stacking (Yao, Vehtari and Gelman, 2022)."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special
from scipy.sparse.csgraph import connected_components

from inference import compat
from inference.results.mixing import r_hat, suspects

_FEWEST_DRAWS, _FEWEST_LIKELIHOODS = 100, 25
_APART, _SETTLED = 1.3, 1.1
"""Limits on the R-hat of two chains, and on that of one by itself."""


class Modes(NamedTuple):
    chains: list[list[int]]
    weights: list[float] | None
    """None without a pointwise log likelihood to find them by."""


def modes_of(groups: Mapping[str, xr.Dataset]) -> Modes | None:
    """Two chains are in different modes if they differ widely in a parameter in which neither is still drifting."""
    posterior = groups["posterior"]
    if posterior.sizes["chain"] < 2 or posterior.sizes["draw"] < _FEWEST_DRAWS:
        return None
    found = [
        suspects(draws, 3).values for draws in posterior.values() if draws.size and draws.dtype.kind == "f"
    ]
    if not found or not (values := np.concatenate(found, axis=2)).size:
        return None
    if not (values := values[..., (r_hat(values) > _SETTLED) & np.ptp(values, axis=1).all(axis=0)]).size:
        return None
    settled = [r_hat(own[None]) < _SETTLED for own in values]
    together = np.eye(len(values), dtype=bool)
    for one, other in combinations(range(len(values)), 2):
        together[one, other] = not (
            settled[one] & settled[other] & (r_hat(values[[one, other]]) > _APART)
        ).any()
    count, mode = connected_components(together, directed=False)
    if count == 1:
        return None
    chains = [np.flatnonzero(mode == each).tolist() for each in range(count)]
    return Modes(chains, _stacking(groups.get("log_likelihood"), chains))


def _stacking(log_likelihood: xr.Dataset | None, chains: list[list[int]]) -> list[float] | None:
    """The mixture of the modes' leave-one-out predictions that scores best, by EM."""
    if not log_likelihood or log_likelihood.sizes["draw"] < _FEWEST_LIKELIHOODS:
        return None
    scores = np.array(
        [
            np.concatenate([compat.loo_terms(each.isel(chain=own)) for each in log_likelihood.values()])
            for own in chains
        ]
    )
    if not np.isfinite(scores).all():
        return None
    densities, weights = special.softmax(scores, axis=0), np.full(len(chains), 1 / len(chains))
    for _ in range(5000):
        # Each mode counts as one more observation, so that those which predict alike weigh alike.
        before, weights = (
            weights,
            (weights * (densities @ (1 / (weights @ densities))) + 1) / (scores.shape[1] + len(chains)),
        )
        if np.abs(weights - before).max() < 1e-7:
            break
    return weights.tolist()


def stacked(posterior: xr.Dataset, modes: Modes) -> xr.Dataset:
    """As many draws, evenly spaced within each chain, and from each mode in proportion to its weight."""
    if modes.weights is None:
        return posterior
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    shares = np.zeros(shape)
    for own, weight in zip(modes.chains, modes.weights, strict=True):
        shares[own] = weight / len(own) / shape[1]
    picked = np.searchsorted(shares.cumsum(), (np.arange(shares.size) + 0.5) / shares.size)
    return posterior.map(
        lambda draws: draws.copy(
            data=draws.to_numpy().reshape(shares.size, *draws.shape[2:])[picked].reshape(draws.shape)
        )
    )
