"""The coefficients of an ARMAX panel, with the means and variances that pool them and the size of its breaks."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.armax.base import armax_argument
from inference.steps.base import GibbsStep
from inference.steps.compiled import Records, has_record, walk_of
from inference.steps.guests import Guests, Host, with_records
from inference.steps.linear.factors import NORMAL_PRIORS, normal_moments
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, arguments, family
from models.kernels.armax import evidence, pooling
from models.kernels.armax.ma_filter import from_partials
from models.kernels.armax.panel import LINEAR, ArmaxPanel
from models.kernels.scalar_priors import total_log_density

_POOLING = {"mean": NORMAL_PRIORS, "variance": ("invgamma",)}
_PROPOSALS = {"own": 2, "scales": 2, "shift": 2, "stretch": 1, "spreads": 4}
"""For each coordinate of a move."""
_PRODUCTS_A_SWEEP = 40_000
"""A small panel goes through its moves several times a sweep, which spreads the cost of reading the graph."""


class _Place(NamedTuple):
    series: Variable
    argument: str
    role: str
    """``value`` for the units' own coefficients, one of `_POOLING`, or ``scale``."""


def _place(graph: Graph, rv: Variable) -> _Place | None:
    if rv not in graph.model.free_RVs or not (use := graph.only_use(rv)):
        return None
    if (argument := armax_argument(graph, rv)) == "break_variance":
        return _Place(use.child, use.argument, "scale") if has_record(graph, rv) else None
    if not graph.unconstrained(rv):
        return None
    if family(rv) in _POOLING.get(use.argument, ()) and family(use.child) in NORMAL_PRIORS:
        if not (own := _place(graph, use.child)) or own.role != "value":
            return None
        by_column = (
            graph.shape(rv) == graph.shape(use.child)[1:]
            and arguments(use.child)[use.argument].type.shape[0] == 1
        )
        return own._replace(role=use.argument) if by_column else None
    if family(rv) not in NORMAL_PRIORS or argument not in (*LINEAR, "ma_partial"):
        return None
    if argument in ("intercept", "effect") and graph.sources(arguments(use.child)["offset"]):
        # They may trade off against the offset's terms, and are better drawn with those.
        return None
    return _Place(use.child, use.argument, "value")


class ArmaxCoefficients(GibbsStep, Host):
    name = "armax_coefficients"
    priority = 2
    moves = ("own", "scales", "shift", "stretch", "spreads")

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if not (place := _place(graph, rv)):
            return None
        if place.argument == "ma_partial":
            moved = "Metropolis" if place.role == "value" else "conjugate, and moved with all units' terms,"
            return f"{moved} with the linear coefficients integrated out"
        if place.role in ("variance", "scale"):
            return "Metropolis with the linear coefficients integrated out"
        return "one normal block behind the MA filter"

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        place = _place(graph, rv)
        return place and place.series

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        places = {place: rv for rv in rvs if (place := _place(graph, rv))}
        if any(place._replace(role="value") not in places for place in places if place.role in _POOLING):
            raise ValueError(
                f"{self.var_names} can only be updated together with the coefficients that they pool"
            )
        self._series, self._places = Reader(graph.model, next(iter(places)).series), list(places)
        self._own = {
            place.argument: Reader(graph.model, rv) for place, rv in places.items() if place.role == "value"
        }
        self._pooled = {
            place[1:]: Records(graph.model, [rv]) for place, rv in places.items() if place.role in _POOLING
        }
        self._linear = [name for name in LINEAR if name in self._own]
        self._sizes = [rv for place, rv in places.items() if place.role == "scale"]
        self._size_prior = self._scale_priors = Records(graph.model, self._sizes)

    def invite(self, graph: Graph) -> None:
        if self._sizes and (found := with_records(graph, self._places[0].series, "variance")):
            self.guests = Guests(graph.model, found)
            self._scale_priors = Records(graph.model, [*self._sizes, *found.values()])

    def _pool(self, point: Point, names: list[str], units: int) -> tuple[pooling.Pool, np.ndarray]:
        """For these arguments side by side, with their values."""
        parts = [(np.empty((units, 0)),) * 3 + (np.empty((6, 0)),)]
        for name in names:
            own = self._own[name](point)
            offset, precision, value = (each.reshape(units, -1) for each in (*normal_moments(own), own.value))
            shared = np.repeat([[0], [0], [np.inf], [1], [np.inf], [0]], value.shape[1], axis=1)
            if read := self._pooled.get((name, "mean")):
                (mean, prior), offset = read(point), np.zeros(value.shape)
                shared[: pooling.VARIANCE] = mean[:, 0], prior["mean"][:, 0], prior["precision"][:, 0]
            if read := self._pooled.get((name, "variance")):
                variance, prior = read(point)
                shared[pooling.VARIANCE :] = variance[:, 0], -1 - prior["power"][:, 0], prior["scale"][:, 0]
                precision = precision * variance[:, 0]
            parts.append((value, offset, precision, shared))
        value, *pool = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
        return pooling.Pool(*pool), value

    def update(self, point: Point) -> Point:
        panel = ArmaxPanel(self._series(point)).fill_gaps(self.rng)
        units, given = len(panel.values), panel.given
        linear, now = self._pool(point, self._linear, units)
        ma, _ = self._pool(point, [name for name in self._own if name not in LINEAR], units)
        # As changes from their present values, the coefficients leave small squares, which round well.
        linear.offset[:] -= now
        columns = np.concatenate([*map(panel.design, self._linear), panel.residuals()[..., None]], axis=2)
        series = evidence.pack(panel.system, np.array(given.variance), columns)
        partials, changes = self._move(
            series, linear, ma, np.array(given.ma_partial, order="C"), self._scale_priors(point)[1]
        )
        drawn = {
            ("ma_partial", "value"): partials,
            ("break_variance", "scale"): series.scales[:, evidence.BREAK_VARIANCE],
        }
        shared, start = {"ma_partial": ma.shared}, 0
        for name in self._linear:
            part = slice(start, start := start + getattr(given, name).shape[1])
            drawn[name, "value"], shared[name] = now[:, part] + changes[:, part], linear.shared[:, part]
        for name, own in shared.items():
            drawn[name, "mean"], drawn[name, "variance"] = own[pooling.MEAN], own[pooling.VARIANCE]
        if self.guests:
            point = self.guests.write(point, {"variance": series.scales[:, evidence.VARIANCE].copy()})
        places = zip(self.var_names, self._places, strict=True)
        return self.write(
            point, *(drawn[place[1:]].reshape(point[name].shape).copy() for name, place in places)
        )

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
        total = ArmaxPanel(self._series(point)).log_likelihood().sum()
        for read in self._own.values():
            mean, precision = normal_moments(own := read(point))
            total += 0.5 * np.sum(np.log(precision) - precision * (own.value - mean) ** 2)
        return float(
            total
            + sum(total_log_density(*read(point)) for read in (*self._pooled.values(), self._size_prior))
        )
