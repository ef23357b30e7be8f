"""The paper's four methods, and no change. Like the paper, they take waves as evenly spaced."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg, optimize, special

from models.entry import Fit, Forecast, Request
from models.lorenz.arima import auto_arima
from models.lorenz.assembly import assemble
from models.lorenz.curves import Waves, convex_hull, grid_of
from models.lorenz.polish import median_polish, two_way_polish

_DRAWS, _FEWEST_WAVES = 1000, 5
Bootstrap = Callable[[np.ndarray], np.ndarray]
"""From series (wave, k) to their simulated futures (draw, step, k)."""
Method = Callable[[np.ndarray, Bootstrap], Iterator[tuple[np.ndarray, np.ndarray]]]
"""From centred curves (region, wave, p) to each region's future (draw, step, p) and fitted past (wave, p)."""


def ratio_rule(eigenvalues: np.ndarray, waves: int) -> int:
    """The number of components, by the paper's eigenvalue ratio criterion."""
    values = np.append(np.maximum(eigenvalues, 1e-300), 1e-300)
    most = max(1, min(int((values >= values.sum() / waves).sum()), waves - 2, eigenvalues.size))
    large = values[:most] / values[0] >= 1 / np.log(max(values[0], waves))
    return int(np.argmin(np.where(large, values[1 : most + 1] / values[:most], 1))) + 1


def _components(centred: np.ndarray) -> np.ndarray:
    """The leading principal directions (k, column) of (wave, column)."""
    _, singular, directions = np.linalg.svd(centred, full_matrices=False)
    return directions[: ratio_rule(singular**2 / len(centred), len(centred))]


def _each_region(centred: np.ndarray, bootstrap: Bootstrap) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for own in centred:
        directions = _components(own)
        yield bootstrap(own @ directions.T) @ directions, own @ directions.T @ directions


def _two_stages(centred: np.ndarray, bootstrap: Bootstrap) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    waves = centred.shape[1]
    bartlett = linalg.cholesky(linalg.toeplitz(np.maximum(1 - np.arange(waves) / (waves ** (1 / 3) + 1), 0)))
    # The singular vectors of these are the eigenvectors of each long-run covariance.
    _, singular, directions = np.linalg.svd(bartlett @ centred, full_matrices=False)
    directions = directions[:, : max(ratio_rule(own**2 / waves, waves) for own in singular)]
    futures, fitted = [], []
    for scores in (centred @ directions.mT).T:
        loadings = _components(scores)
        futures.append(bootstrap(scores @ loadings.T) @ loadings)
        fitted.append(scores @ loadings.T @ loadings)
    for region, own in enumerate(directions):
        future, past = (np.stack([each[..., region] for each in part], axis=-1) for part in (futures, fitted))
        yield future @ own, past @ own


def _common_factors(centred: np.ndarray, bootstrap: Bootstrap) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    eigenvalues, vectors = np.linalg.eigh((centred @ centred.mT).mean(axis=0) / centred.shape[1])
    factors = vectors[:, ::-1][:, : ratio_rule(eigenvalues[::-1], centred.shape[1])]
    future = bootstrap(factors)
    for own in centred:
        yield future @ (factors.T @ own), factors @ (factors.T @ own)


def _functional(
    fit: Fit, request: Request, rng: np.random.Generator, method: Method, polish: bool = False
) -> Forecast:
    waves, count = _waves(fit, _FEWEST_WAVES), request.draws or _DRAWS
    logits, steps = waves.filled(), _steps(waves, request.horizon)
    if "group" in fit.data.coords:
        *parts, residual = two_way_polish(logits, fit.data["region"].values, fit.data["group"].values)
    else:
        *parts, residual = median_polish(logits)
    # Taking the residual curves' mean out again would undo the polish.
    centred = residual if polish else logits - logits.mean(axis=1, keepdims=True)

    def bootstrap(series: np.ndarray) -> np.ndarray:
        return np.stack(
            [auto_arima(each).bootstrap(steps[-1], count, rng)[:, steps - 1] for each in series.T], axis=-1
        )

    def regions() -> Iterator[np.ndarray]:
        for level, own, (future, fitted) in zip(
            (logits - centred)[:, 0], centred, method(centred, bootstrap), strict=True
        ):
            errors = (own - fitted)[rng.integers(len(own), size=future.shape[:2])]
            yield _repaired(special.expit(level + future + errors))[None]

    return assemble(waves, request, regions(), parts if polish else None)


def fts_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    return _functional(fit, request, rng, _each_region)


def fmp_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    return _functional(fit, request, rng, _each_region, polish=True)


def gao_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    return _functional(fit, request, rng, _two_stages)


def tavakoli_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    return _functional(fit, request, rng, _common_factors)


def naive_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    """The last curve plus the region's past changes, resampled with either sign."""
    waves, half = _waves(fit, 2), -(-(request.draws or _DRAWS) // 2)
    logits, steps = waves.filled(), _steps(waves, request.horizon)

    def regions() -> Iterator[np.ndarray]:
        for own, seen in zip(logits, waves.seen, strict=True):
            changes = np.diff(own, axis=0) if seen.sum() > 1 else np.concatenate(np.diff(logits, axis=1))
            moves = changes[rng.integers(len(changes), size=(half, steps[-1]))].cumsum(axis=1)[:, steps - 1]
            yield _repaired(
                special.expit(own[-1] + np.stack([moves, -moves], axis=1).reshape(1, -1, *moves.shape[1:]))
            )

    return assemble(waves, request, regions())


def _waves(fit: Fit, fewest: int) -> Waves:
    waves = Waves(fit.data, fit.options.grid, fewest)
    if gaps := int((~waves.seen[:, waves.waves]).sum()):
        waves.notes.append(
            f"{gaps} missing curve(s) are interpolated in time, as this method needs every wave."
        )
    return waves


def _steps(waves: Waves, horizon: int) -> np.ndarray:
    """Each period ahead, in waves of the recent spacing."""
    ahead = np.arange(1, horizon + 1) + waves.seen.shape[1] - 1 - waves.waves[-1]
    return np.maximum(np.floor(ahead / np.median(np.diff(waves.waves)[-5:])), 1).astype(int)


def _repaired(curves: np.ndarray) -> np.ndarray:
    """Increasing and under the diagonal.

    Zero incomes make huge changes in the lowest logits. Cutting such a draw off at the diagonal would give the
    poorest the mean income, so its convex hull is taken. Taking every draw's would overstate inequality.
    """
    if (above := (curves > grid_of(curves.shape[-1])).any(axis=-1)).any():
        curves[above] = convex_hull(curves[above])
    for at in zip(*np.nonzero((np.diff(curves) < 0).any(axis=-1)), strict=True):
        curves[at] = optimize.isotonic_regression(curves[at]).x
    return curves
