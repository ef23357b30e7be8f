"""The arguments of either income graph's distributions at each posterior draw, as the arrays that the kernels take."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np
import pandas as pd
from pytensor.graph.basic import Variable

from data_adapters import InputError
from models.entry import Fit
from models.forecasting.cells import offset_on_grid
from models.forecasting.draws import Draws, must_match, the_process
from models.graph.structure import Graph, arguments, family, unwrap
from models.income.training import Training
from models.numerics.transitions import LINKS, Transitions
from models.processes.base import value_of
from models.processes.trend.kalman import PARAMETERS


@dataclass(frozen=True)
class Link:
    """The parameters of the clusters' probabilities at each draw."""

    features: list[str]
    coefficients: np.ndarray
    persistence: np.ndarray
    link: str

    def scores(self, design: pd.DataFrame, draws: slice) -> Iterable[np.ndarray]:
        matrix, places = design.to_numpy(), [self.features.index(name) for name in design]
        return (matrix @ own[places] for own in self.coefficients[draws])

    def transitions(self, starts: np.ndarray, row: np.ndarray, scores: np.ndarray, draw: int) -> Transitions:
        # The beam only saves time; without it the labels move faster.
        return Transitions(
            starts,
            row,
            scores,
            np.array(self.persistence[draw]),
            "logit" if self.link == "logit" else "stick",
        )


@dataclass(frozen=True)
class Matrix:
    """The same, where one matrix moves all households."""

    initial: np.ndarray
    transition: np.ndarray

    def scores(self, design: pd.DataFrame, draws: slice) -> Iterable[np.ndarray]:
        return self.initial[draws]

    def transitions(self, starts: np.ndarray, row: np.ndarray, scores: np.ndarray, draw: int) -> Transitions:
        return Transitions.homogeneous(starts, self.initial[draw], self.transition[draw])


class IncomeGraph:
    """Reads a fit's graph, and refuses by name what the simulator could not follow."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self.incomes = fit, the_process(fit.model, ["switching_trend", "switching_regression"])
        self._given = SimpleNamespace(**arguments(self.incomes))
        self.labels = unwrap(self._given.labels)
        self.memoryless = family(self.incomes) == "switching_regression"
        """A hidden Markov model, whose labels FFBS draws exactly."""
        self.spell = not self.memoryless and bool(value_of(self._given.spell))
        self.chain: Variable | None = self.labels if self.labels in fit.model.free_RVs else None

    @cached_property
    def panel(self) -> Training:
        """What the data give, which the graph must agree with."""
        panel, incomes, given = Training(self._fit.data, self._fit.options), self.incomes, self._given
        must_match(incomes, "the values", value_of(self._fit.model.rvs_to_values[incomes]), panel.log_income)
        must_match(incomes, "the cells", value_of(given.cell), panel.cell)
        graph = Graph(self._fit.model)
        if self.memoryless:
            line = np.column_stack([np.ones(panel.cell.size), panel.period[panel.cell]])
            must_match(
                incomes, "the design", np.nan if graph.sources(given.design) else value_of(given.design), line
            )
            if graph.sources(given.path):
                must_match(incomes, "the periods", value_of(given.period), panel.period[panel.cell])
        else:
            must_match(incomes, "the periods", value_of(given.period), panel.period)
        if self.chain is None:
            must_match(
                incomes,
                "the labels",
                np.nan if graph.sources(self.labels) else value_of(self.labels),
                np.inf if panel.given_labels is None else panel.given_labels,
            )
        elif others := [
            use.child.name
            for use in graph.uses(self.chain)
            if (use.child, use.argument) != (incomes, "labels")
        ]:
            raise InputError(
                f"the forecast draws {self.chain.name} from the incomes alone, "
                f"and cannot carry forward what {others[0]} says of them"
            )
        return panel

    def trend(self, draws: Draws) -> np.ndarray:
        """(draw, cluster, parameter). A hidden Markov model is a trend whose states never leave zero."""
        if self.memoryless:
            line, zero = draws.argument(self.incomes, "coefficients"), np.zeros((1, 1))
            columns = [
                line[..., 0],
                line[..., 1],
                zero,
                zero,
                zero,
                zero,
                draws.argument(self.incomes, "variance"),
                zero + 1,
                zero + 1,
            ]
        else:
            columns = [draws.argument(self.incomes, name) for name in PARAMETERS]
        return np.stack(np.broadcast_arrays(*columns, np.empty(len(self.clusters)))[:-1], axis=-1)

    @property
    def clusters(self) -> np.ndarray:
        labels = self._fit.model.coords.get("cluster")
        return np.array(self.panel.coords["cluster"] if labels is None else labels)

    def path(self, draws: Draws, periods: int) -> np.ndarray:
        """(draw, period, cluster or one): what is added to a cluster's mean, the offset included."""
        fitted = draws.first().argument(self.incomes, "path").shape[1]
        path = draws.argument(self.incomes, "path", (max(periods - fitted, 0), 0))
        return self._offset(draws, periods)[..., None] + path[:, :periods]

    def _offset(self, draws: Draws, periods: int) -> np.ndarray:
        panel = self.panel
        unit = np.repeat(np.arange(panel.lengths.size), panel.lengths)[panel.cell]
        offset = offset_on_grid(draws, self.incomes, (unit, panel.period[panel.cell]), periods)
        if offset.shape[1] > 1:
            raise InputError(
                f"the forecast cannot carry forward the offset of {self.incomes.name}: it varies between households, "
                "and those who join have no term. One that varies with the period alone can be"
            )
        return np.broadcast_to(offset[:, 0, :periods], (draws.count, periods))

    def moves(self, draws: Draws, features: Iterable[str] = ()) -> Link | Matrix | None:
        """The coefficients of ``features`` that the fit never saw are drawn from their prior."""
        if (chain := self.chain) is None:
            return None
        if family(chain) == "markov_chain":
            return Matrix(*(draws.argument(chain, name) for name in ("initial", "transition")))
        if family(chain) != "logit_markov_chain":
            raise InputError(
                f"the forecast cannot carry forward {chain.name}, which must be a LogitMarkovChain or have one matrix"
            )
        for name in ("design", "row"):
            must_match(
                chain,
                f"the {name}",
                draws.first().argument(chain, name)[0],
                getattr(self.panel, name, np.inf),
            )
        fitted = [str(name) for name in self.panel.coords["feature"]]
        new = sorted(set(features) - set(fitted))
        coefficients = draws.argument(chain, "coefficients", (len(new), 0))
        return Link(
            fitted + new,
            coefficients,
            draws.argument(chain, "persistence"),
            LINKS[value_of(arguments(chain)["link"])],
        )
