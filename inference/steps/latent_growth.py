"""The steps of a `LatentGrowth`. Each starts with a draw of the rates and intercepts, which it then drops."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.armax.base import armax_argument
from inference.steps.armax.scales import ArmaxScales
from inference.steps.base import GibbsStep
from inference.steps.compiled import Records, has_record, walk_of
from inference.steps.pooled import Drawn, Place, PooledCoefficients
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader, Writer, arguments, family
from models.mcmc.metropolis import accept, propose
from models.mcmc.scalar_priors import from_walk, to_walk, total_log_density
from models.processes.armax import pooling
from models.processes.armax.evidence import Grams
from models.processes.base import value_of
from models.processes.growth.system import LINEAR, GrowthPanel, draw_factor

_DRIFT_PROPOSALS = 5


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
        if place.role in ("variance", "scale"):
            return "Metropolis with the coefficients integrated out"
        return "one normal block given the latent rates, with the drifting intercepts integrated out"

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        drifts = [rv for place, rv in zip(self._places, rvs, strict=True) if place.role == "scale"]
        self._drift_prior, self._write_drift = (
            Records(graph.model, drifts),
            [Writer(graph.model, rv) for rv in drifts],
        )
        self._drift = Expression.of(graph.model, [arguments(self._places[0].series)["drift_variance"]])

    def update(self, point: Point) -> Point:
        panel, names = GrowthPanel(self._series(point)), list(self._own)
        pool, now = self._pool(point, names, len(panel.first))
        pool.offset[:] -= now
        grams_at, drawn = panel.grams(names, panel.filter().states(self.rng)), Drawn()
        for write in self._write_drift:
            drawn["drift_variance", "scale"] = drift = self._move_drift(point, grams_at, pool)
            point = write(point, drift)
        grams = grams_at(*self._drift(point))
        if spreads := int(np.isfinite(pool.shared[pooling.SHAPE]).sum()):
            pooling.move_spreads(grams, pool, walk_of(self, "spreads", 1, spreads), 2 * spreads, self.rng)
        changes = pooling.draw_means(grams, pool, self.rng)
        return self._written(point, drawn | self._by_place(panel.given, names, now + changes, pool))

    def _move_drift(
        self, point: Point, grams_at: Callable[[np.ndarray], Grams], pool: pooling.Pool
    ) -> np.ndarray:
        """A drifting mean and persistent lags explain the same swings, so the lags are integrated out."""
        (value, prior), walk = self._drift_prior(point), walk_of(self, "drift", 1, 1, 0.5)

        def density_at(position: np.ndarray) -> np.ndarray:
            [[drift]], density = from_walk(position, prior)
            return (
                density + pooling.pooled(grams_at(*self._drift(self._write_drift[0](point, drift))), pool)[2]
            )

        density = density_at(position := to_walk(value, prior))
        for _ in range(_DRIFT_PROPOSALS):
            proposal = propose(walk, position, self.rng)
            accept(walk, position, density, proposal, density_at(proposal), self.rng)
        return from_walk(position, prior)[0].reshape(())

    def log_conditional(self, point: Point) -> float:
        return super().log_conditional(point) + total_log_density(*self._drift_prior(point))


class GrowthScales(ArmaxScales):
    name = "growth_scales"
    process = "latent_growth"

    def _standardised(self, given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
        panel = GrowthPanel(given)
        return panel.modelled.astype(float), panel.errors(
            panel.filter().states(self.rng)
        ) ** 2 / panel.variance


class CommonFactor(GibbsStep):
    """Given the intercepts, and then given their sum with its effect: either alone would pin its slow swings."""

    name = "common_factor"
    priority = 2
    latent = True

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) != "latent_growth" or armax_argument(graph, rv, "latent_growth") != "factor":
            return None
        own = arguments(rv)
        if graph.model.rvs_to_transforms[rv] or graph.sources(own["noise_variance"]):
            return None
        seen, window, noise = (value_of(own[name]) for name in ("seen", "window", "noise_variance"))
        plain = len(seen) == 1 and seen.all() and window.tolist() == [1] and not noise.any()
        return "simulation smoother, given the units' latent rates" if plain else None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own, self._units = Reader(graph.model, rv), Reader(graph.model, graph.uses(rv)[0].child)

    def update(self, point: Point) -> Point:
        own, panel = GrowthPanel(self._own(point)), GrowthPanel(given := self._units(point))
        states, outside = panel.filter().states(self.rng), np.where(panel.modelled, 0, np.nan)
        loadings = np.broadcast_to(given.loading[:, None], (*outside.shape, given.loading.shape[1]))
        values = panel.errors(states) + panel.from_factor + outside
        factor = draw_factor(own, loadings, values, panel.variance, self.rng)
        if given.drift_variance.all() and given.intercept_variance:
            total = (
                states[:, :-1, -1]
                + GrowthPanel(SimpleNamespace(**vars(given) | {"factor": factor})).from_factor
            )
            later = np.arange(outside.shape[1]) > panel.first[:, None]
            changes = total - np.where(later, np.roll(total, 1, axis=1), given.intercept) + outside
            now = np.dstack([loadings, 0 * later])
            variance = np.where(later, given.drift_variance[:, None], given.intercept_variance)
            factor = draw_factor(
                own, now - later[..., None] * np.roll(now, 1, axis=2), changes, variance, self.rng
            )
        return self.write(point, factor)

    def log_conditional(self, point: Point) -> float:
        return sum(
            GrowthPanel(read(point)).filter().log_likelihoods().sum() for read in (self._own, self._units)
        )
