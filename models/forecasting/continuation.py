"""Draw the new elements of a variable given its known ones: afresh from its prior, or on from its last state.

Arrays have the posterior's draws on a first axis, of length one where all draws agree.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
from pymc.distributions.multivariate import ZeroSumNormalRV
from pymc.distributions.timeseries import AutoRegressiveRV, RandomWalkRV
from pytensor.graph.basic import Variable

from models.graph.laws import Law, plain_parameters
from models.graph.structure import arguments, family
from models.processes.armax.panel import completed
from models.processes.chains.distribution import transitions_of
from models.processes.components import distribution as error_components
from models.processes.components import kalman as components
from models.processes.growth.distribution import FILTERS
from models.processes.regression.distribution import SwitchingRegressionRV
from models.processes.state_space.distribution import simulated
from models.processes.trend import distribution as switching_trend
from models.processes.trend import kalman as trend

Extender = Callable[[np.ndarray, np.ndarray, SimpleNamespace, np.random.Generator], None]
"""``(values, known, given, rng)``: for one posterior draw, fills in the values that are not known."""
_PANELS: dict[str, Extender] = {}


def continues(*names: str) -> Callable[[Extender], Extender]:
    """Declare how the processes of these names are carried forward."""

    def register(extend: Extender) -> Extender:
        _PANELS.update(dict.fromkeys(names, extend))
        return extend

    return register


class CannotCarryError(Exception):
    """Says what cannot be carried forward, and why."""


@dataclass(frozen=True)
class Continuation:
    rv: Variable
    values: np.ndarray
    """Filled in place."""
    known: np.ndarray
    """In the variable's shape."""
    parameter: Callable[[Variable, int], np.ndarray]
    """``parameter(tensor, axes)``: its values, where its first ``axes`` axes run along the variable's."""
    rng: np.random.Generator

    def draw(self) -> bool:
        """False if the distribution is not one that is known here."""
        op, name = self.rv.owner.op, family(self.rv)
        if isinstance(op, RandomWalkRV) and op.ndim_supp == 1:
            return self._walk()
        if isinstance(op, AutoRegressiveRV):
            return self._autoregression()
        if isinstance(op, ZeroSumNormalRV) and op.ndim_supp == 1:
            return self._about_the_others()
        if name == "log_volatility":
            return self._volatility()
        if name == "regime_paths":
            return self._regimes()
        if name in _PANELS:
            for values, given in zip(self.values, self._each_draw(), strict=True):
                _PANELS[name](values, self.known, given, self.rng)
            return True
        return self._independent()

    def _independent(self) -> bool:
        op, parameters = self.rv.owner.op, plain_parameters(self.rv)
        if parameters is None:
            return False
        axes = self.rv.ndim - op.ndim_supp
        new = ~self.known.reshape(*self.known.shape[:axes], -1).all(axis=-1)
        if self.known[new].any():
            return False
        own = []
        for tensor, core in zip(parameters, op.ndims_params, strict=True):
            values = self.parameter(tensor, tensor.ndim - core)
            values = values.reshape(len(values), *(1,) * (axes + core - tensor.ndim), *values.shape[1:])
            own.append(np.broadcast_to(values, (len(values), *new.shape, *values.shape[1 + axes :]))[:, new])
        self.values[:, new] = Law(self.rv).draw(own, (len(self.values), int(new.sum())), self.rng)
        return True

    def _later(self) -> range:
        """The positions along the last axis that are new, where all series share them."""
        known = self.known.reshape(-1, self.known.shape[-1])
        if (known != known[0]).any():
            raise CannotCarryError(f"{self.rv.name} is a process along its last axis, and cannot gain series")
        return range(int(known[0].sum()), known.shape[-1])

    def _walk(self) -> bool:
        shocks = self.rv.owner.inputs[1]
        if (parameters := plain_parameters(shocks)) is None:
            return False
        # PyMC puts the steps on a first axis, along which parameters do not vary.
        own = [
            self.parameter(each, 0).reshape(
                -1, *(self.parameter(each, 0).shape[2:] or (1,) * (self.rv.ndim - 1))
            )
            for each in parameters
        ]
        for t in self._later():
            self.values[..., t] = self.values[..., t - 1] + Law(shocks).draw(
                own, self.values.shape[:-1], self.rng
            )
        return True

    def _autoregression(self) -> bool:
        op, axes = self.rv.owner.op, self.values.ndim
        rho, sd = (self.parameter(each, 0) for each in self.rv.owner.inputs[:2])
        rho, sd = (
            each.reshape(len(each), *(1,) * (own - each.ndim), *each.shape[1:])
            for each, own in ((rho, axes), (sd, axes - 1))
        )
        for t in self._later():
            lags = self.values[..., t - op.ar_order : t][..., ::-1]
            mean = rho[..., 0] * op.constant_term + (rho[..., op.constant_term :] * lags).sum(axis=-1)
            self.values[..., t] = self.rng.normal(mean, sd)
        return True

    def _about_the_others(self) -> bool:
        """They are independent normals less their mean over the known ones, and that mean is independent of them."""
        later, sd = self._later(), self.parameter(self.rv.owner.inputs[2], 0)
        noise = self.rng.standard_normal((*self.values.shape[:-1], len(later) + 1))
        self.values[..., later.start :] = sd.reshape(*sd.shape, *(1,) * (noise.ndim - sd.ndim)) * (
            noise[..., 1:] - noise[..., :1] / np.sqrt(later.start)
        )
        return True

    def _volatility(self) -> bool:
        persistence, variance = (
            self.parameter(arguments(self.rv)[name], 0).reshape(-1, *(1,) * (self.rv.ndim - 1))
            for name in ("persistence", "variance")
        )
        for t in self._later():
            self.values[..., t] = self.rng.normal(persistence * self.values[..., t - 1], np.sqrt(variance))
        return True

    def _regimes(self) -> bool:
        moves = self.parameter(arguments(self.rv)["transition"], 0)
        for t in self._later():
            rows = np.take_along_axis(moves, self.values[..., t - 1, None, None].astype(int), axis=2)[:, :, 0]
            self.values[..., t] = (
                rows.cumsum(axis=-1)[..., :-1] < self.rng.random((*rows.shape[:2], 1))
            ).sum(axis=-1)
        return True

    def _each_draw(self) -> Iterator[SimpleNamespace]:
        given = {name: self.parameter(each, 0) for name, each in arguments(self.rv).items()}
        if (cells := given.get("cell", given.get("first"))) is not None and cells.shape[
            1:
        ] != self.known.shape:
            raise CannotCarryError(f"{self.rv.name} is laid out for the fit's cells alone")
        for draw in range(len(self.values)):
            yield SimpleNamespace(**{name: each[draw % len(each), ...] for name, each in given.items()})


@continues("markov_chain", "varying_markov_chain", "logit_markov_chain")
def _chain(values: np.ndarray, known: np.ndarray, given: SimpleNamespace, rng: np.random.Generator) -> None:
    transitions = transitions_of(given)
    transitions.simulate(rng, values, np.add.reduceat(known.astype(np.int64), transitions.starts[:-1]))


@continues("switching_regression")
def _regression(
    values: np.ndarray, known: np.ndarray, given: SimpleNamespace, rng: np.random.Generator
) -> None:
    values[~known] = SwitchingRegressionRV.draw(rng, given)[~known]


@continues("switching_trend")
def _trend(values: np.ndarray, known: np.ndarray, given: SimpleNamespace, rng: np.random.Generator) -> None:
    panel = switching_trend.panel_of(SimpleNamespace(**vars(given), value=values))
    wanted, labels = np.isin(np.arange(given.first.size), given.cell[~known]), given.labels.astype(np.int16)
    trend.simulate(panel, labels, switching_trend.laws_of(given, panel.periods), wanted, rng)
    values[~known] = (panel.outcome[given.cell] + given.offset)[~known]


@continues("error_components")
def _components(
    values: np.ndarray, known: np.ndarray, given: SimpleNamespace, rng: np.random.Generator
) -> None:
    panel = error_components.panel_of(SimpleNamespace(**vars(given), value=np.where(known, values, np.nan)))
    states, effects = components.draw_states(*panel, rng)
    drawn = rng.normal(states + effects[:, None], np.sqrt(given.noise_variance[:, None] * given.noise_weight))
    values[~known] = (drawn[given.seen] + given.offset)[~known]


@continues("armax")
def _armax(values: np.ndarray, known: np.ndarray, given: SimpleNamespace, rng: np.random.Generator) -> None:
    values[:] = completed(given, values, known, rng)


def _filtered(
    name: str, values: np.ndarray, known: np.ndarray, given: SimpleNamespace, rng: np.random.Generator
) -> None:
    own = FILTERS[name](SimpleNamespace(**vars(given), value=np.where(known, values, np.nan)))
    values[~known] = simulated(own, given, rng)[~known]


for _name in FILTERS:
    continues(_name)(partial(_filtered, _name))
