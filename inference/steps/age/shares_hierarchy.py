"""The log-odds at every node of a tree of shares, with their cohort effects and the parameters of their trend."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from pymc.step_methods.compound import Competence
from pytensor.graph.basic import Variable

from inference.steps.age import given_surface, walkers
from inference.steps.age.current import COLUMNS, Current
from inference.steps.base import GibbsStep
from inference.steps.compiled import Records, has_record
from inference.steps.guests import Guests, Host, with_records
from inference.steps.metropolis import ELEMENTWISE
from models.graph.expression import DataWatch, Expression, Point
from models.graph.structure import Graph, Reader, arguments, family, unwrap
from models.graph.terms import logp_of
from models.mcmc import fitted_metropolis
from models.mcmc.scalar_priors import PRIOR
from models.processes.age import binomial_sites, field, share_tree, surfaces
from models.processes.age.distribution import PARAMETERS

_NO_PRIORS = np.empty((0, 0), PRIOR)
_SEX_ROUNDS = 2
"""Turbulence moves only as fast as the surfaces are redrawn, and this is the cheap way to redraw them."""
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
    if not (elementwise and isinstance(graph.model.rvs_to_transforms[rv], ELEMENTWISE)):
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


class _Binomials:
    """Reads successes and trials (node, sex, age, time). A split that is forced has no trials."""

    def __init__(self, graph: Graph, counts: Variable, shape: tuple[int, ...]) -> None:
        given = arguments(counts)
        self._read = Expression.of(
            graph.model, [counts, given["cells"], given["branches"], given["possible"]]
        )
        self._data, self._shape = DataWatch(self._read), shape

    def __call__(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        if self._data.changed() or self._read.reads_point:
            (counts, cells, branches, possible), (nodes, *shape) = self._read(point), self._shape
            free = share_tree.forced(possible, branches)[cells[:, 1]] == 0
            first, second = share_tree.split(counts, branches)
            cell = np.ravel_multi_index(cells.T, shape)[:, None] + np.prod(shape) * np.arange(nodes)
            self._successes, self._trials = (
                np.bincount(cell.ravel(), (each * free).ravel(), np.prod(self._shape)).reshape(self._shape)
                for each in (first, first + second)
            )
        return self._successes, self._trials


def _by_sex(parts: np.ndarray) -> np.ndarray:
    return np.stack([parts[:, 0] + parts[:, 1], parts[:, 0] - parts[:, 1]], axis=1)


class SharesHierarchy(GibbsStep, Host):
    """Given Pólya-Gamma weights, the surfaces are nearly Gaussian, so each is redrawn whole.

    First the products and then the ratios take an elliptical slice move, which corrects for the cells with a
    share near 0 or 1. Their parameters then take a Metropolis move that carries the surface along, holding its
    standardised value fixed. That mixes as if the surface were integrated out, for a census or a small survey.
    Then each sex is redrawn given the other. After both, the parameters also move given the surfaces.
    """

    name = "shares_hierarchy"
    priority = 2
    latent = True
    pure_sweeps = 0.05
    """The share of sweeps with Pólya-Gamma weights in all cells, which find their way from any start."""
    moves = ("parts", "sexes", "trend", "trade", "cohort sd")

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
        others = [rv for rv in rvs if rv is not surface and rv is not cohort]
        if surface not in rvs or any(graph.uses(rv)[0].child not in rvs for rv in others):
            raise ValueError(f"{self.var_names} can only move together with the variables that they govern")
        self._model, self._trend = model, Reader(model, surface)
        self._binomials = _Binomials(graph, graph.uses(surface)[0].child, graph.shape(surface))
        self._cohort = Reader(model, cohort) if cohort in rvs else None
        self._fields = [model.rvs_to_values[rv].name for rv in (surface, cohort) if rv in rvs]
        roles = {graph.uses(rv)[0].argument: rv for rv in others}
        self._walkers, self._columns = (
            Guests(model, roles),
            np.array([COLUMNS.index(each) for each in roles], int),
        )
        known = {role: rv for role, rv in roles.items() if has_record(graph, rv)}
        self._interpreted = walkers.Interpreted(model, roles) if known != roles else None
        self._records, self._known = Records(model, list(known.values())), list(known)
        self._turbulence: Records | None = None
        self._room = np.empty(0)

    def invite(self, graph: Graph) -> None:
        surface = _surface(graph, graph.model.values_to_rvs[self.vars[0]])
        (nodes, _, _, times), found = graph.shape(surface), with_records(graph, surface, "turbulence")
        if found and graph.shape(found["turbulence"]) == (nodes, times - 1):
            self.guests, self._turbulence = (
                Guests(graph.model, found),
                Records(graph.model, [found["turbulence"]]),
            )

    def _read(self, point: Point) -> Current:
        trend = self._trend(point)
        if not self._room.size:
            self._room = field.room_for(len(trend.value), trend.basis)
        return Current(trend, self._cohort(point) if self._cohort else None, self._room)

    def update(self, point: Point) -> Point:
        now, (values, priors) = self._read(point), self._records(point)
        sites, at = self._sites(point, now), [at for at, role in enumerate(self._known) if role != "sd"]
        columns = np.array([COLUMNS.index(self._known[each]) for each in at], np.int64)
        turbulence = (
            self._turbulence(point)[1].reshape(len(now.value), -1) if self._turbulence else _NO_PRIORS
        )
        for part in (0, 1) if "parts" in self.moves else ():
            start = (
                self._interpreted(point, part)
                if self._interpreted
                else walkers.from_records(values, priors, part)
            )
            self._move_part(now, part, sites, start)
        cohorts = now.cohort_surface()
        given = (self, now, cohorts, columns, priors.take(at, axis=1), turbulence, "trade" in self.moves)
        if "trend" in self.moves:
            given_surface.move_trend(*given)
        for _ in range(_SEX_ROUNDS):
            for sex in (0, 1) if "sexes" in self.moves else ():
                surfaces.move_sex(sites, now.value, sex, now.trend, now.parameters, cohorts, self.rng)
            if "trend" in self.moves:
                given_surface.move_trend(*given)
        if "cohort sd" in self.moves and "sd" in self._known:
            given_surface.move_cohort_sd(self, now, priors.take([self._known.index("sd")], axis=1))
        if self.tune:
            sweeps, centre = self.adaptation["sweeps"] + 1, self.adaptation["centre"]
            self.adaptation.update(
                centre=centre + (_by_sex(now.value) - centre) / min(sweeps + 1, _MEMORY), sweeps=sweeps
            )
        point = {**point, **dict(zip(self._fields, (now.value, now.cohort), strict=False))}
        point = self._walkers.write(
            point, dict(zip(COLUMNS, now.parameters.transpose(2, 0, 1).copy(), strict=True))
        )
        return self.guests.write(point, {"turbulence": now.trend.turbulence}) if self.guests else point

    def _sites(self, point: Point, now: Current) -> np.ndarray:
        successes, trials = self._binomials(point)
        if "centre" not in self.adaptation:
            crude = np.log((successes + 0.5) / (trials - successes + 0.5))
            self.adaptation.update(centre=crude, sweeps=np.zeros(()))
        balanced = np.inf if self.rng.random() < self.pure_sweeps else binomial_sites.BALANCED
        return binomial_sites.draw_sites(
            _by_sex(now.value), successes, trials, self.adaptation["centre"], balanced, self.rng
        )

    def _move_part(self, now: Current, part: int, sites: np.ndarray, start: walkers.Start) -> None:
        (line, state), nodes, parameters = (
            now.along(part, sites),
            len(now.value),
            now.parameters[:, part].copy(),
        )
        factor, (position, read) = now.factor(line, part, parameters), start
        binomial_sites.redraw(line, factor, state, nodes, self.rng)
        if self._columns.size:
            standardised, tried = field.whiten(factor, state), np.empty_like(state)
            density = read(position)[1] + surfaces.log_weight(line, factor, state)[:nodes]

            def target(position: np.ndarray) -> np.ndarray:
                parameters[:, self._columns], prior = read(position)
                factor = now.factor(line, part, parameters)
                tried[:] = field.colour(factor, standardised)
                return prior + surfaces.log_weight(line, factor, tried)[:nodes]

            with self.adapting(f"part {part}") as own:
                moved = fitted_metropolis.move(target, position, density, own, self.tune, self.rng)
            surfaces.take(moved, tried, state)
            now.parameters[moved, part] = parameters[moved]
        now.put(part, state)

    def log_conditional(self, point: Point) -> float:
        now, (successes, trials) = self._read(point), self._binomials(point)
        total = binomial_sites.log_likelihood(_by_sex(now.value), successes, trials).sum()
        nothing = np.zeros(trials.shape)
        no_sites = binomial_sites.draw_sites(nothing, nothing, nothing, nothing, np.inf, self.rng)
        for part in (0, 1):
            line, state = now.along(part, no_sites)
            factor = now.factor(line, part, now.parameters[:, part].copy())
            total += (factor.log_evidence + field.log_density(factor, state)).ravel()[: len(trials)].sum()
        return float(total + self._natural_prior(point)[0])

    @cached_property
    def _natural_prior(self) -> Expression:
        rvs = list(self._walkers.rvs.values())
        return Expression([logp_of(self._model, rvs, jacobian=False)])


# Unlike other latent steps, it must keep its variables together.
SharesHierarchy.default_blocked = True
