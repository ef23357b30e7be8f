"""The log-odds at every node of a tree of shares, with their cohort effects and the parameters of their trend."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from pymc.step_methods.compound import Competence
from pytensor.graph.basic import Variable
from scipy import stats

from inference.steps.base import GibbsStep
from inference.steps.records import Records, has_record
from models.graph.expression import DataWatch, Expression, Point
from models.graph.structure import Graph, Reader, arguments, family
from models.mcmc.scalar_priors import total_log_density
from models.numerics import lanes
from models.processes.age import field
from models.processes.age.binomial_sites import Sites, draw_sites
from models.processes.age.nested_binomial import SIGNS, binomials
from models.processes.age.parameters import move_columns, move_turbulence
from models.processes.age.parts import COHORT_SD, PARAMETERS
from models.processes.age.surfaces import Free, Surfaces, in_lanes

_COLUMNS = (*PARAMETERS, "sd")
"""The arguments that a part's parameters are. The last is one of the cohort effects' normal prior."""
BALANCED = 2.0
"""Beyond this log-odds a Pólya-Gamma weight far exceeds the binomial information, and would pin the surface."""
_FORGETTING = 0.04
"""The weight of a sweep of tuning in the mean log-odds, about which the likelihood is expanded."""


def _surface(graph: Graph, rv: Variable) -> Variable | None:
    """The log-odds in whose block a variable belongs, if any."""
    if (use := graph.only_use(rv)) is None:
        return None
    if use.role == ("nested_binomial", "log_odds"):
        return rv if family(rv) == "age_trend" and graph.unconstrained(rv) else None
    if use.child not in graph.model.free_RVs or (surface := _surface(graph, use.child)) is None:
        return None
    if use.role == ("age_trend", "cohort"):
        return surface if family(rv) == "normal" and graph.unconstrained(rv) else None
    nodes, parts, _, times = graph.shape(surface)
    shapes = {("age_trend", name): (nodes, parts) for name in PARAMETERS}
    shapes["age_trend", "turbulence"] = (nodes, times - 1)
    if use.role == ("normal", "sd") and arguments(use.child)["sd"].type.broadcastable[-1]:
        shapes[use.role] = (nodes, parts)
    return surface if has_record(graph, rv) and graph.shape(rv) == shapes.get(use.role) else None


class SharesHierarchy(GibbsStep):
    """Runs the moves of `models.processes.age.surfaces` and `models.processes.age.parameters`."""

    name = "shares_hierarchy"
    priority = 2
    latent = True
    default_blocked = True

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if (surface := _surface(graph, rv)) is rv:
            return "nested binomial log-odds, by Pólya-Gamma weights"
        return None if surface is None else f"moves with {surface.name}"

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return _surface(graph, rv)

    @classmethod
    def competence(cls, var: Variable, has_grad: bool) -> Competence:
        # A bare pm.sample() asks about one variable at a time, and the others cannot move without the log-odds.
        return super().competence(var, has_grad) if family(var) == "age_trend" else Competence.INCOMPATIBLE

    def prepare(self, graph: Graph, *rvs: Any) -> None:
        model, roles = graph.model, {graph.uses(rv)[0].argument: rv for rv in rvs}
        if any(graph.uses(rv)[0].child not in rvs for role, rv in roles.items() if role != "log_odds"):
            raise ValueError(f"{self.var_names} can only move together with the variables that they govern")
        self._roles, self._trend = list(roles), Reader(model, roles["log_odds"])
        self._cohort = Reader(model, roles["cohort"]) if "cohort" in roles else None
        self._columns = np.flatnonzero([name in roles for name in _COLUMNS])
        self._parameters = Records(model, [roles[name] for name in _COLUMNS if name in roles])
        self._turbulence = Records(model, [roles["turbulence"]]) if "turbulence" in roles else None
        counts = graph.uses(roles["log_odds"])[0].child
        self._counts, self._observed = Reader(model, counts), Expression.of(model, [counts])
        self._data, self._room = DataWatch(self._observed), np.empty(0)

    def update(self, point: Point) -> Point:
        given = self._trend(point)
        if not self._room.size:
            self._room = field.room_for(len(given.value), given.basis)
        surfaces = Surfaces(given, self._cohort(point) if self._cohort else None, self._room)
        # For each part, the priors as (node, column).
        priors = [self._parameters(point)[1][part::2].copy() for part in range(2)]
        sites = self._sites(point, surfaces)
        self._move_parts(surfaces, sites, priors)
        self._move_parameters(point, surfaces, priors)
        surfaces.move_sexes(sites, self.rng)
        self._move_parameters(point, surfaces, priors)
        values = dict(zip(_COLUMNS, surfaces.parameters.T.copy(), strict=True))
        values["turbulence"] = surfaces.turbulence
        values["log_odds"], values["cohort"] = surfaces.values()
        return self.write(point, *(values[role] for role in self._roles))

    def _sites(self, point: Point, surfaces: Surfaces) -> Sites:
        if self._data.changed() or self._observed.reads_point:
            nodes, *shape = self._trend(point).value.shape
            # The spare lanes get nodes without trials.
            counts = binomials(self._counts(point), (lanes.blocks_for(nodes) * lanes.WIDTH, *shape))
            self._successes, self._trials = map(in_lanes, counts)
        if "centre" not in self.adaptation:
            self.adaptation["centre"] = np.log(
                (self._successes + 0.5) / (self._trials - self._successes + 0.5)
            )
        log_odds, centre = surfaces.log_odds(), self.adaptation["centre"]
        if self.tune:
            self.adaptation["centre"] = centre + _FORGETTING * (log_odds - centre)
        expanded = (np.abs(centre) > BALANCED).astype(float)
        return draw_sites(log_odds, self._successes, self._trials, centre, expanded, self.rng)

    def _move_parts(self, surfaces: Surfaces, sites: Sites, priors: list[np.ndarray]) -> None:
        for part, own in enumerate(priors):
            with self.adapting(f"part {part}") as learnt:
                walk = self.walk_for(f"angle {part}", len(own), 1, 0.5)
                free = Free(self._columns, own, learnt, walk, self.warmup)
                surfaces.move_part(part, sites, free if self._columns.size else None, self.rng)

    def _move_parameters(self, point: Point, surfaces: Surfaces, priors: list[np.ndarray]) -> None:
        """Move the trend's parameters and the turbulence, given the surfaces."""
        columns, (nodes, periods) = self._columns[self._columns < COHORT_SD], surfaces.turbulence.shape
        for at, part in enumerate(surfaces.parts if columns.size else ()):
            own = priors[at][:, : columns.size].copy()
            walk = self.walk_for(f"trend {at}", nodes, columns.size)
            move_columns((part,), part.parameters, columns, own, walk, 4 * columns.size, self.rng)
        if self._turbulence:
            own = self._turbulence(point)[1].reshape(nodes, periods).T[..., None].copy()
            move_turbulence(surfaces.parts, own, self.walk_for("turbulence", own.size, 1, 0.8), self.rng)

    def log_conditional(self, point: Point) -> float:
        value = self._trend(point).value
        successes, trials = binomials(self._counts(point), value.shape)
        log_odds = np.einsum("sc,ncat->nsat", SIGNS, value)
        total = (successes * log_odds - trials * np.logaddexp(0, log_odds)).sum()
        total += self._trend.log_likelihood(point).sum()
        if self._cohort:
            cohort = self._cohort(point)
            total += stats.norm.logpdf(cohort.value, cohort.mean, cohort.sd).sum()
        return total + sum(
            total_log_density(*read(point)) for read in (self._parameters, self._turbulence) if read
        )
