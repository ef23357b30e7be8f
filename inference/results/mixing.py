"""R-hat and ESS of the worst elements of some draws. A rough pass over all elements picks those that ArviZ judges."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from inference import compat

FEWEST_DRAWS = 4
_SUSPECTS, _BATCHES, _ELEMENTS_AT_ONCE = 8, 10, 500


class Elements(NamedTuple):
    """Some of a variable's."""

    values: np.ndarray
    """(chain, draw, element)"""
    labels: list[str]


def flat(draws: xr.DataArray) -> np.ndarray:
    values = draws.transpose("chain", "draw", ...).to_numpy()
    return values.reshape(*values.shape[:2], -1)


def label(draws: xr.DataArray, at: int) -> str:
    """Such as ``level[4]``."""
    dims = [dim for dim in draws.dims if dim not in ("chain", "draw")]
    place = np.unravel_index(at, [draws.sizes[dim] for dim in dims])
    labels = ", ".join(str(draws[dim].values[each]) for dim, each in zip(dims, place, strict=True))
    return f"{draws.name}[{labels}]" if labels else str(draws.name)


def unevenness(values: np.ndarray) -> np.ndarray:
    """(2, element): how much the shares below three quantiles differ between half chains, and between short batches."""
    found = np.zeros((2, values.shape[2]))
    for start in range(0, values.shape[2], _ELEMENTS_AT_ONCE):
        own = values[..., (some := slice(start, start + _ELEMENTS_AT_ONCE))]
        ordered = np.sort(own[:, :: -(-own.shape[1] // 100)].reshape(-1, own.shape[2]), axis=0)
        for share in (0.1, 0.5, 0.9):
            below = own <= ordered[int(share * len(ordered))]
            for row, parts in enumerate((2, min(_BATCHES, own.shape[1]))):
                length = own.shape[1] // parts
                means = below[:, : parts * length].reshape(len(own), parts, length, -1).mean(axis=2)
                overall = means.mean(axis=(0, 1))
                found[row, some] = np.maximum(
                    found[row, some], means.var(axis=(0, 1)) / (overall * (1 - overall) + 1e-12)
                )
    return found


def suspects(draws: xr.DataArray, most: int = _SUSPECTS) -> Elements:
    """Those that look worst, of the elements that vary."""
    values = flat(draws)
    low, high = (np.asarray(each, float) for each in (values.min(axis=(0, 1)), values.max(axis=(0, 1))))
    varying = np.flatnonzero(high - low > 1e-12 * np.maximum(abs(low), abs(high)))
    if varying.size > 2 * most:
        varying = varying[np.unique(np.argsort(-unevenness(values)[:, varying])[:, :most])]
    return Elements(values[..., varying].astype(float), [label(draws, int(at)) for at in varying])


def _by_arviz(name: str, values: np.ndarray, **options: Any) -> np.ndarray:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        sample = xr.Dataset({"x": (("chain", "draw", "element"), values)})
        return getattr(compat.arviz(), name)(sample, **options)["x"].to_numpy()


def r_hat(values: np.ndarray) -> np.ndarray:
    """Rank-normalised and split. The halves of a lone chain count as two."""
    if len(values) == 1:
        values = values[0, values.shape[1] % 2 :].reshape(2, -1, values.shape[2])
    found = _by_arviz("rhat", values)
    # Folding leaves nothing of a variable that takes two values equally often.
    return (
        np.where(np.isnan(found), _by_arviz("rhat", values, method="z_scale"), found)
        if np.isnan(found).any()
        else found
    )


def mixing(draws: xr.DataArray) -> dict[str, Any] | None:
    """The worst over a variable's elements, and the one with that R-hat. None if it never varies."""
    values, labels = suspects(draws)
    if not labels:
        return None
    found, bulk = (
        np.nan_to_num(r_hat(values), nan=np.inf, posinf=np.inf),
        _by_arviz("ess", values, method="bulk"),
    )
    # Whole numbers have no tails to speak of.
    tail = _by_arviz("ess", values, method="tail", prob=(0.05, 0.95)) if draws.dtype.kind == "f" else bulk
    return {
        "r_hat": float(found.max()),
        "ess_bulk": float(np.nan_to_num(bulk).min()),
        "ess_tail": float(np.where(np.isnan(tail), np.nan_to_num(bulk), tail).min()),
        "worst": labels[found.argmax()],
    }


def worst_r_hat(posterior: xr.Dataset) -> tuple[float, str] | None:
    """Over all parameters. None if the chains are too short to tell."""
    if posterior.sizes["draw"] < 2 * FEWEST_DRAWS:
        return None
    found = [suspects(draws, 2) for draws in posterior.values() if draws.size]
    if not (labels := [each for own in found for each in own.labels]):
        return None
    values = np.nan_to_num(
        r_hat(np.concatenate([own.values for own in found], axis=2)), nan=np.inf, posinf=np.inf
    )
    return float(values.max()), labels[values.argmax()]
