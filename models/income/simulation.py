"""Future incomes of some households under each draw of a cluster model."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from models.entry import Fit
from models.forecasting.draws import Draws
from models.income.economy import BASELINE, STILL
from models.income.options import ClusterOptions
from models.income.parameters import IncomeGraph, Link, Matrix
from models.income.training import fitted_households
from models.longitudinal.covariates import Futures
from models.longitudinal.features import Coding
from models.longitudinal.households import Cells, Households
from models.numerics import censoring
from models.processes.trend import enumeration, kalman, label_moves, smoothing

# Where a sweep is not an exact draw, labels and capped incomes are carried from each draw of the parameters to the
# next. So only a chain's first draw needs many sweeps.
FIRST_SWEEPS, SWEEPS, _UNCAPPINGS = 15, 2, 3
_TALLIED_DRAWS, _DESIGNED_AT_ONCE = 20, 100_000


def tally_step(draws: int) -> int:
    """`Paths` keeps the labels of every so many draws."""
    return -(-draws // _TALLIED_DRAWS)


class Paths(NamedTuple):
    log_income: np.ndarray
    """(draw, household, future period), NaN before a household joins."""
    labels: np.ndarray | None = None
    """(a few of the draws, household, every period), -1 before a household's first."""
    unseen: frozenset[str] = frozenset()
    """Categories that the fit never saw."""
    clusters: np.ndarray | None = None
    """Those of ``log_income``, if the economy moves it."""


class Drawn(NamedTuple):
    """One draw of what lies behind some cells."""

    labels: np.ndarray
    laws: np.ndarray
    outcome: np.ndarray
    """The log incomes, with a draw of the true one where it is capped."""
    number: int


@dataclass(frozen=True)
class ClusterSimulator:
    options: ClusterOptions
    coding: Coding
    parameters: np.ndarray
    """(chain, draw, cluster, parameter)"""
    path: np.ndarray
    """(all draws, period, cluster or one)"""
    shifts: dict[str, np.ndarray]
    """What each scenario, and an economy that stands still, adds to the future periods of ``path``."""
    moves: Link | Matrix | None
    fitted_features: frozenset[str]
    clusters: np.ndarray
    memoryless: bool
    spell: bool

    @classmethod
    def of(
        cls,
        fit: Fit,
        posterior: xr.Dataset,
        households: Households,
        horizon: int,
        rng: np.random.Generator,
        economies: Mapping[str, np.ndarray] | None = None,
        categories: Collection[str] = (),
    ) -> "ClusterSimulator":
        """The simulator of these ``households``, whose last ``horizon`` periods are the future.

        ``economies`` are as in `Outlook`. ``categories`` are further ones that their simulated covariates may take.
        """
        coding = Coding.of(fitted_households(fit.data, fit.options), fit.options.age_band)
        graph = IncomeGraph(fit)
        draws, features = Draws(fit.model, posterior, rng.spawn(1)[0]), set(categories)
        if fit.options.persistence:
            features |= {f"first: {name}" for name in categories}
        for start in range(0, len(households) if graph.chain is not None else 0, _DESIGNED_AT_ONCE):
            some = households[start : start + _DESIGNED_AT_ONCE]
            cells = (
                Cells.onwards(some.observed, some.present, horizon)
                if horizon
                else Cells.spanning(some.observed)
            )
            features |= (
                set(coding.design(some, cells, fit.options.persistence)[0]) if cells.inside.any() else set()
            )
        periods, trend = households.present.shape[1], graph.trend(draws)
        path, shifts = _paths(graph, draws, periods, horizon, economies or {})
        return cls(
            fit.options,
            coding,
            trend.reshape(posterior.sizes["chain"], -1, *trend.shape[1:]),
            path,
            shifts,
            moves := graph.moves(draws, features),
            frozenset(graph.panel.coords["feature"] if isinstance(moves, Link) else features),
            graph.clusters,
            graph.memoryless,
            graph.spell,
        )

    def level(self, horizon: int) -> np.ndarray:
        """(draw, future period): the middle of the clusters' mean log incomes."""
        period = np.arange(self.path.shape[1])[-horizon:, None]
        level, slope = (self.parameters[..., at].reshape(len(self.path), 1, -1) for at in (0, 1))
        return np.median(level + slope * period + self.path[:, -horizon:], axis=-1)

    def __call__(self, futures: Futures, rng: np.random.Generator) -> Paths:
        households, horizon = futures.households, futures.horizon
        cells = Cells.onwards(households.observed, households.present, horizon)
        periods, total = cells.inside.shape[1], self.parameters.shape[0] * self.parameters.shape[1]
        wanted, ahead = cells.period >= periods - horizon, cells.inside[:, -horizon:]
        panel = self.panel(households, cells)
        future = np.full((total, len(households), horizon), np.nan, np.float32)
        clusters = np.zeros(future.shape, np.int16) if self.shifts else None
        tallied, unseen = [], set[str]()
        for labels, laws, history, draw in self.label_draws(futures, cells, unseen, rng):
            panel.outcome[:] = history
            kalman.simulate(panel, labels, laws, wanted, rng)
            future[draw][ahead] = panel.outcome[wanted]
            if clusters is not None:
                clusters[draw][ahead] = labels[wanted]
            if draw % tally_step(total) == 0:
                tallied.append(np.full(cells.inside.shape, -1, np.int16))
                tallied[-1][cells.inside] = labels
        return Paths(future, np.array(tallied), frozenset(unseen), clusters)

    def panel(self, households: Households, cells: Cells) -> kalman.Panel:
        return kalman.Panel(cells.starts, cells.period, households.log_income[cells.inside], self.spell)

    def every_law(self) -> Iterator[np.ndarray]:
        """The trend's laws at each draw."""
        for parameters, path in zip(
            self.parameters.reshape(-1, *self.parameters.shape[2:]), self.path, strict=True
        ):
            yield kalman.laws_along(parameters, path, len(path))

    def label_draws(
        self, futures: Futures, cells: Cells, unseen: set[str], rng: np.random.Generator
    ) -> Iterator[Drawn]:
        """Each draw's labels and uncapped incomes given the data, by the sampler's own sweep over the labels.

        Categories that the fit never saw are added to ``unseen``.
        """
        households = futures.households
        past = Cells.spanning(households.observed)
        in_past, known = past.inside[cells.inside], past.inside.sum(axis=1)[cells.inside.any(axis=1)]
        history, outcome = self.panel(households, past), households.log_income[cells.inside]
        capped = np.flatnonzero(households.capped[past.inside])
        caps = history.outcome[capped]
        if self.moves is None:
            given = zip(self.given_labels(futures, cells, unseen, rng), self.every_law(), strict=True)
            for draw, (labels, laws) in enumerate(given):
                for _ in range(FIRST_SWEEPS if draw % self.parameters.shape[1] == 0 else 1):
                    _uncap(history, labels[in_past], laws, capped, caps, rng)
                outcome[in_past] = history.outcome
                yield Drawn(labels, laws, outcome, draw)
            return
        labels, past_labels = np.zeros(in_past.size, np.int16), np.zeros(in_past.sum(), np.int16)
        starts, scored = cells.starts, self.scores(futures, cells, unseen)
        short = past_labels.size and not self.memoryless
        patterns = enumeration.patterns_of(history, len(self.clusters)) if short else None
        for draw, (laws, (row, scores)) in enumerate(zip(self.every_law(), scored, strict=True)):
            if past_labels.size:
                before = self.moves.transitions(history.starts, row[in_past], scores, draw)
                first = draw % self.parameters.shape[1] == 0
                if first:
                    past_labels[:] = before.ffbs(kalman.marginal_logps(history, laws), rng)
                for _ in range(FIRST_SWEEPS if first and capped.size else 1):
                    for _ in range(FIRST_SWEEPS if first else SWEEPS):
                        if label_moves.update(before, history, past_labels, laws, rng, patterns=patterns):
                            break
                    _uncap(history, past_labels, laws, capped, caps, rng)
                labels[in_past] = past_labels
            if capped.size:
                outcome[in_past] = history.outcome
            labels = self.moves.transitions(starts, row, scores, draw).simulate(rng, labels, known)
            yield Drawn(labels, laws, outcome, draw)

    def scores(
        self, futures: Futures, cells: Cells, unseen: set[str]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, for each draw, every cell's row and the rows' scores."""
        assert self.moves is not None
        for block, households in futures.blocks(len(self.path)):
            design, row = self.coding.design(households, cells, self.options.persistence)
            unseen |= {name.removeprefix("first: ") for name in design if name not in self.fitted_features}
            yield from ((row, scores) for scores in self.moves.scores(design, block))

    def given_labels(
        self, futures: Futures, cells: Cells, unseen: set[str], rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """Each draw's labels where groups give them. A group that the fit never saw behaves as a random known one."""
        index, place = np.zeros(cells.period.size, np.int16), np.zeros(1, int)
        known = {str(name): at for at, name in enumerate(self.clusters)}
        futures = futures if self.options.groups else replace(futures, changes=None)
        for block, households in futures.blocks(len(self.path)):
            if self.options.groups:
                index, names = self.coding.groups(households, cells, self.options.groups)
                place = np.array([known.get(name, -1) for name in names])
                unseen |= {f"{self.options.groups}={name}" for name in names[place < 0]}
            for _ in range(block.start, block.stop):
                drawn = np.where(place < 0, rng.integers(len(self.clusters), size=place.size), place)
                yield drawn.astype(np.int16)[index]


def _paths(
    graph: IncomeGraph, draws: Draws, periods: int, horizon: int, economies: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The baseline's path, and what each other economy adds to its future. All have the same shocks."""
    if not economies:
        return graph.path(draws, periods), {}

    def path_with(growth: np.ndarray) -> np.ndarray:
        paired = growth[np.arange(draws.count) * len(growth) // draws.count] / 100
        return graph.path(draws.supposing("economy", paired.cumsum(axis=1)), periods)

    others = {**economies, STILL: economies[BASELINE] * (np.arange(periods) < periods - horizon)}
    path = path_with(others.pop(BASELINE))
    return path, {
        name: (path_with(each) - path)[:, -horizon:].astype(np.float32) for name, each in others.items()
    }


def _uncap(
    history: kalman.Panel,
    labels: np.ndarray,
    laws: np.ndarray,
    capped: np.ndarray,
    caps: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw the states, and given them the true incomes of the ``capped`` cells, in place."""
    for _ in range(_UNCAPPINGS if capped.size else 0):
        law = laws[history.period[capped], labels[capped]]
        mean = law[:, kalman.MEAN] + smoothing.draw_states(history, labels, laws, rng)[capped, 0]
        history.outcome[capped] = censoring.above(mean, np.sqrt(law[:, kalman.NOISE]), caps, rng)
