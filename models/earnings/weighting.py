"""From the sample to the population, with survey weights.

The graph describes the people who were sampled, which is right for their own forecasts. The population's spread of
volatilities is the one that maximises the weighted sum of the people's log likelihoods (pseudo maximum likelihood).
Each person's likelihood comes from the posterior draws of their variance, by importance sampling.
"""

import numpy as np
import xarray as xr
from scipy import optimize, special

from models.earnings.population import Population
from models.earnings.profile import People
from models.earnings.simulation import given_history
from models.entry import Fit
from models.forecasting.draws import Draws
from models.summaries import thin

_DRAWS, _MOST_PEOPLE, _DONORS = 200, 5000, 300
_LAYER = ("freedom", "scale")


def has_spread(posterior: xr.Dataset, kind: str) -> bool:
    return {f"{kind}_{name}" for name in _LAYER} <= set(posterior)


def for_population(posterior: xr.Dataset, factors: xr.Dataset) -> xr.Dataset:
    """With the parameters that have one of `population_factors` multiplied by it."""
    names = [name for name in posterior if f"{name}_factor" in factors]
    return posterior.assign({name: posterior[name] * factors[f"{name}_factor"].item() for name in names})


def population_factors(fit: Fit, people: People, weight: np.ndarray, rng: np.random.Generator) -> xr.Dataset:
    """``<kind>_freedom_factor`` and ``<kind>_scale_factor``: the weighted estimate over the unweighted one."""
    assert fit.posterior is not None
    posterior, some = thin(fit.posterior, _DRAWS), slice(None, None, -(-weight.size // _MOST_PEOPLE))
    kinds, factors = [kind for kind in ("noise", "shock") if has_spread(posterior, kind)], dict[str, float]()
    variances, weight = _variances(fit, posterior, people, some, kinds, rng), weight[some]
    for kind, drawn in variances.items() if weight.any() else ():
        layer = np.array([posterior[f"{kind}_{name}"].values.reshape(-1, 1) for name in _LAYER])
        weighted, plain = (
            _estimate(drawn, layer, own / own.mean()) for own in (weight, np.ones(weight.size))
        )
        factors |= {
            f"{kind}_{name}_factor": each for name, each in zip(_LAYER, weighted / plain, strict=True)
        }
    return xr.Dataset(factors)


def _variances(
    fit: Fit, posterior: xr.Dataset, people: People, some: slice, kinds: list[str], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """(draw, person) for each kind. A large panel's are not stored, and are drawn again."""
    names, draws = {kind: f"{kind}_variance" for kind in kinds}, Draws(fit.model, posterior, rng)
    if all(name in posterior for name in names.values()):
        return {
            kind: posterior[name].values.reshape(draws.count, -1)[:, some] for kind, name in names.items()
        }
    population = Population(draws, people, range(people.seen.shape[1]), newcomers=False)
    history = np.array(people.residuals[some]), np.array(people.first[some]), people.capped[some]
    drawn = [
        {kind: personal[name] for kind, name in names.items() if name in personal}
        for _, personal, _ in given_history(population, range(draws.count), some, *history, rng)
    ]
    return {kind: np.array([each[kind] for each in drawn]) for kind in drawn[0]}


def _estimate(variances: np.ndarray, layer: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Freedom and scale, from ``variances`` that were drawn under the freedoms and scales in ``layer``."""
    logs, precisions = np.log(variances), 1 / variances

    def log_density(freedom: np.ndarray, scale: np.ndarray) -> np.ndarray:
        shape, rate = freedom / 2, freedom * scale / 2
        return shape * (np.log(rate) - logs) - special.gammaln(shape) - rate * precisions

    def loss(position: np.ndarray) -> float:
        likelihoods = special.logsumexp(log_density(*np.exp(position)) - drawn_under, axis=0)
        # The default prior on the freedom keeps it finite where volatilities hardly differ.
        return -(weight @ likelihoods + 2 * position[0] - 0.25 * np.exp(position[0])) / weight.size

    drawn_under, start = log_density(*layer), np.log(layer).mean(axis=(1, 2))
    return np.exp(optimize.minimize(loss, start, bounds=np.add.outer(start, [-5, 5]), tol=1e-10).x)


def donors(people: People, weight: np.ndarray, periods: np.ndarray) -> People:
    """People of the fit, picked by weight, who stand in for one without a history. ``periods`` count from the fit's first."""
    means = np.nansum(people.residuals, axis=1) / np.maximum(people.seen.sum(axis=1), 1)
    # Picking at even steps along their earnings leaves little to chance.
    below = weight[order := means.argsort()].cumsum()
    picked = order[np.searchsorted(below, (np.arange(_DONORS) + 0.5) / _DONORS * below[-1])]
    cells = np.ix_(picked, own := periods.clip(0, people.seen.shape[1] - 1))
    return People(
        np.where(own == periods, people.residuals[cells], np.nan),
        (people.first[picked] - periods[0]).clip(0, periods.size - 1),
        people.expected[cells],
        people.capped[cells] & (own == periods),
    )
