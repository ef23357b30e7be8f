"""How a population by sex and single year of age moves from one year to the next.

    people[a + 1, t + 1] = people[a, t] · exp(migration[a, t] − mortality[a, t])
    people[0, t + 1]     = mothers[t] · exp(fertility[t])

The rates are sums of age profiles, each times a coefficient that follows an AR(1) or a random walk.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

OLDEST = 105
MIGRATION, AGE_PATTERN, MORTALITY, FERTILITY, CHANCE, FIXED = range(6)
"""The groups of coefficients. The data scale the shocks' variance in each but the last."""
_MOTHERS = 29.5, 5.5
"""The mean and sd of their age."""
_MOVERS = 0.05
"""The part of a cohort that comes or leaves in a year."""
_IMPROVEMENT = -0.012
"""The yearly change in log mortality that is expected before any data."""


class Process(NamedTuple):
    """Coefficients that share a law."""

    rate: str
    profiles: np.ndarray
    """(sex, age, coefficient)"""
    start_sd: float
    shock_sd: float
    persistence: float
    group: int
    drifting: bool = False
    """Whether the next process is added to this one each year."""


def _fading(rate: str, profiles: np.ndarray, shock_sd: float, persistence: float, group: int) -> Process:
    return Process(rate, profiles, shock_sd / np.sqrt(1 - persistence**2), shock_sd, persistence, group)


def _processes(age: np.ndarray, has_mothers: bool) -> list[Process]:
    """The priors. Migration is a yearly rate, and mortality and fertility are logs."""
    both, apart = np.ones((2, 1, 1)), np.array([1, -1])[:, None, None]
    flat, young = both * np.ones((age.size, 1)), (age - 21) / 4
    # Migrants are mostly young adults and their children, as in the schedules of Rogers and Castro.
    migrants = (0.1 + 1.8 * np.exp(-age / 20) + 3.5 * np.exp(-young / 3 - np.exp(-young)))[:, None]

    def bumps(width: float) -> np.ndarray:
        """Their sum with independent coefficients has the same variance at every age."""
        centres = np.arange(age[0] - width, age[-1] + 2 * width, width)
        shapes = np.exp(-(((age[:, None] - centres) / width) ** 2))
        return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)

    def by_sex(shapes: np.ndarray) -> np.ndarray:
        return np.concatenate([both * shapes, apart * shapes / 2], axis=-1)

    pattern, deaths = by_sex((0.3 + migrants) * bumps(5)), by_sex(bumps(20))
    births = [
        Process("fertility", flat, 0.5, 0.015, 1, FERTILITY, drifting=True),
        _fading("fertility", 0 * flat, 0.008, 0.88, FERTILITY),
        Process("fertility", apart * flat, 0.02, 0.001, 1, FIXED),
    ]
    entrants = [_fading("fertility", by_sex(flat[0]) * [1, 0.3], 0.025, 0.3, FERTILITY)]
    return [
        Process("migration", by_sex(migrants), 0.004, 0.0005, 1, MIGRATION),
        _fading("migration", by_sex(migrants) * [1, 0.5], 0.0012, 0.8, MIGRATION),
        Process("migration", pattern, 0.004, 0.0002, 1, AGE_PATTERN),
        _fading("migration", pattern, 0.0007, 0.8, AGE_PATTERN),
        Process("mortality", deaths, 0.4, 0.015, 1, MORTALITY, drifting=True),
        Process("mortality", 0 * deaths, 0.01, 0.0018, 0.98, FIXED),
        _fading("mortality", flat, 0.02, 0.3, MORTALITY),
        *(births if has_mothers else entrants),
    ]


class Demography:
    """Arrays of people are (..., sex, age), men first, and coefficients are (..., coefficient)."""

    def __init__(self, first_age: int, end_age: int) -> None:
        self.age = age = np.arange(first_age, end_age)
        has_mothers = first_age == 0 and end_age >= 40
        processes = _processes(age, has_mothers)
        sizes = [each.profiles.shape[-1] for each in processes]
        self.start_sd, self.shock_sd, persistence, self.group = (
            np.repeat([getattr(each, name) for each in processes], sizes)
            for name in ("start_sd", "shock_sd", "persistence", "group")
        )
        self.transition = np.diag(persistence.astype(float))
        for each, size, end in zip(processes, sizes, np.cumsum(sizes), strict=True):
            if each.drifting:
                self.transition[end - size : end, end : end + size] = np.eye(size)
        self._migration, self._mortality, fertility = (
            np.concatenate([each.profiles * (each.rate == rate) for each in processes], axis=-1)
            for rate in ("migration", "mortality", "fertility")
        )
        self._fertility = fertility[:, 0]
        # A Gompertz law that levels off, with men as frail as women four years older.
        self.hazard = 0.7 / (1 + np.exp(-0.115 * (age + np.array([[4], [0]]) - 101)))
        self._parents = np.zeros((2, 2, age.size))
        if has_mothers:
            mothers = np.exp(-(((age - _MOTHERS[0]) / _MOTHERS[1]) ** 2) / 2)
            self._parents[:, 1] = np.outer([1.025, 0.975], mothers / mothers.sum())
        else:
            # Without mothers in the table, entrants follow earlier entrants, and fertility is their growth.
            self._parents[[0, 1], [0, 1], 0] = 1

    def step(self, people: np.ndarray, coefficients: np.ndarray, year: int) -> np.ndarray:
        growth = np.tensordot(coefficients, self._migration, (-1, -1)) - self._deaths(coefficients, year)
        born = np.tensordot(people, self._parents, ((-2, -1), (1, 2))) * np.exp(
            coefficients @ self._fertility.T
        )
        return np.concatenate([born[..., None], (people * np.exp(growth))[..., :-1]], axis=-1)

    def elasticities(
        self, people: np.ndarray, coefficients: np.ndarray, year: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of next year's people, flattened, to this year's and to the coefficients."""
        ages = self.age.size
        to_people = linalg.block_diag(*[np.eye(ages, k=-1)] * 2)
        parents = (self._parents * people).reshape(2, -1)
        to_people[::ages] = parents / parents.sum(axis=1, keepdims=True)
        growth = self._migration - self._deaths(coefficients, year)[..., None] * self._mortality
        return to_people, np.concatenate([self._fertility[:, None], growth[:, :-1]], axis=1).reshape(
            2 * ages, -1
        )

    def chance(self, people: np.ndarray) -> np.ndarray:
        """The relative variance that single births, deaths and moves give each age in a year."""
        return np.where(self.age > self.age[0], self.hazard + _MOVERS, 1) / (people + 1)

    def _deaths(self, coefficients: np.ndarray, year: int) -> np.ndarray:
        return self.hazard * np.exp(
            _IMPROVEMENT * year + np.tensordot(coefficients, self._mortality, (-1, -1))
        )
