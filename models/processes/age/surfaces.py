"""The moves of an age trend's surfaces, cohort effects and parameters.

Given Pólya-Gamma weights the surfaces are nearly Gaussian, so each is redrawn whole. The parameters move both with
the standardised surface held fixed and with the surface itself held fixed. That is the interweaving of Yu and Meng
(2011): the first move is quick where counts are small, and the second where they are large.

In the arrays here the part or the sex comes first, and nodes lie in lanes: (part, block, cell, lane).
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from models.mcmc.elliptical import elliptical_metropolis
from models.mcmc.metropolis import Walk
from models.mcmc.scalar_priors import from_walk, to_walk
from models.mcmc.warmup import Warmup
from models.numerics import lanes
from models.processes.age import field
from models.processes.age.binomial_sites import Line, Sites, redraw, remainder
from models.processes.age.distribution import cohort_surface
from models.processes.age.nested_binomial import SIGNS
from models.processes.age.parameters import set_columns
from models.processes.age.parts import COHORT_SD, PARAMETERS, Part, age_terms, precision_of


def in_lanes(values: np.ndarray) -> np.ndarray:
    """Turn (node, part, ...) into (part, block, rest, lane)."""
    return np.array([lanes.packed(values[:, part].reshape(len(values), -1).copy()) for part in range(2)])


class Free(NamedTuple):
    """The columns of a part's parameters that move, their (node, column) priors, and what tuning has learnt of them."""

    columns: np.ndarray
    priors: np.ndarray
    learnt: dict[str, np.ndarray]
    walk: Walk
    warmup: Warmup


class Surfaces:
    """Both parts of every node during one sweep. Its moves change it in place."""

    def __init__(self, given: SimpleNamespace, prior: SimpleNamespace | None, room: np.ndarray) -> None:
        """``given`` is the `AgeTrend`, and ``prior`` the normal prior of its cohort effects if they are to move.

        ``room`` is from `field.room_for`.
        """
        self._shape, self._room = given.value.shape, room
        nodes, _, _, times = self._shape
        # The states hold what is left of the effects, and of the surfaces, after their prior means.
        self._mean = (prior.mean if prior else given.cohort) + np.zeros(given.cohort.shape)
        self._offset = in_lanes(cohort_surface(self._mean, given.basis))
        moving = given.cohort.shape[-1] if prior else 0
        self._basis = given.basis[..., :moving].copy()
        rest = (given.value - cohort_surface(given.cohort, given.basis)).reshape(nodes, 2, -1)
        self._states = in_lanes(np.concatenate([rest, (given.cohort - self._mean)[..., :moving]], axis=-1))
        self._cells, self._first_precision = rest.shape[-1], given.start_sd**-2.0

        cohort_sd = (prior.sd if prior else 1) + np.zeros((nodes, 2, max(moving, 1)))
        self._relative_sd = (cohort_sd / cohort_sd[..., :1])[..., :moving]
        self.parameters = np.empty((2, nodes, COHORT_SD + 1))
        for column, values in enumerate([*(getattr(given, name) for name in PARAMETERS), cohort_sd[..., 0]]):
            self.parameters[..., column] = values.T
        self.turbulence = given.turbulence + np.zeros((nodes, times - 1))
        shared = self.turbulence, age_terms(given.age), float(given.step)
        self.parts = tuple(Part(self._states[part], self.parameters[part], *shared) for part in range(2))

    def _surface(self, part: int) -> np.ndarray:
        return self._offset[part] + field.surface_of(self._states[part], self._basis)

    def log_odds(self) -> np.ndarray:
        """Of each sex."""
        product, ratio = self._surface(0), self._surface(1)
        return np.array([product + ratio, product - ratio])

    def values(self) -> tuple[np.ndarray, np.ndarray]:
        """The surfaces and the cohort effects, in the graph's shapes."""
        value, cohort, moving = np.empty(self._shape), self._mean.copy(), self._basis.shape[-1]
        for part, state in enumerate(self._states):
            value[:, part].flat[:] = lanes.unpacked(self._surface(part), len(value), 0, self._cells)
            cohort[:, part, :moving] += lanes.unpacked(state, len(value), self._cells, self._cells + moving)
        return value, cohort

    def _factor(
        self, part: int, parameters: np.ndarray, weight: np.ndarray, pull: np.ndarray
    ) -> field.Factor:
        """A part's Gaussian posterior at these parameters, with its whole evidence. It overwrites the one before."""
        prior, log_root = precision_of(self.parts[part]._replace(parameters=parameters))
        effect_precision = lanes.packed((parameters[:, COHORT_SD, None] * self._relative_sd[:, part]) ** -2)
        factor = field.factorise(prior, effect_precision, self._basis, weight, pull, self._room)
        factor.log_evidence[:] += log_root
        return factor

    def move_part(self, part: int, sites: Sites, free: Free | None, rng: np.random.Generator) -> None:
        """Redraw one part and its cohort effects given the other. Then move its ``free`` parameters, carrying it along."""
        state, parameters, nodes = self._states[part], self.parameters[part], self._shape[0]
        slopes, other_slopes = SIGNS[:, part].copy(), SIGNS[:, 1 - part]
        base = np.multiply.outer(slopes, self._offset[part]) + np.multiply.outer(
            other_slopes, self._surface(1 - part)
        )
        line = Line(sites, base, slopes, self._basis)
        gaussian = line.gaussian(self._first_precision[part])
        factor = self._factor(part, parameters, *gaussian)
        state[:] = redraw(line, factor, state, rng)
        if free is None:
            return

        def log_likelihood(factor: field.Factor, state: np.ndarray) -> np.ndarray:
            return (factor.log_evidence + remainder(line, field.surface_of(state, self._basis))).ravel()[
                :nodes
            ]

        position = to_walk(parameters[:, free.columns], free.priors)
        density = from_walk(position, free.priors)[1] + log_likelihood(factor, state)
        standardised, tried, carried = field.whiten(factor, state), parameters.copy(), state.copy()

        def log_density(position: np.ndarray) -> np.ndarray:
            prior = set_columns(tried, free.columns, free.priors, position)
            factor = self._factor(part, tried, *gaussian)
            carried[:] = field.colour(factor, standardised)
            return prior + log_likelihood(factor, carried)

        accepted = elliptical_metropolis(
            log_density, position, density, free.learnt, free.walk, free.warmup, rng
        )
        parameters[accepted] = tried[accepted]
        block, lane = np.divmod(np.flatnonzero(accepted), lanes.WIDTH)
        state[block, :, lane] = carried[block, :, lane]

    def move_sexes(self, sites: Sites, rng: np.random.Generator) -> None:
        """Redraw each sex given the other. Where one has far more information, it ties the product to the ratio."""
        priors = [precision_of(part)[0] for part in self.parts]
        both = field.Precision(*(np.concatenate(terms, axis=1) for terms in zip(*priors, strict=True)))
        no_basis, no_effects = self._basis[..., :0].copy(), np.empty((len(both.diagonal), 0, lanes.WIDTH))
        (product, ratio), first = self._states[:, :, : self._cells], np.s_[:, :: self._shape[-1]]
        for sign in SIGNS[:, 1]:
            # The state is the product's r. The ratio's is ``sign * (r - gap)``, which holds the other sex still.
            slopes, gap = 1 + sign * SIGNS[:, 1], product - sign * ratio
            line = Line(sites, self.log_odds() - np.multiply.outer(slopes, product), slopes, no_basis)
            weight, pull = line.gaussian(self._first_precision.sum())
            pull += field.times_precision(priors[1], gap)
            pull[first] += self._first_precision[1] * gap[first]
            factor = field.factorise(both, no_effects, no_basis, weight, pull, self._room)
            product[:] = redraw(line, factor, product.copy(), rng)
            ratio[:] = sign * (product - gap)
