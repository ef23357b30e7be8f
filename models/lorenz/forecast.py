"""Forecasts of ``lorenz_fanova``: FFBS gives each draw's last states, which then move on."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import xarray as xr

from models.entry import Fit, Forecast, Request
from models.forecasting.draws import Draws, must_match, the_process
from models.forecasting.moments import Still, as_moments, judged_draws
from models.forecasting.unit_likelihood import by_unit
from models.graph.structure import arguments
from models.lorenz.assembly import assemble
from models.lorenz.basis import Basis
from models.lorenz.curves import as_lorenz
from models.processes.components.kalman import draw_states, expected_states, log_likelihoods
from models.processes.components.regional_scores import (
    NATIONAL,
    REGIONAL,
    WEIGHTS,
    national_path,
    regional_panel,
)


def rehearse(fit: Fit, request: Request, rng: np.random.Generator) -> None:
    assert fit.posterior is not None
    read_scores(Draws(fit.model, fit.posterior, rng), request.horizon, Basis(fit.data, fit.options))


def read_scores(draws: Draws, horizon: int, basis: Basis) -> tuple[list[SimpleNamespace], np.ndarray]:
    """The graph's `RegionalScores` at each draw, with its later weights, and the later national shocks."""
    scores = the_process(draws.model, ["regional_scores"])
    given = {name: draws.argument(scores, name) for name in (*NATIONAL, *REGIONAL, *WEIGHTS, "offset")}
    logs, weights = (
        draws.argument(scores, name, (0, horizon))[..., basis.seen.shape[1] :] for name in WEIGHTS[1:]
    )
    given["later_factor"] = given["variance"][..., None] * np.exp(logs) * weights
    layout = {"seen": basis.seen, "noise_weight": basis.noise_weight, "value": basis.scores[basis.seen].T}
    for name, expected in layout.items():
        must_match(
            scores,
            f"the {name}",
            draws.value(scores if name == "value" else arguments(scores)[name])[0],
            expected,
        )
    shocks = draws.argument(scores, "national_shock", (0, horizon))
    each = [
        SimpleNamespace(**{name: values[at] for name, values in given.items()}, **layout)
        for at in range(draws.count)
    ]
    return each, np.broadcast_to(shocks, (*shocks.shape[:2], basis.seen.shape[1] - 1 + horizon))[
        ..., basis.seen.shape[1] - 1 :
    ]


def by_region(fit: Fit) -> xr.Dataset:
    """Each region's log likelihood given the national path, with its own effect and dynamics integrated out."""
    basis = Basis(fit.data, fit.options)

    def terms(draws: Draws) -> np.ndarray:
        [given], _ = read_scores(draws, 0, basis)
        return log_likelihoods(*regional_panel(given)).reshape(-1, len(basis.seen)).sum(axis=0)

    return by_unit(fit, the_process(fit.model, ["regional_scores"]).name, fit.data["unit"].values, terms, 400)


def moments(fit: Fit, request: Request) -> xr.Dataset:
    """Of each region's scores at the horizon. The spread is that of the regional shocks and noise."""
    posterior, basis, means, spreads = judged_draws(fit), Basis(fit.data, fit.options), [], []
    horizon, regions = request.horizon, len(basis.seen)
    for given, later in zip(*read_scores(Draws(fit.model, posterior, Still()), horizon, basis), strict=True):
        states, effects = expected_states(*regional_panel(given))
        national = national_path(given)[:, -1] + horizon * given.drift + later.sum(axis=1)
        own = given.persistence[:, None] ** horizon * states[:, -1].reshape(-1, regions)
        means.append(national[:, None] + given.offset + effects.reshape(-1, regions) + own)
        kept = (given.persistence[:, None] ** (2 * np.arange(horizon))).sum(axis=1)
        spreads.append(
            np.sqrt(
                np.outer(
                    kept * given.shock_variance + given.noise_variance,
                    given.variance * np.exp(given.log_volatility[:, -1]),
                )
            )
        )
    return as_moments(posterior, predictive_mean=np.array(means), predictive_spread=np.array(spreads))


def anova_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    assert fit.posterior is not None
    basis, horizon = Basis(fit.data, fit.options), request.horizon
    shape, (regions, known) = (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]), basis.seen.shape
    draws, shocks = read_scores(Draws(fit.model, fit.posterior, rng), horizon, basis)
    latest = known - 1 - basis.seen[:, ::-1].argmax(axis=1)
    noise = basis.noise_weight[np.arange(regions), latest] * (
        fit.options.sampling_noise or not basis.is_survey
    )
    scores, effects = np.empty((*shape, horizon, len(basis.curves), regions)), 0.0
    for at, given, later in zip(np.ndindex(shape), draws, shocks, strict=True):
        states, effect = draw_states(*regional_panel(given), rng)
        effect, own = given.offset + effect.reshape(-1, regions), states[:, -1].reshape(-1, regions)
        national, effects = national_path(given)[:, -1], effects + effect / np.prod(shape)
        for ahead in range(horizon):
            national = national + given.drift + later[:, ahead]
            factor = given.later_factor[:, ahead]
            own = rng.normal(
                given.persistence[:, None] * own, np.sqrt(np.outer(given.shock_variance, factor))
            )
            scores[at][ahead] = rng.normal(
                national[:, None] + effect + own, np.sqrt(np.outer(given.noise_variance, factor * noise))
            )
    leftovers = _leftovers(basis, latest, noise, (*shape, horizon), rng)
    curves = (
        as_lorenz(basis.centre + scores[..., at] @ basis.curves + rest) for at, rest in enumerate(leftovers)
    )
    grand = basis.centre + np.mean([given.grand for given in draws], axis=0) @ basis.curves
    region = np.transpose(effects) @ basis.curves + np.nanmean(basis.leftover, axis=1)
    if "group" not in fit.data.coords:
        return assemble(basis, request, curves, (grand, region))
    # The contrast between groups, in all that is lasting about a unit.
    (_, of_region), (_, of_group) = (
        np.unique(fit.data[way].values, return_inverse=True) for way in ("region", "group")
    )
    dummies = np.eye(of_group.max() + 1)[of_group]
    design = np.hstack([dummies, np.eye(of_region.max() + 1)[of_region]])
    contrasts = np.linalg.lstsq(design, region)[0][: dummies.shape[1]]
    group = (contrasts - contrasts.mean(axis=0))[of_group]
    return assemble(basis, request, curves, (grand, region - group, group))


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
