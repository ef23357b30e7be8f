"""The coefficients of an ARMAX panel, with the means and variances that pool them and the size of its breaks."""

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.pooled import Place, PooledCoefficients
from inference.steps.records import Records, has_record
from models.graph.expression import Point
from models.graph.structure import Graph, arguments
from models.mcmc.scalar_priors import total_log_density
from models.processes.armax import collapsed, evidence, pooling
from models.processes.armax.ma_filter import from_partials
from models.processes.armax.panel import LINEAR, ArmaxPanel
from models.processes.armax.pooling import Pool

_CYCLES = 3
"""Reading the graph costs more than the moves, so a sweep goes through those several times."""


class ArmaxCoefficients(PooledCoefficients):
    name = "armax_coefficients"
    priority = 2
    process, coefficients = "armax", (*LINEAR, "ma_partial")

    @classmethod
    def place(cls, graph: Graph, rv: Variable) -> Place | None:
        if rv in graph.model.free_RVs and graph.argument_of(rv, "armax") == "break_variance":
            series = graph.uses(rv)[0].child
            return Place(series, "break_variance", "scale") if has_record(graph, rv) else None
        place = super().place(graph, rv)
        is_level = place and place.argument in ("intercept", "effect")
        if place and is_level and graph.sources(arguments(place.series)["offset"]):
            # They may trade off against the offset's terms, and are better drawn with those.
            return None
        return place

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if not (place := cls.place(graph, rv)):
            return None
        if place.argument == "ma_partial":
            moved = "Metropolis" if place.role == "value" else "conjugate, and moved with all units' terms,"
            return f"{moved} with the linear coefficients integrated out"
        if place.role == "variance":
            return "inverse gamma, given the coefficients that it pools"
        if place.role == "scale":
            return "Metropolis with the linear coefficients integrated out"
        return "one normal block behind the MA filter"

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        self._linear = [name for name in LINEAR if name in self._own]
        self._averaged = [name for name in self._own if name not in LINEAR]
        self._sizes = [rv for place, rv in zip(self._places, rvs, strict=True) if place.role == "scale"]
        self._size_prior = Records(graph.model, self._sizes)

    def update(self, point: Point) -> Point:
        panel = ArmaxPanel(self._series(point)).fill_gaps(self.rng)
        units, given = len(panel.values), panel.given
        linear, now = self._pool(point, self._linear, units)
        ma, _ = self._pool(point, self._averaged, units)
        # As changes from their present values, the coefficients leave small squares, which round well.
        linear.offset[:] -= now
        columns = np.concatenate([*map(panel.design, self._linear), panel.residuals()[..., None]], axis=2)
        series = evidence.pack(panel.system, columns)
        partials, priors = np.array(given.ma_partial, order="C"), self._size_prior(point)[1]
        for _ in range(_CYCLES if self._averaged or self._sizes or self._pooled else 1):
            partials = self._walk(series, linear, ma, partials, priors)
            changes = pooling.draw_means(evidence.grams(series, from_partials(partials)), linear, self.rng)
            pooling.draw_variances(linear, changes, self.rng)
        drawn = self._by_place(given, self._linear, now + changes, linear)
        drawn |= self._by_place(given, self._averaged, partials, ma)
        drawn["break_variance", "scale"] = series.break_variance[:, 0]
        return self._written(point, drawn)

    def _walk(
        self, series: evidence.Series, linear: Pool, ma: Pool, partials: np.ndarray, priors: np.ndarray
    ) -> np.ndarray:
        """Move what is not linear, and return the MA terms. The breaks' variance and the MA terms' pool change in place."""
        units, q = partials.shape
        if self._sizes:
            walk = self.walk_for("break variance", units, 1, 0.1)
            collapsed.move_break_variance(series, linear, from_partials(partials), priors, walk, self.rng)
        if self._averaged:
            walk = self.walk_for("own", units, q, 0.1)
            partials = collapsed.move_own(series, linear, ma, partials, walk, self.rng)
            if ("ma_partial", "mean") in self._pooled:
                walk = self.walk_for("shift", 1, q, 0.1)
                partials = collapsed.move_together(series, linear, ma, partials, walk, self.rng)
            pooling.draw_variances(ma, partials, self.rng)
        return partials

    def log_conditional(self, point: Point) -> float:
        return super().log_conditional(point) + total_log_density(*self._size_prior(point))
