"""The regimes of an ARX panel by forward filtering and backward sampling."""

import numpy as np
from pytensor.graph.basic import Constant, Variable

from inference.steps.base import GibbsStep
from inference.steps.joint import JointVariables, sole_argument, with_records
from inference.steps.records import Records
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, arguments, family
from models.mcmc.scalar_priors import from_walk, to_walk
from models.numerics import lanes
from models.numerics.transitions import Transitions
from models.processes.armax import switching
from models.processes.armax.panel import LINEAR, ArmaxPanel
from models.processes.chains.distribution import transitions_of


class ArmaxRegimes(GibbsStep):
    """Regimes that overlap pin their own parameters, so those first move with the regimes integrated out."""

    name = "armax_regimes"
    latent = True

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) != "regime_paths" or graph.argument_of(rv, "armax") != "regimes":
            return None
        series = arguments(graph.uses(rv)[0].child)
        steady = isinstance(series["break_variance"], Constant) and not series["break_variance"].data.any()
        return "FFBS: no MA terms or breaks" if steady and not series["ma_partial"].type.shape[1] else None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._own, self._series = Reader(graph.model, rv), Reader(graph.model, graph.uses(rv)[0].child)

    def find_joint_variables(self, graph: Graph) -> None:
        regimes = graph.model.values_to_rvs[self.vars[0]]
        series, moves = graph.uses(regimes)[0].child, sole_argument(graph, regimes, "transition")
        found = with_records(graph, series, "variance", *LINEAR)
        if not {"variance", "intercept"} <= found.keys() or moves is None or family(moves) != "dirichlet":
            return
        if not graph.unconstrained(moves) or moves.ndim != 3:
            return
        self._records = {name: Records(graph.model, [rv]) for name, rv in found.items()}
        self._moves, self._weights = Reader(graph.model, moves), None
        weights = with_records(graph, series, "weight")
        if weights and family(weights["weight"]) == "invgamma":
            found, self._weights = found | weights, Reader(graph.model, weights["weight"])
        self.joint_variables = JointVariables(graph.model, found | {"transition": moves})

    def update(self, point: Point) -> Point:
        panel = ArmaxPanel(self._series(point)).fill_gaps(self.rng)
        if self.joint_variables:
            return self._update_with(self.joint_variables, point, panel)
        table = -0.5 * _errors(panel) ** 2 * (panel.given.modelled / panel.variance)[..., None]
        return self.write(point, self._paths(self._own(point).transition, table))

    def _paths(self, transition: np.ndarray, table: np.ndarray) -> np.ndarray:
        units, periods, regimes = table.shape
        labels = Transitions.by_unit(transition, periods).ffbs(table.reshape(-1, regimes), self.rng)
        return labels.reshape(units, periods)

    def _update_with(self, joint: JointVariables, point: Point, panel: ArmaxPanel) -> Point:
        given, (units, periods), slopes = panel.given, panel.values.shape, list(self._records)[2:]
        precision, power = given.variance[:, None] / (2 * panel.variance), np.zeros((units, periods))
        if self._weights:
            weights = self._weights(point)
            precision, power = precision * weights.value / weights.scale, power + weights.shape + 0.5
        outcome = panel.residuals(tuple(name for name in LINEAR[1:] if name not in slopes))
        cells = np.dstack([given.modelled, precision, power, outcome, *map(panel.design, slopes)])
        read = zip(*(read(point) for read in self._records.values()), strict=True)
        values, priors = (np.hstack([each.reshape(units, -1) for each in own]) for own in read)
        moves = self._moves(point)
        regimes, logs = moves.value.shape[-1], np.log(moves.value)
        odds = (logs - np.einsum("ukk->uk", logs)[..., None])[:, ~np.eye(regimes, dtype=bool)]
        position = np.hstack([to_walk(values, priors), odds])
        packed = lanes.packed(np.ascontiguousarray(cells))
        concentration = moves.concentration + np.zeros(logs.shape)
        target = switching.Switching(packed, bool(self._weights), priors, concentration)
        switching.move(target, position, self.walk_for("joint", *position.shape), self.rng)
        values, drawn, start = from_walk(position[:, : values.shape[1]].copy(), priors)[0], {}, 0
        for name in self._records:
            part = slice(start, start := start + getattr(given, name).size // units)
            setattr(given, name, values[:, part].reshape(getattr(given, name).shape))
            drawn[name] = values[:, part].reshape(point[joint.key(name)].shape)
        drawn["transition"] = switching.transitions_at(position, regimes)
        squares = (given.modelled * precision / given.variance[:, None])[..., None] * _errors(panel) ** 2
        table = -power[..., None] * np.log1p(squares) if self._weights else -squares
        paths = self._paths(drawn["transition"], table)
        if self._weights:
            gammas = np.maximum(self.rng.standard_gamma(weights.shape + given.modelled / 2), 1e-300)
            own_squares = np.take_along_axis(squares, paths[..., None], axis=2)[..., 0]
            drawn["weight"] = weights.scale * (1 + own_squares) / gammas
        return self.write(joint.write(point, drawn), paths)

    def log_conditional(self, point: Point) -> float:
        own = self._own(point)
        prior = transitions_of(own).logp(own.value.flatten())
        return float(prior + ArmaxPanel(self._series(point)).log_likelihood().sum())


def _errors(panel: ArmaxPanel) -> np.ndarray:
    """The (unit, period, regime) errors that each regime would leave."""
    return panel.residuals(("ar", "effect"))[..., None] - panel.given.intercept[:, None]
