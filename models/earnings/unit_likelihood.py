"""Each person's log likelihood with all that is personal integrated out, so that ``az.loo`` leaves out people."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special

from models.earnings.population import Population
from models.earnings.profile import People, Profile
from models.earnings.simulation import from_priors
from models.entry import Fit
from models.forecasting.draws import Draws, the_process
from models.forecasting.unit_likelihood import by_unit
from models.kernels.components import particles
from models.kernels.components.kalman import log_likelihoods

_PARTICLES, _CELLS_IN_ALL = 256, 1_000_000
_Z = np.arange(-8, 9.1, 0.3)
_ALL = slice(None)


def by_person(fit: Fit) -> xr.Dataset:
    """One personal variance is integrated out by quadrature, and anything more by a particle filter."""
    assert fit.posterior is not None
    people, personal = (
        Profile(fit.data, fit.options).people(fit.data),
        fit.posterior.drop_dims("unit", errors="ignore"),
    )
    fit = replace(fit, posterior=personal, built=fit.model)

    def population(draws: Draws) -> Population:
        return Population(draws, people, range(people.seen.shape[1]), newcomers=False)

    def terms(draws: Draws) -> np.ndarray:
        own = population(draws)
        known, residuals = own.at(0, _ALL, _ALL), people.residuals - own.offset.part(0, _ALL, _ALL)
        if not own.personal:
            return log_likelihoods(own.components(known), residuals, people.first)
        return (
            _by_quadrature(own, known, residuals, people, draws.rng)
            if _has_one_variance(own)
            else _by_particles(own, residuals, people.first, draws.rng)
        )

    first = population(Draws(fit.model, personal, np.random.default_rng(0)).first())
    cheap = not first.personal or _has_one_variance(first)
    name = the_process(fit.model, ["error_components"]).name
    return by_unit(
        fit, name, fit.data["unit"].values, terms, (5 if cheap else 1) * _CELLS_IN_ALL // people.observed.size
    )


def _has_one_variance(population: Population) -> bool:
    return [(own.positive, own.by_period) for own in population.personal.values()] == [(True, False)]


def _by_quadrature(
    population: Population,
    known: dict[str, np.ndarray],
    residuals: np.ndarray,
    people: People,
    rng: np.random.Generator,
) -> np.ndarray:
    """Over its log, from well below the bulk of its prior to as far above as any person needs."""
    [(name, own)] = population.personal.items()
    parameters = own.parameters(known)
    low, middle = np.log(
        np.quantile(own.law.draw(parameters, (400, max(each.size for each in parameters)), rng), [0.16, 0.5])
    )
    # Even spacing in z is fine where a narrow prior needs it, and wide in the tails.
    width, z = min(middle - low, 1.0), _Z[:, None]
    logs, spacing = (
        middle + width * z + 0.2 * np.sinh(z / 2),
        (width + 0.1 * np.cosh(z / 2)) * (_Z[1] - _Z[0]),
    )
    weights = (
        own.law.logp(np.exp(logs) + np.zeros(max(each.size for each in parameters)), parameters)
        + logs
        + np.log(spacing)
    )
    terms = [
        log_likelihoods(population.components(known | {name: each}), residuals, people.first)
        for each in np.exp(logs)
    ]
    return special.logsumexp(terms + weights, axis=0)


def _by_particles(
    population: Population, residuals: np.ndarray, first: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """People who share their priors share their particles."""
    found = []
    for some in [slice(at, at + 1) for at in range(first.size)] if population.tells_people_apart else [_ALL]:
        known = population.at(0, some, _ALL)
        given = population.components(
            known | from_priors(population, known, (_PARTICLES, residuals.shape[1]), rng)
        )
        found.append(particles.log_likelihoods(given, _PARTICLES, residuals[some], first[some], rng))
    return np.concatenate(found)
