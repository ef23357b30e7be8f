"""The coefficients of an ARMAX panel, with the means and variances that pool them and the size of its breaks."""

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.armax.base import armax_argument
from inference.steps.compiled import Records, has_record, walk_of
from inference.steps.guests import Guests, Host, with_records
from inference.steps.pooled import Place, PooledCoefficients
from models.graph.expression import Point
from models.graph.structure import Graph, arguments
from models.mcmc.scalar_priors import total_log_density
from models.processes.armax import evidence, pooling
from models.processes.armax.ma_filter import from_partials
from models.processes.armax.panel import LINEAR, ArmaxPanel

_PROPOSALS = {"own": 2, "scales": 2, "shift": 2, "stretch": 1, "spreads": 4}
"""For each coordinate of a move."""
_PRODUCTS_A_SWEEP = 40_000
"""A small panel goes through its moves several times a sweep, which spreads the cost of reading the graph."""


class ArmaxCoefficients(PooledCoefficients, Host):
    name = "armax_coefficients"
    priority = 2
    process, coefficients = "armax", (*LINEAR, "ma_partial")
    moves = ("own", "scales", "shift", "stretch", "spreads")

    @classmethod
    def place(cls, graph: Graph, rv: Variable) -> Place | None:
        if rv in graph.model.free_RVs and armax_argument(graph, rv) == "break_variance":
            return (
                Place(graph.uses(rv)[0].child, "break_variance", "scale") if has_record(graph, rv) else None
            )
        place = super().place(graph, rv)
        if (
            place
            and place.argument in ("intercept", "effect")
            and graph.sources(arguments(place.series)["offset"])
        ):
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
        if place.role in ("variance", "scale"):
            return "Metropolis with the linear coefficients integrated out"
        return "one normal block behind the MA filter"

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        self._linear = [name for name in LINEAR if name in self._own]
        self._sizes = [rv for place, rv in zip(self._places, rvs, strict=True) if place.role == "scale"]
        self._size_prior = self._scale_priors = Records(graph.model, self._sizes)

    def invite(self, graph: Graph) -> None:
        if self._sizes and (found := with_records(graph, self._places[0].series, "variance")):
            self.guests = Guests(graph.model, found)
            self._scale_priors = Records(graph.model, [*self._sizes, *found.values()])

    def update(self, point: Point) -> Point:
        panel = ArmaxPanel(self._series(point)).fill_gaps(self.rng)
        units, given = len(panel.values), panel.given
        linear, now = self._pool(point, self._linear, units)
        ma, _ = self._pool(point, averaged := [name for name in self._own if name not in LINEAR], units)
        # As changes from their present values, the coefficients leave small squares, which round well.
        linear.offset[:] -= now
        columns = np.concatenate([*map(panel.design, self._linear), panel.residuals()[..., None]], axis=2)
        series = evidence.pack(panel.system, np.array(given.variance), columns)
        partials, changes = self._move(
            series, linear, ma, np.array(given.ma_partial, order="C"), self._scale_priors(point)[1]
        )
        drawn = self._by_place(given, self._linear, now + changes, linear) | self._by_place(
            given, averaged, partials, ma
        )
        drawn["break_variance", "scale"] = series.scales[:, evidence.BREAK_VARIANCE]
        if self.guests:
            point = self.guests.write(point, {"variance": series.scales[:, evidence.VARIANCE].copy()})
        return self._written(point, drawn)

    def _move(
        self,
        series: evidence.Series,
        linear: pooling.Pool,
        ma: pooling.Pool,
        partials: np.ndarray,
        priors: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The MA terms and the linear coefficients. The rest changes in place."""
        (units, q), rng, together = ma.offset.shape, self.rng, ("ma_partial", "mean") in self._pooled
        shapes = {
            "own": (units, q),
            "scales": (units, priors.shape[1]),
            "shift": (1, q * together),
            "stretch": (1, q * together),
            "spreads": (1, int(np.isfinite(linear.shared[pooling.SHAPE]).sum())),
        }
        walks = {
            move: (walk_of(self, move, blocks, size, 0.1), _PROPOSALS[move] * size)
            for move, (blocks, size) in shapes.items()
            if size and move in self.moves
        }
        blocks, periods, rows, _ = series.cells.shape
        work = blocks * periods * (rows + q) ** 2 * (1 + 5 * q + priors.shape[1]) // 200
        for _ in range(int(np.clip(_PRODUCTS_A_SWEEP // (work + 2000), 1, 8)) if walks else 1):
            if "own" in walks:
                partials = pooling.move_own(series, linear, ma, partials, *walks["own"], rng)
            if "scales" in walks:
                pooling.move_scales(series, linear, partials, priors, *walks["scales"], rng)
            for move in (move for move in ("shift", "stretch") if move in walks):
                partials = pooling.move_together(
                    series, linear, ma, partials, move == "stretch", *walks[move], rng
                )
            if q:
                pooling.draw_variances(ma, partials, rng)
            grams = evidence.grams(series, from_partials(partials))
            if "spreads" in walks:
                pooling.move_spreads(grams, linear, *walks["spreads"], rng)
            coefficients = pooling.draw_means(grams, linear, rng)
        return partials, coefficients

    def log_conditional(self, point: Point) -> float:
        return super().log_conditional(point) + total_log_density(*self._size_prior(point))
