"""The transitory shocks of an `Armax` or a `LatentGrowth`, with their decay and their common part."""

from collections.abc import Hashable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.joint import JointVariables, sole_argument, with_records
from inference.steps.latent_growth import CommonFactor
from inference.steps.linear.factors import NORMAL_PRIORS, normal_moments
from inference.steps.records import Records, has_record
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, arguments, family
from models.mcmc.metropolis import metropolis_with_priors
from models.mcmc.scalar_priors import total_log_density
from models.processes import underlying
from models.processes.base import shape_of, value_of
from models.processes.growth.system import GrowthPanel
from models.processes.transitory import level_gap
from models.processes.transitory.backward_scan import Factor, Shocks
from models.processes.transitory.joint import Joint

# For each process, how to put it in state-space form, and the argument whose first true cell starts a unit.
_PROCESSES = {
    "armax": (underlying.of_armax, "modelled"),
    "latent_growth": (underlying.of_latent_growth, "seen"),
}


def _gap_of(graph: Graph, rv: Variable) -> Variable | None:
    """The `Transitory` that the variable is, or is a parameter of, if this step can draw both."""
    if rv not in graph.model.free_RVs or not (use := graph.only_use(rv)):
        return None
    if family(use.child) == "transitory":
        whole = graph.unconstrained(rv) and graph.shape(rv) == shape_of(arguments(use.child)[use.argument])
        fits = {
            "decay": has_record(graph, rv),
            "common_shock": whole and family(rv) in NORMAL_PRIORS,
        }
        return _gap_of(graph, use.child) if fits.get(use.argument) else None
    if family(rv) != "transitory" or use.argument != "transitory" or family(use.child) not in _PROCESSES:
        return None
    first = value_of(arguments(use.child)[_PROCESSES[family(use.child)][1]]).argmax(axis=1)
    return rv if graph.unconstrained(rv) and np.array_equal(first, value_of(arguments(rv)["first"])) else None


class TransitoryShocks(GibbsStep):
    name = "transitory_shocks"
    priority = 2
    latent = default_blocked = True

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if (gap := _gap_of(graph, rv)) is None:
            return None
        return "simulation smoother" if gap is rv else "drawn with the transitory shocks integrated out"

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return _gap_of(graph, rv)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        model, self._free = graph.model, {graph.uses(rv)[0].argument: rv for rv in rvs}
        if "transitory" not in self._free:
            raise ValueError(f"{self.var_names} can only be updated together with the transitory shocks")
        self._series = Reader(model, graph.uses(self._free["transitory"])[0].child)
        self._read = {name: Reader(model, rv) for name, rv in self._free.items() if name != "decay"}
        self._decay = Records(model, [rv for name, rv in self._free.items() if name == "decay"])

    def find_joint_variables(self, graph: Graph) -> None:
        series = graph.uses(self._free["transitory"])[0].child
        factor = sole_argument(graph, series, "factor") if "factor" in arguments(series) else None
        if factor is None or not CommonFactor.claim(graph, factor):
            return
        found = {"factor": factor}
        for name, rv in with_records(graph, factor, "weight").items():
            if family(rv) == "invgamma" and np.prod(graph.shape(rv)) == np.prod(graph.shape(factor)):
                found[name] = rv
        self.joint_variables = JointVariables(graph.model, found)
        self._read |= {name: Reader(graph.model, rv) for name, rv in found.items()}

    def update(self, point: Point) -> Point:
        read = {name: own(point) for name, own in self._read.items()}
        gap, (mean, sd), factor = read["transitory"], _common_prior(read), self._factor(read)
        shocks = Shocks(
            sizes=level_gap.draw_sizes(gap, self.rng),
            own_sd=np.array(gap.own_sd, order="C"),
            own_chance=np.array(gap.own_chance),
            common=gap.outbreak * gap.common_shock,
            common_mean=gap.outbreak * mean,
            common_sd=gap.outbreak * sd,
        )
        process = _PROCESSES[self._series.family][0](self._series(point), self.rng)
        joint = Joint(process, shocks, level_gap.known_sd(gap) ** 2)
        joint.draw_shocks(float(gap.decay), factor, self.walk_for("weight", 1, 1, 2.0), self.rng)
        decay = self._move_decay(point, joint) if "decay" in self._free else float(gap.decay)
        started = level_gap.started(gap.first, gap.outbreak.size)
        unread = self.rng.normal(0, gap.own_sd[:, :1], started.shape)
        common = self.rng.normal(mean, sd)
        np.divide(shocks.common, gap.outbreak, out=common, where=gap.outbreak != 0)
        drawn = {
            "transitory": np.where(started, joint.draw_gap(decay, self.rng), unread),
            "decay": np.array(decay),
            "common_shock": common,
        }
        if self.joint_variables:
            moved = {"factor": factor.values, "weight": factor.weights}
            point = self.joint_variables.write(
                point,
                {name: moved[name].reshape(read[name].value.shape) for name in self.joint_variables.rvs},
            )
        return self.write(point, *(drawn[name] for name in self._free))

    def _factor(self, read: dict[str, SimpleNamespace]) -> Factor:
        values, errors, variance, weights, shapes, scales = np.zeros((6, read["transitory"].outbreak.size))
        polynomial, weights[:] = np.ones(1), 1
        if weight := read.get("weight"):
            weights[:], shapes[:], scales[:] = weight.value, weight.shape, weight.scale
        if own := read.get("factor"):
            panel, polynomial = GrowthPanel(own), np.append(1.0, -own.ar[0])
            values[:], variance[:] = own.value, panel.variance / weights
            errors[:] = panel.errors(panel.filter().states(self.rng))
        return Factor(values, errors, polynomial, variance, weights, shapes, scales)

    def _move_decay(self, point: Point, joint: Joint) -> float:
        """The gap is integrated out, as a quiet stretch of it would fix the decay."""

        def log_likelihood(decay: np.ndarray) -> float:
            return joint.filter(decay.item()).log_likelihoods().sum()

        walk = self.walk_for("decay", 1, 1, 1.0)
        return metropolis_with_priors(log_likelihood, *self._decay(point), walk, 1, self.rng).item()

    def log_conditional(self, point: Point) -> float:
        total = self._series.log_likelihood(point).sum() + total_log_density(*self._decay(point))
        if "common_shock" in self._free:
            mean, precision = normal_moments(own := self._read["common_shock"](point))
            total -= np.sum(precision * (own.value - mean) ** 2) / 2
        return float(total + level_gap.log_density(self._read["transitory"](point)))


def _common_prior(read: dict[str, SimpleNamespace]) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of the common shocks. Those that the step does not draw are certain."""
    if "common_shock" not in read:
        return (fixed := read["transitory"].common_shock), np.zeros(fixed.size)
    mean, precision = normal_moments(read["common_shock"])
    return mean, precision**-0.5
