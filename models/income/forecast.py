"""Forecasts of each household's income and of the whole distribution, a chunk of households at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from data_adapters import periods
from models.entry import Fit, Forecast, Request
from models.forecasting.draws import Draws
from models.income.distribution import distribution
from models.income.measures import BINS, Grid
from models.income.outlook import Outlook
from models.income.simulation import ClusterSimulator, Paths
from models.income.tallies import cluster_tallies
from models.income.training import fitted_households
from models.longitudinal.common_level import CommonLevel
from models.longitudinal.covariates import Changes, Futures
from models.longitudinal.features import Coding
from models.longitudinal.households import Households
from models.longitudinal.no_income import NoIncome
from models.numerics import histogram
from models.summaries import SUMMARIES, summarise_samples, thin

_DRAWS, _DRAWS_IF_LARGE, _LARGE = 2000, 1000, 20_000
_KEPT_VALUES, _KEPT_VALUES_ON_REQUEST, _CHUNK_VALUES = 12_000_000, 100_000_000, 12_000_000


class Simulator(Protocol):
    def __call__(self, futures: Futures, rng: np.random.Generator) -> Paths:
        """The incomes that these households will have if they have any."""

    def level(self, horizon: int) -> np.ndarray:
        """(draw, future period): a log income near the middle of the distribution."""


def cluster_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    assert fit.posterior is not None
    outlook = Outlook.of(fit.data, fit.options, request, rng)
    posterior = thin(fit.posterior, draw_count(outlook, request))
    simulator, labels = (
        _simulator(fit, posterior, outlook, rng),
        (posterior["chain"].values, posterior["draw"].values),
    )
    return assemble(fit, request, outlook, simulator, labels, rng, Draws(fit.model, posterior, rng))


def rehearse(fit: Fit, request: Request, rng: np.random.Generator) -> None:
    assert fit.posterior is not None
    _simulator(fit, fit.posterior, Outlook.of(fit.data, fit.options, request, rng), rng)


def _simulator(
    fit: Fit, posterior: xr.Dataset, outlook: Outlook, rng: np.random.Generator
) -> ClusterSimulator:
    households, horizon = outlook.population.households, outlook.population.horizon
    categories = outlook.changes.possible_categories(households.levels)
    return ClusterSimulator.of(fit, posterior, households, horizon, rng, outlook.growth, categories)


def draw_count(outlook: Outlook, request: Request) -> int:
    return request.draws or (_DRAWS if outlook.population.named <= _LARGE else _DRAWS_IF_LARGE)


class _Chunk(NamedTuple):
    households: Households
    weight: np.ndarray
    group: np.ndarray
    named: int
    seed: int


class _Part(NamedTuple):
    kept: np.ndarray
    summary: np.ndarray
    histograms: np.ndarray
    tallies: xr.Dataset | None
    unseen: frozenset[str]


@dataclass(frozen=True)
class _Worker:
    simulator: Simulator
    changes: Changes
    no_income: NoIncome | None
    grid: Grid
    relative: Grid
    """For log incomes less ``level``, so that the bins are as fine however far all incomes move."""
    level: np.ndarray
    factors: list[np.ndarray]
    kept: np.ndarray
    logged: bool

    def __call__(self, chunk: _Chunk) -> _Part:
        futures = Futures(chunk.households, chunk.weight.shape[1], self.changes, chunk.seed + 1)
        paths = self.simulator(futures, rng := np.random.default_rng(chunk.seed))
        logs = paths.log_income
        if self.no_income:
            logs = np.where(self.no_income.simulate(futures, len(logs), rng) & ~np.isnan(logs), -np.inf, logs)
        sums = self._histograms(chunk, logs, self.factors)
        if paths.from_economy is not None:
            sums = [sums[0], sums[-1], *self._histograms(chunk, logs - paths.from_economy, self.factors[-1:])]
        with np.errstate(over="ignore"):
            own = logs[:, : chunk.named] if self.logged else np.exp(logs[:, : chunk.named])
        # Sorting first is several times faster than selecting each quantile.
        summary = summarise_samples(np.sort(np.ascontiguousarray(np.moveaxis(own, 0, -1)), axis=-1))
        tallies = None
        if isinstance(self.simulator, ClusterSimulator):
            weight = (
                chunk.weight * self.factors[0].mean(axis=0)[np.arange(chunk.weight.shape[1]), chunk.group]
            )
            clusters, coding = len(self.simulator.clusters), self.simulator.coding
            tallies = cluster_tallies(chunk.households, paths, weight, clusters, coding, self.grid)
        return _Part(own[self.kept], summary.astype(np.float32), np.array(sums), tallies, paths.unseen)

    def _histograms(self, chunk: _Chunk, logs: np.ndarray, factors: list[np.ndarray]) -> list[np.ndarray]:
        with np.errstate(over="ignore"):
            bins, money = self.relative.bins(net := logs - self.level[:, None]), np.exp(net)
        return [histogram.weighted(bins, money, chunk.weight, chunk.group, each, BINS) for each in factors]


def assemble(
    fit: Fit,
    request: Request,
    outlook: Outlook,
    simulator: Simulator,
    labels: tuple[np.ndarray, np.ndarray],
    rng: np.random.Generator,
    graph: Draws | None = None,
) -> Forecast:
    population, correction, horizon = outlook.population, outlook.correction, request.horizon
    shape, named = (len(labels[0]), len(labels[1])), population.named
    room = (_KEPT_VALUES_ON_REQUEST if request.draws else _KEPT_VALUES) // (named * horizon * shape[0])
    kept = np.linspace(0, shape[1] - 1, np.clip(room, 1, shape[1])).round().astype(int)
    fitted = fitted_households(fit.data, fit.options)
    incomes = fitted.log_income[fitted.observed]
    grid = Grid(float(incomes.mean()), float(incomes.std()))
    relative = Grid(
        0, float(np.nanstd(fitted.log_income - CommonLevel.of(fitted.log_income).index)) or grid.scale
    )
    no_income = NoIncome.of(fitted, Coding.of(fitted, fit.options.age_band), graph)
    del fitted, incomes
    level, factors = simulator.level(horizon).astype(np.float32), correction.factors(shape[0] * shape[1])
    flat_kept = (np.arange(shape[0])[:, None] * shape[1] + kept).ravel()
    worker = _Worker(
        simulator,
        outlook.changes,
        no_income,
        grid,
        relative,
        level,
        factors,
        flat_kept,
        bool(fit.data.attrs["logged"]),
    )

    draws = np.empty((flat_kept.size, named, horizon), np.float32)
    summary = np.empty((named, horizon, len(SUMMARIES)), np.float32)
    histograms, tallies, unseen, done = np.zeros(1), None, frozenset[str](), 0
    for part in request.map(worker, _chunks(outlook, shape[0] * shape[1], rng)):
        rows = slice(done, done := done + len(part.summary))
        draws[:, rows], summary[rows] = part.kept, part.summary
        histograms, unseen = histograms + part.histograms, unseen | part.unseen
        tallies = part.tallies if tallies is None else tallies + part.tallies

    times = periods.later_periods(outlook.data, horizon)
    coords = {"chain": labels[0], "draw": labels[1], "time": times}
    histograms, level = (
        histograms.reshape(-1, 2, *shape, horizon, BINS),
        level.reshape(*shape, horizon).astype(float),
    )
    derived, details = distribution(outlook, grid, relative, level, histograms, coords)
    notes = list(outlook.notes)
    if not isinstance(simulator, ClusterSimulator):
        notes += ["income_naive ignores data.economy."] * (outlook.growth is not None)
        notes += ["income_naive takes top-coded incomes as they stand."] * bool(
            population.households.capped.any()
        )
    if isinstance(simulator, ClusterSimulator) and tallies is not None:
        details = details.merge(
            tallies.assign_coords(cluster=simulator.clusters, last_cluster=simulator.clusters)
        )
        notes += _cluster_notes(simulator, tallies, unseen)
    keys = {"unit": population.households.unit[:named], "time": times}
    return Forecast(
        xr.DataArray(
            draws.reshape(shape[0], -1, named, horizon), {"chain": labels[0], "draw": labels[1][kept], **keys}
        ),
        derived,
        xr.DataArray(summary, {**keys, "summary": list(SUMMARIES)}),
        details,
        notes=notes,
    )


def _chunks(outlook: Outlook, draws: int, rng: np.random.Generator) -> Iterator[_Chunk]:
    population = outlook.population
    size = int(np.clip(_CHUNK_VALUES // (draws * population.horizon), 64, 4096))
    for start in range(0, len(population.households), size):
        rows = slice(start, start + size)
        weight, group = population.weight[rows, 1:].copy(), outlook.correction.group[rows, 1:].copy()
        named = int(np.clip(population.named - start, 0, size))
        yield _Chunk(population.households[rows], weight, group, named, int(rng.integers(2**62)))


def _cluster_notes(simulator: ClusterSimulator, tallies: xr.Dataset, unseen: frozenset[str]) -> Iterator[str]:
    if unseen:
        effect = (
            "follow a random known group" if simulator.options.groups else "have effects drawn from the prior"
        )
        yield f"Warning: these categories were not in the fit, and {effect}: {', '.join(sorted(unseen))}."
    sizes = tallies["observed_by_cluster"].sum(["past", "bin"]).values
    if simulator.options.link == "infinite" and sizes.sum():
        shares = sizes / sizes.sum()
        yield f"{(shares >= 0.01).sum()} of {shares.size} clusters hold at least 1% of the incomes."
        if shares[-1] >= 0.001:
            yield f"Warning: the last cluster is in use, so the capacity binds. Raise model.clusters={shares.size}."
