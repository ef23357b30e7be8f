"""The steps of a `LatentGrowth`. Each starts with a draw of the rates and intercepts, which it then drops."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.armax.scales import ArmaxScales
from inference.steps.base import GibbsStep
from inference.steps.pooled import Drawn, Place, PooledCoefficients
from inference.steps.records import Records, has_record
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader, Writer, arguments, family
from models.mcmc.metropolis import metropolis_with_priors
from models.mcmc.scalar_priors import total_log_density
from models.processes.armax import pooling
from models.processes.armax.evidence import Grams
from models.processes.base import value_of
from models.processes.growth.factor import draw_change
from models.processes.growth.system import LINEAR, GrowthPanel

_PROPOSALS = 5


class GrowthCoefficients(PooledCoefficients):
    name = "growth_coefficients"
    priority = 2
    process, coefficients = "latent_growth", LINEAR

    @classmethod
    def place(cls, graph: Graph, rv: Variable) -> Place | None:
        uses = graph.uses(rv) if rv in graph.model.free_RVs else []
        if [(family(use.child), use.argument) for use in uses] == [(cls.process, "drift_variance")]:
            alone = graph.sources(arguments(uses[0].child)["drift_variance"]) == [rv]
            fits = alone and not rv.ndim and has_record(graph, rv)
            return Place(uses[0].child, "drift_variance", "scale") if fits else None
        return super().place(graph, rv)

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if not (place := cls.place(graph, rv)):
            return None
        if place.role == "variance":
            return "inverse gamma, given the coefficients that it pools"
        if place.role == "scale":
            return "Metropolis with the coefficients integrated out"
        return "one normal block given the latent rates, with the drifting intercepts integrated out"

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        drifts = [rv for place, rv in zip(self._places, rvs, strict=True) if place.role == "scale"]
        self._drift_prior = Records(graph.model, drifts)
        self._write_drift = [Writer(graph.model, rv) for rv in drifts]
        self._drift = Expression.of(graph.model, [arguments(self._places[0].series)["drift_variance"]])

    def update(self, point: Point) -> Point:
        panel, names = GrowthPanel(self._series(point)), list(self._own)
        pool, now = self._pool(point, names, len(panel.first))
        pool.offset[:] -= now
        grams_at, drawn = panel.grams(names, panel.filter().states(self.rng)), Drawn()
        for write in self._write_drift:
            drawn["drift_variance", "scale"] = drift = self._move_drift(point, grams_at, pool)
            point = write(point, drift)
        changes = pooling.draw_means(grams_at(*self._drift(point)), pool, self.rng)
        pooling.draw_variances(pool, changes, self.rng)
        return self._written(point, drawn | self._by_place(panel.given, names, now + changes, pool))

    def _move_drift(
        self, point: Point, grams_at: Callable[[np.ndarray], Grams], pool: pooling.Pool
    ) -> np.ndarray:
        """A drifting mean and persistent lags explain the same swings, so the lags are integrated out."""

        def log_likelihood(drift: np.ndarray) -> float:
            [by_unit] = self._drift(self._write_drift[0](point, drift.item()))
            return pooling.log_evidence(grams_at(by_unit), pool)

        walk = self.walk_for("drift", 1, 1, 0.5)
        return metropolis_with_priors(
            log_likelihood, *self._drift_prior(point), walk, _PROPOSALS, self.rng
        ).reshape(())

    def log_conditional(self, point: Point) -> float:
        return super().log_conditional(point) + total_log_density(*self._drift_prior(point))


class GrowthScales(ArmaxScales):
    name = "growth_scales"
    process = "latent_growth"

    def _standardised(self, given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
        panel = GrowthPanel(given)
        errors = panel.errors(panel.filter().states(self.rng))
        return panel.modelled.astype(float), errors**2 / panel.variance


class CommonFactor(GibbsStep):
    name = "common_factor"
    priority = 2
    latent = True

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) != "latent_growth" or graph.argument_of(rv, "latent_growth") != "factor":
            return None
        own = arguments(rv)
        if graph.model.rvs_to_transforms[rv] or graph.sources(own["noise_variance"]):
            return None
        seen, window, noise = (value_of(own[name]) for name in ("seen", "window", "noise_variance"))
        plain = len(seen) == 1 and seen.all() and window.tolist() == [1] and not noise.any()
        return (
            "one normal block given the latent rates, with the intercepts integrated out" if plain else None
        )

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own, self._units = Reader(graph.model, rv), Reader(graph.model, graph.uses(rv)[0].child)

    def update(self, point: Point) -> Point:
        own, units = GrowthPanel(self._own(point)), GrowthPanel(self._units(point))
        return self.write(point, own.given.value + draw_change(own, units, self.rng))

    def log_conditional(self, point: Point) -> float:
        return sum(
            GrowthPanel(read(point)).filter().log_likelihoods().sum() for read in (self._own, self._units)
        )
