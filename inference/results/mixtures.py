"""Mixtures of several models' predictive draws, and the weights that would have scored best."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import optimize

_MOST_DRAWS, _MOST_OUTCOMES = 400, 2000


def evenly(count: int, wanted: int) -> np.ndarray:
    return np.arange(wanted) * count // max(wanted, 1)


def in_one_chain(draws: xr.DataArray, wanted: int | None = None) -> xr.DataArray:
    """At most so many draws, evenly spaced over all chains."""
    draws = draws.drop_vars(["chain", "draw"], errors="ignore").transpose("chain", "draw", ...)
    count = draws.shape[0] * draws.shape[1]
    chain, draw = np.divmod(evenly(count, count if wanted is None else min(count, wanted)), draws.shape[1])
    return xr.DataArray(draws.values[chain, draw][None], draws.coords, draws.dims)


def mixture(models: Sequence[xr.DataArray], weights: np.ndarray) -> xr.DataArray:
    """Whole paths from each in turn, as many as its weight asks for, on the labels that all have."""
    models = xr.align(*map(in_one_chain, models), join="inner", exclude=["draw"])
    total = int(
        min(
            max(each.sizes["draw"] for each in models),
            *(each.sizes["draw"] / weight for each, weight in zip(models, weights, strict=True) if weight),
        )
    )
    counts = np.diff(np.round(np.append(0, np.cumsum(weights)) * total)).astype(int)
    return xr.concat([in_one_chain(*each) for each in zip(models, counts, strict=True) if each[1]], "draw")


def crps_form(models: Sequence[np.ndarray], actual: np.ndarray) -> np.ndarray:
    """From each model's draws (sample, n), the G for which a mixture's mean CRPS is ``w @ G @ w``.

    The CRPS is the integrated square of the gap between the forecast's distribution function and the outcome's step,
    and a mixture's gap is the mixture of the gaps.
    """
    some = evenly(actual.size, min(actual.size, _MOST_OUTCOMES))
    samples = [each[evenly(len(each), min(len(each), _MOST_DRAWS))][:, some] for each in models]
    pooled = np.concatenate([*samples, actual[None, some]]).T
    owner = np.repeat(np.arange(len(models) + 1), [*map(len, samples), 1])[pooled.argsort(axis=1)]
    widths, step = np.diff(np.sort(pooled, axis=1)), (owner == len(models)).cumsum(axis=1)
    gaps = np.array(
        [((owner == at).cumsum(axis=1) / len(own) - step)[:, :-1].ravel() for at, own in enumerate(samples)]
    )
    return gaps * widths.ravel() @ gaps.T / some.size


def best_weights(form: np.ndarray) -> np.ndarray:
    """Those that add up to one and minimise ``w @ form @ w``."""
    # Scaled to the best model, beside which another may be wrong by orders of magnitude.
    sizes, directions = np.linalg.eigh(form / max(form.diagonal().min(), 1e-300))
    root = np.sqrt(np.maximum(sizes, 0))[:, None] * directions.T
    # The square is homogeneous, so a soft limit on the sum changes the weights' scale alone.
    weights = optimize.nnls(np.vstack([root, np.ones(len(form))]), np.append(np.zeros(len(form)), 1))[0]
    return weights / weights.sum()
