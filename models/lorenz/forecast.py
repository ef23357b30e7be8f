"""Forecasts of ``lorenz_fanova``: FFBS gives each draw's last states, which then move on."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from models.distributions.regional_scores import national_path, regional_panel
from models.entry import Fit, Forecast, Request
from models.kernels.components.kalman import draw_states
from models.lorenz.assembly import assemble
from models.lorenz.basis import Basis
from models.lorenz.curves import as_lorenz
from models.lorenz.graphs import FREEDOM


def anova_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    assert fit.posterior is not None
    basis, horizon = Basis(fit.data, fit.options), request.horizon
    shape, (regions, known) = fit.posterior["grand"].shape[:2], basis.seen.shape
    draws = {str(name): each.to_numpy() for name, each in fit.posterior.items()}
    latest = known - 1 - basis.seen[:, ::-1].argmax(axis=1)
    noise = basis.noise_weight[np.arange(regions), latest] * (
        fit.options.sampling_noise or not basis.is_survey
    )
    layout = {"seen": basis.seen, "noise_weight": basis.noise_weight, "value": basis.scores[basis.seen].T}
    scores, effects = np.empty((*shape, horizon, len(basis.curves), regions)), 0.0
    for at in np.ndindex(shape):
        given = SimpleNamespace(**{name: values[at] for name, values in draws.items()}, **layout)
        states, effect = draw_states(*regional_panel(given), rng)
        effect, own = effect.reshape(-1, regions), states[:, -1].reshape(-1, regions)
        national, effects = national_path(given)[:, -1], effects + effect / np.prod(shape)
        for ahead in range(horizon):
            turbulence = FREEDOM / rng.chisquare(FREEDOM)
            national = rng.normal(national + given.drift, np.sqrt(given.national_variance * turbulence))
            own = rng.normal(given.persistence[:, None] * own, np.sqrt(given.shock_variance)[:, None])
            scores[at][ahead] = rng.normal(
                national[:, None] + effect + own, np.sqrt(np.outer(given.noise_variance, noise))
            )
    leftovers = _leftovers(basis, latest, noise, (*shape, horizon), rng)
    curves = (
        as_lorenz(basis.centre + scores[..., at] @ basis.curves + rest) for at, rest in enumerate(leftovers)
    )
    grand = basis.centre + draws["grand"].mean(axis=(0, 1)) @ basis.curves
    region = np.transpose(effects) @ basis.curves + np.nanmean(basis.leftover, axis=1)
    return assemble(basis, request, curves, (grand, region))


def _leftovers(
    basis: Basis, latest: np.ndarray, noise: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """What the basis misses of each region: an autoregression about its mean, with resampled errors."""
    means = np.nanmean(basis.leftover, axis=1)
    centred = basis.leftover - means[:, None]
    # From successive changes, whose correlation is (persistence - 1) / 2: short series bias a regression on levels.
    changes = [np.diff(own[seen], axis=0) for own, seen in zip(centred, basis.seen, strict=True)]
    together, squares = (
        sum(np.vdot(own[1:], own[part]) for own in changes) for part in (slice(-1), slice(1, None))
    )
    persistence = float(np.clip(1 + 2 * together / (squares + 1e-300), 0, 1))
    errors = basis.changes(centred, persistence)
    errors = np.vstack([errors, -errors])
    for region, mean in enumerate(means):
        paths, last = (
            np.sqrt(noise[region]) * errors[rng.integers(len(errors), size=shape)],
            centred[region, latest[region]],
        )
        for ahead in range(shape[-1]):
            paths[:, :, ahead] += persistence * last
            last = paths[:, :, ahead]
        yield mean + paths
