"""Each person's log likelihood with all that is personal integrated out, so that ``az.loo`` leaves out people."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special

from models.earnings.personal import from_priors
from models.earnings.population import Personal, Population
from models.earnings.profile import People, Profile
from models.entry import Fit
from models.forecasting.draws import Draws, the_process
from models.forecasting.unit_likelihood import by_unit
from models.processes.components import particles
from models.processes.components.kalman import log_likelihoods
from models.summaries import thin

_CELLS_IN_ALL = 5_000_000
_PARTICLES, _MOST_FOURFOLDS, _PILOTS = 256, 3, 8
_WANTED_VARIANCE = 0.5
"""Of the sum of all people's terms. It is also the bias of ``az.loo``."""
_STEPS_A_DRAW, _STEPS_IN_ALL = 1_500_000, 200_000_000
"""Particles times people times periods."""
_STRETCHES = np.exp([0, 2.5, 5, 7.5])
_BY_PERSON, _BY_PERIOD = np.array([[0.85, 0.1, 0.04, 0.01], [0.96, 0.02, 0.012, 0.008]])
"""Variances and weights are proposed from their priors times one of those factors, with these chances."""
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
        # The laws are the same at every draw, and building their densities again would take half of the time.
        own.personal = first.personal
        known, residuals = own.at(0, _ALL, _ALL), people.residuals - own.offset.part(0, _ALL, _ALL)
        if not own.personal:
            return log_likelihoods(own.components(known), residuals, people.first)
        return (
            _by_quadrature(own, known, residuals, people, draws.rng)
            if _has_one_variance(own)
            else _by_particles(own, residuals, people.first, counts, draws.rng)
        )

    name, affordable = (
        the_process(fit.model, ["error_components"]).name,
        _CELLS_IN_ALL // people.observed.size,
    )
    first = population(Draws(fit.model, personal, np.random.default_rng(0)).first())
    if first.personal and not _has_one_variance(first):
        counts, some = np.full(people.first.size, _PARTICLES), thin(personal, _PILOTS)
        pilots, rng = [], np.random.default_rng(1)
        for chain, draw in np.ndindex(some.sizes["chain"], some.sizes["draw"]):
            one = Draws(fit.model, some.isel(chain=[chain], draw=[draw]), rng)
            pilots.append(terms(one) - terms(one))
        counts = _allotted(np.mean(np.square(pilots), axis=0) / 2, people.seen.shape[1])
        affordable = _STEPS_IN_ALL // (counts @ people.seen.sum(axis=1))
    return by_unit(fit, name, fit.data["unit"].values, terms, affordable)


def _allotted(variances: np.ndarray, periods: int) -> np.ndarray:
    """Each person's particles, in proportion to the sd of a pilot's estimate, which gives the least variance for their cost."""
    sds = np.sqrt(variances) + 1e-9
    factor = min(sds.sum() / _WANTED_VARIANCE, _STEPS_A_DRAW / (_PARTICLES * periods * sds.sum()))
    return _PARTICLES * 4 ** np.clip(np.round(np.log(factor * sds) / np.log(4)), 0, _MOST_FOURFOLDS).astype(
        int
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
    population: Population,
    residuals: np.ndarray,
    first: np.ndarray,
    counts: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """People who share their priors and their number of particles share those."""
    found, sets = np.empty(first.size), np.arange(first.size) if population.tells_people_apart else counts
    for label in np.unique(sets):
        some = np.flatnonzero(sets == label)
        known = population.at(0, slice(some[0], some[0] + 1), _ALL)
        drawn, *ratios = _proposed(population, known, (counts[some[0]], residuals.shape[1]), rng)
        given = population.components(known | drawn)
        found[some] = particles.log_likelihoods(
            given, ratios[0], ratios[1], residuals[some], first[some], rng
        )
    return found


def _proposed(
    population: Population, known: dict[str, np.ndarray], grid: tuple[int, int], rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """What is personal, and its importance ratios by particle and by particle and period.

    A large outlier needs a variance that the prior gives to hardly any particle, so some are stretched.
    """
    drawn, ratios = from_priors(population, known, grid, rng), [np.ones(grid[0]), np.ones(grid)]
    for name, own in population.personal.items():
        if own.positive:
            chances = _BY_PERIOD if own.by_period else _BY_PERSON
            values = drawn[name] = drawn[name] * rng.choice(_STRETCHES, drawn[name].shape, p=chances)
            ratios[own.by_period] /= np.tensordot(chances, _stretched_over_prior(own, known, values), 1)
    return drawn, ratios[0], ratios[1]


def _stretched_over_prior(own: Personal, known: dict[str, np.ndarray], values: np.ndarray) -> np.ndarray:
    """(stretch, ...): the ratios of the densities. The many weights' have a closed form, which is much faster."""
    stretches, parameters = _STRETCHES.reshape(-1, *[1] * values.ndim), own.parameters(known)
    if own.weight:
        freedom, scale = parameters
        logs = freedom / 2 * (np.log(stretches) - scale * (stretches - 1) / values)
    else:
        logs = own.law.logp(values / stretches, parameters) - np.log(stretches)
        logs = logs - logs[0]
    return np.exp(np.clip(logs, -50, 600))
