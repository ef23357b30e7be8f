"""The log-odds at every node of a tree of shares, with their cohort effects and the parameters of their trend."""

from collections.abc import Callable, Hashable, Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np
from pymc.step_methods.compound import Competence
from pytensor.graph.basic import Variable

from inference.steps.age.given_surface import GivenCohorts, GivenSurface
from inference.steps.base import GibbsStep
from inference.steps.collapsed import _ELEMENTWISE
from inference.steps.guests import Guests, Host, with_records
from inference.steps.linear.factors import normal_moments
from models.distributions.age_trend import PARAMETERS, cohort_surface, dynamics_of, loadings_of
from models.distributions.nested_binomial import SIGNS
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader, arguments, family, unwrap
from models.kernels import fitted_metropolis
from models.kernels.age import field, share_tree
from models.kernels.age.binomial_sites import Sites, elliptical_slice, log_likelihood
from models.kernels.age.dynamics import Dynamics, Loadings

_MEMORY = 50
"""The sweeps over which tuning averages the log-odds about which the likelihood is expanded."""


def _surface(graph: Graph, rv: Variable) -> Variable | None:
    """The log-odds in whose block a variable belongs, if any."""
    use = graph.only_use(rv)
    if use is None:
        return None
    if use.role == ("nested_binomial", "log_odds"):
        return rv if family(rv) == "age_trend" and graph.unconstrained(rv) else None
    if use.role == ("age_trend", "cohort"):
        return _surface(graph, use.child) if family(rv) == "normal" and graph.unconstrained(rv) else None
    elementwise = getattr(rv.owner.op, "ndim_supp", None) == 0 and rv.ndim == 2 and rv.dtype == "float64"
    if not (elementwise and isinstance(graph.model.rvs_to_transforms[rv], _ELEMENTWISE)):
        return None
    if use.child not in graph.model.free_RVs or any(rv.type.broadcastable[1:]):
        return None
    if use.role == ("normal", "sd"):
        per_series = arguments(use.child)["sd"].type.broadcastable[-1] and use.child.ndim == 3
        return _surface(graph, use.child) if per_series else None
    return (
        _surface(graph, use.child)
        if family(use.child) == "age_trend" and use.argument in PARAMETERS
        else None
    )


def _binomials(counts: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    """Successes and trials (node, sex, age, time). A split that is forced has no trials."""
    sex, age, time = counts.cells.T
    free = share_tree.forced(counts.possible, counts.branches)[age] == 0
    first, second = share_tree.split(counts.value, counts.branches)
    nodes, *shape = counts.log_odds.shape
    cell = np.ravel_multi_index((sex, age, time), shape)[:, None] + np.prod(shape) * np.arange(nodes)
    successes, trials = (
        np.bincount(cell.ravel(), (each * free).ravel(), counts.log_odds.size).reshape(nodes, *shape)
        for each in (first, first + second)
    )
    return successes, trials


def _by_sex(parts: np.ndarray) -> np.ndarray:
    return np.stack([parts[:, 0] + parts[:, 1], parts[:, 0] - parts[:, 1]], axis=1)


class SharesHierarchy(GibbsStep, Host):
    """Given Pólya-Gamma weights, the surfaces are nearly Gaussian, so each is redrawn whole.

    First the products and then the ratios take an elliptical slice move, which corrects for the cells with a
    share near 0 or 1. Their parameters then take a Metropolis move that carries the surface along, holding its
    standardised value fixed. That mixes as if the surface were integrated out, for a census or a small survey.
    """

    name = "shares_hierarchy"
    priority = 2
    latent = True
    pure_sweeps = 0.05
    """The share of sweeps with Pólya-Gamma weights in all cells, which find their way from any start."""

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if (surface := _surface(graph, rv)) is None:
            return None
        return (
            "nested binomial log-odds, by Pólya-Gamma weights"
            if rv is surface
            else f"moves with {surface.name}"
        )

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return _surface(graph, rv)

    @classmethod
    def competence(cls, var: Variable, has_grad: bool) -> Competence:
        # A bare pm.sample() asks about one variable at a time, and the others cannot move without the log-odds.
        return super().competence(var, has_grad) if family(var) == "age_trend" else Competence.INCOMPATIBLE

    def prepare(self, graph: Graph, *rvs: Any) -> None:
        model, surface = graph.model, _surface(graph, rvs[0])
        cohort = unwrap(arguments(surface)["cohort"])
        walkers = [rv for rv in rvs if rv is not surface and rv is not cohort]
        if surface not in rvs or any(graph.uses(rv)[0].child not in rvs for rv in walkers):
            raise ValueError(f"{self.var_names} can only move together with the variables that they govern")
        self._trend, self._counts = Reader(model, surface), Reader(model, graph.uses(surface)[0].child)
        self._cohort = Reader(model, cohort) if cohort in rvs else None
        self._fields = [model.rvs_to_values[rv].name for rv in (surface, cohort) if rv in rvs]
        self._walkers = [model.rvs_to_values[rv].name for rv in walkers]
        self._prior, self._natural_prior = (
            Expression(model.logp(walkers, sum=False, jacobian=jacobian) if walkers else [])
            for jacobian in (True, False)
        )
        self._known = {
            name: rv for name, rv in with_records(graph, surface, *PARAMETERS).items() if rv in rvs
        }
        self._given_surface = GivenSurface(model, surface, self._known) if self._known else None
        sd = with_records(graph, cohort, "sd").get("sd") if cohort in rvs else None
        fits = sd is not None and sd in rvs and graph.shape(sd) == graph.shape(cohort)[:2]
        self._given_cohorts = GivenCohorts(model, cohort, sd) if fits else None

    def invite(self, graph: Graph) -> None:
        surface = _surface(graph, graph.model.values_to_rvs[self.vars[0]])
        (nodes, _, _, times), found = graph.shape(surface), with_records(graph, surface, "turbulence")
        if found and graph.shape(found["turbulence"]) == (nodes, times - 1):
            self.guests, self._given_surface = (
                Guests(graph.model, found),
                GivenSurface(graph.model, surface, self._known | found),
            )

    def _system(self, point: Point, part: int, weight: np.ndarray, pull: np.ndarray) -> field.Factor:
        """One part's Gaussian posterior about `_layout`'s offset, with its whole log evidence."""
        given = self._trend(point)
        dynamics = Dynamics(*(each[:, part] for each in dynamics_of(given)))
        loadings = Loadings(*(each[:, part] for each in loadings_of(given)))
        covariance, (ages, times) = dynamics.covariance(), weight.shape[1:]
        difference = np.diff(np.eye(times), axis=0)
        over_time = difference.T @ np.linalg.inv(covariance) @ difference
        weight = weight + (np.arange(times) == 0) / given.start_sd[part] ** 2
        basis, prior = given.basis[..., :0], np.empty((len(weight), 0))
        if self._cohort:
            basis, prior = given.basis, normal_moments(self._cohort(point))[1][:, part]
        factor = field.factorise(*loadings.precision(), over_time, basis.copy(), weight, pull, prior)
        volume = (times - 1) * loadings.log_determinant() + ages * np.linalg.slogdet(covariance)[1] / 2
        return factor._replace(log_evidence=factor.log_evidence - volume)

    def _layout(self, point: Point, part: int) -> "_Layout":
        given = self._trend(point)
        cohort = given.cohort[:, part]
        centre = normal_moments(self._cohort(point))[0][:, part] if self._cohort else cohort
        return _Layout(given.value[:, part], cohort, centre, given.basis, self._cohort is not None)

    def update(self, point: Point) -> Point:
        successes, trials = _binomials(self._counts(point))
        log_odds = _by_sex(self._trend(point).value)
        if "centre" not in self.adaptation:
            crude = np.log((successes + 0.5) / (trials - successes + 0.5))
            self.adaptation.update(centre=crude, sweeps=np.zeros(()))
        centre = self.adaptation["centre"]
        pure = self.rng.random() < self.pure_sweeps
        sites = Sites.draw(log_odds, successes, trials, 0 * centre if pure else centre, self.rng)
        for part in (0, 1):
            point = self._update_part(point, part, sites)
        if self._given_surface:
            point = self._given_surface(self, point)
        if self._given_cohorts:
            point = self._given_cohorts(self, point)
        if self.tune:
            sweeps = self.adaptation["sweeps"] + 1
            centre = centre + (_by_sex(self._trend(point).value) - centre) / min(sweeps + 1, _MEMORY)
            self.adaptation.update(centre=centre, sweeps=sweeps)
        return point

    def _update_part(self, point: Point, part: int, sites: Sites) -> Point:
        layout, sign = self._layout(point, part), SIGNS[:, part, None, None]
        other = SIGNS[:, 1 - part, None, None] * self._trend(point).value[:, None, 1 - part]
        weight = sites.weight.sum(axis=1)
        pull = (sign * (sites.pull - sites.weight * (other + sign * layout.offset[:, None]))).sum(axis=1)

        def remainder(state: np.ndarray, which: Any = slice(None)) -> np.ndarray:
            surface = layout.unpack(state, which)[0]
            return Sites(*(each[which] for each in sites)).remainder(other[which] + sign * surface[:, None])

        factor, state = self._system(point, part, weight, pull), layout.pack()
        noise = self.rng.standard_normal(state.shape)
        mean, fresh = field.colour(factor, 0 * noise), field.colour(factor, noise)

        def turned(which: Any, angle: np.ndarray) -> np.ndarray:
            own, new = state[which] - mean[which], fresh[which] - mean[which]
            return mean[which] + np.cos(angle)[:, None] * own + np.sin(angle)[:, None] * new

        angle = elliptical_slice(
            lambda which, angle: remainder(turned(which, angle), which), len(state), self.rng
        )
        state = turned(slice(None), angle)
        if self._walkers:
            standardised, visited = field.whiten(factor, state), list[tuple[Point, np.ndarray]]()

            def target(position: np.ndarray) -> np.ndarray:
                moved = _with_part(point, part, zip(self._walkers, position.T, strict=True))
                system = self._system(moved, part, weight, pull) if visited else factor
                visited.append((moved, field.colour(system, standardised) if visited else state))
                return (
                    np.sum(self._prior(moved), axis=0)[:, part]
                    + system.log_evidence
                    + remainder(visited[-1][1])
                )

            position = np.column_stack([point[name][:, part] for name in self._walkers])
            walked = self._walk(target, position, part)
            state = np.where((walked != position).any(axis=1)[:, None], visited[-1][1], state)
            point = _with_part(point, part, zip(self._walkers, walked.T, strict=True))
        return _with_part(point, part, zip(self._fields, layout.unpack(state), strict=False))

    def _walk(
        self, target: Callable[[np.ndarray], np.ndarray], position: np.ndarray, part: int
    ) -> np.ndarray:
        with self.adapting(f"part {part}") as own:
            return fitted_metropolis.move(target, position, own, self.tune, self.rng)

    def log_conditional(self, point: Point) -> float:
        value = self._trend(point).value
        total = log_likelihood(_by_sex(value), *_binomials(self._counts(point))).sum()
        for part in (0, 1):
            factor = self._system(point, part, *np.zeros((2, *value[:, part].shape)))
            total += (factor.log_evidence + field.log_density(factor, self._layout(point, part).pack())).sum()
        return float(total + np.sum(self._natural_prior(point)))


# Unlike other latent steps, it must keep its variables together.
SharesHierarchy.default_blocked = True


def _with_part(point: Point, part: int, values: Iterable[tuple[str, np.ndarray]]) -> Point:
    point = dict(point)
    for name, value in values:
        point[name] = point[name].copy()
        point[name][:, part] = value
    return point


class _Layout:
    """Between one part's surface and cohort effects, and the flat state of `age_field`, whose prior mean is zero."""

    def __init__(
        self, surface: np.ndarray, cohort: np.ndarray, centre: np.ndarray, basis: np.ndarray, moving: bool
    ) -> None:
        self._surface, self._centre, self._basis = surface, centre, basis if moving else basis[..., :0]
        self._effects = (cohort - centre)[:, : self._basis.shape[-1]]
        self.offset = cohort_surface(centre, basis)

    def pack(self) -> np.ndarray:
        rest = self._surface - self.offset - cohort_surface(self._effects, self._basis)
        return np.hstack([rest.reshape(len(rest), -1), self._effects])

    def unpack(self, state: np.ndarray, which: Any = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        rest, effects = np.hsplit(state, [self.offset[0].size])
        offset = self.offset[which]
        surface = offset + rest.reshape(offset.shape) + cohort_surface(effects, self._basis)
        return surface, self._centre[which, : effects.shape[1]] + effects
