"""The transitory shocks of an `Armax` or a `LatentGrowth`, together with the weights that they compete with."""

from collections.abc import Callable, Hashable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.compiled import Records, has_record, walk_of
from inference.steps.guests import Guests, Host, sole_argument, with_records
from inference.steps.latent_growth import CommonFactor
from inference.steps.linear.factors import NORMAL_PRIORS, normal_moments
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, arguments, family
from models.mcmc.metropolis import accept, propose
from models.mcmc.scalar_priors import from_walk, to_walk, total_log_density
from models.processes.base import shape_of, value_of
from models.processes.growth import shock_system as system
from models.processes.growth.shock_scan import Factor, Shocks, Weights, scan
from models.processes.growth.system import GrowthPanel
from models.processes.transitory import level_gap

# For each process, how to put it in state-space form, and the argument whose first true cell starts a unit.
_PROCESSES = {"armax": (system.of_armax, "modelled"), "latent_growth": (system.of_latent_growth, "seen")}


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


class TransitoryShocks(GibbsStep, Host):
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

    def invite(self, graph: Graph) -> None:
        series = graph.uses(self._free["transitory"])[0].child
        found = _weights_of(graph, series, "weight", "common_weight")
        factor = sole_argument(graph, series, "factor") if "factor" in arguments(series) else None
        if factor is not None and CommonFactor.claim(graph, factor):
            found["factor"] = factor
            found |= {f"factor {name}": rv for name, rv in _weights_of(graph, factor, "weight").items()}
        self.guests = Guests(graph.model, found)
        self._read |= {name: Reader(graph.model, rv) for name, rv in found.items()}

    def update(self, point: Point) -> Point:
        series, read = self._series(point), {name: own(point) for name, own in self._read.items()}
        gap, base = read["transitory"], _PROCESSES[self._series.family][0](series, self.rng)
        (mean, sd), factor = _common_prior(read), self._factor(read)
        own = level_gap.draw_sizes(gap, self.rng), np.array(gap.own_sd, order="C"), np.array(gap.own_chance)
        shocks = Shocks(*own, gap.outbreak * gap.common_shock, gap.outbreak * mean, (gap.outbreak * sd) ** 2)
        variance, before = np.array(base.system.shock_variance[..., 0], order="C"), factor.values.copy()
        weights = _weights(read.get("weight"), variance.shape)
        common = _weights(read.get("common_weight"), variance.shape[1:])
        if self._series.family == "armax" and series.ma_partial.shape[1]:
            # The lagged errors before a unit's first period are held, and have that period's variance.
            weights.shapes[np.arange(len(variance)), gap.first] = common.shapes[gap.first] = 0
        filtered = _joint(base, gap, shocks, float(gap.decay)).filtered()
        scan(filtered, variance, shocks, weights, common, factor, self.rng)

        base = system.moved(base, variance, factor.values - before)
        prior = shocks.prior_mean - shocks.mean, shocks.prior_variance
        decay, marginal = self._move_decay(
            point, float(gap.decay), lambda rate: _joint(base, gap, shocks, rate).with_common(*prior)
        )
        change, values = marginal.draw(self.rng)
        unread = self.rng.normal(0, gap.own_sd[:, :1], values.shape)
        drawn = {
            "transitory": np.where(level_gap.started(gap.first, values.shape[1]), values, unread),
            "decay": np.array(decay),
            "common_shock": np.divide(
                shocks.mean + change, gap.outbreak, out=self.rng.normal(mean, sd), where=gap.outbreak != 0
            ),
            "weight": weights.values,
            "common_weight": common.values,
            "factor": factor.values,
            "factor weight": factor.weights.values,
        }
        if self.guests:
            moved = {name: drawn[name].reshape(read[name].value.shape) for name in self.guests.rvs}
            point = self.guests.write(point, moved)
        return self.write(point, *(drawn[name] for name in self._free))

    def _factor(self, read: dict[str, SimpleNamespace]) -> Factor:
        if "factor" not in read:
            return Factor(np.empty(0), np.empty(0), np.empty(0), np.empty(0), _weights(None, (0,)))
        panel = GrowthPanel(own := read["factor"])
        return Factor(
            np.array(own.value),
            panel.errors(panel.filter().states(self.rng))[0],
            np.array(panel.variance[0]),
            np.append(1.0, -own.ar[0]),
            _weights(read.get("factor weight"), own.value.shape),
        )

    def _move_decay(
        self, point: Point, decay: float, marginal_at: Callable[[float], system.Marginal]
    ) -> tuple[float, system.Marginal]:
        """One Metropolis step with the gap and the common shocks integrated out."""
        now = marginal_at(decay)
        if "decay" not in self._free:
            return decay, now
        (value, prior), walk = self._decay(point), walk_of(self, "decay", 1, 1, 1.0)
        proposal = propose(walk, position := to_walk(value, prior), self.rng)
        density = from_walk(position, prior)[1] + now.log_likelihood
        [[tried]], proposed = from_walk(proposal, prior)
        other = marginal_at(tried)
        accept(walk, position, density, proposal, proposed + other.log_likelihood, self.rng)
        return (tried, other) if (position == proposal).all() else (decay, now)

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


def _joint(base: system.Base, gap: SimpleNamespace, shocks: Shocks, decay: float) -> system.Joint:
    own = np.take_along_axis(shocks.own_sd, shocks.sizes, axis=1)
    return system.Joint(base, decay, shocks.mean, own**2 + level_gap.known_sd(gap) ** 2)


def _weights_of(graph: Graph, process: Variable, *names: str) -> dict[str, Variable]:
    """Those that are inverse gamma, with an element for each cell or period."""
    return {
        name: rv
        for name, rv in with_records(graph, process, *names).items()
        if family(rv) == "invgamma"
        and np.prod(graph.shape(rv)) == np.prod(shape_of(arguments(process)[name]))
    }


def _weights(given: SimpleNamespace | None, shape: tuple[int, ...]) -> Weights:
    found = np.zeros((3, *shape))
    found[0], found[1], found[2] = (given.value, given.shape, given.scale) if given else (1, 0, 0)
    return Weights(*found)
