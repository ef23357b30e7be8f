"""Forecasts of each household's income and of the whole distribution, a chunk of households at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from models.entry import Fit, Forecast, Request
from models.forecasting.draws import Draws
from models.income.census import Census, Counted
from models.income.distribution import distribution, statistics_of
from models.income.measures import Grid
from models.income.outlook import Outlook
from models.income.questions import Questions
from models.income.scenarios import differences
from models.income.simulation import ClusterSimulator, Paths
from models.income.tallies import cluster_tallies
from models.income.training import fitted_households
from models.income.transitions import transitions
from models.longitudinal.covariates import Changes, Futures
from models.longitudinal.features import Coding
from models.longitudinal.households import Households
from models.longitudinal.no_income import NoIncome
from models.summaries import SUMMARIES, summarise_samples, thin

_KEPT_VALUES, _KEPT_VALUES_ON_REQUEST, _CHUNK_VALUES = 12_000_000, 100_000_000, 12_000_000


class Simulator(Protocol):
    def __call__(self, futures: Futures, rng: np.random.Generator) -> Paths:
        """The incomes that these households will have if they have any."""

    def level(self, horizon: int) -> np.ndarray:
        """(draw, future period): a log income near the middle of the distribution."""


def cluster_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    assert fit.posterior is not None
    questions = Questions.of(fit.data, fit.options, request, rng)
    posterior = thin(fit.posterior, questions.draws)
    simulator, labels = (
        _simulator(fit, posterior, questions.outlook, rng),
        (posterior["chain"].values, posterior["draw"].values),
    )
    return assemble(fit, request, questions, simulator, labels, rng, Draws(fit.model, posterior, rng))


def rehearse(fit: Fit, request: Request, rng: np.random.Generator) -> None:
    assert fit.posterior is not None
    _simulator(fit, fit.posterior, Outlook.of(fit.data, fit.options, request, rng), rng)


def _simulator(
    fit: Fit, posterior: xr.Dataset, outlook: Outlook, rng: np.random.Generator
) -> ClusterSimulator:
    households, horizon = outlook.population.households, outlook.population.horizon
    categories = outlook.changes.possible_categories(households.levels)
    return ClusterSimulator.of(fit, posterior, households, horizon, rng, outlook.economies, categories)


class _Chunk(NamedTuple):
    households: Households
    weight: np.ndarray
    group: np.ndarray
    named: int
    seed: int


class _Part(NamedTuple):
    kept: np.ndarray
    summary: np.ndarray
    counted: Counted
    tallies: xr.Dataset | None
    unseen: frozenset[str]


@dataclass(frozen=True)
class _Worker:
    simulator: Simulator
    changes: Changes
    no_income: NoIncome | None
    grid: Grid
    census: Census
    kept: np.ndarray
    logged: bool

    def __call__(self, chunk: _Chunk) -> _Part:
        futures = Futures(chunk.households, chunk.weight.shape[1], self.changes, chunk.seed + 1)
        paths = self.simulator(futures, rng := np.random.default_rng(chunk.seed))
        logs = paths.log_income
        if self.no_income:
            logs = np.where(self.no_income.simulate(futures, len(logs), rng) & ~np.isnan(logs), -np.inf, logs)
        counted = self.census(futures, logs, paths.clusters, chunk.weight, chunk.group)
        with np.errstate(over="ignore"):
            own = logs[:, : chunk.named] if self.logged else np.exp(logs[:, : chunk.named])
        # Sorting first is several times faster than selecting each quantile.
        summary = summarise_samples(np.sort(np.ascontiguousarray(np.moveaxis(own, 0, -1)), axis=-1))
        tallies = None
        if isinstance(self.simulator, ClusterSimulator):
            factor = self.census.baseline.factor.mean(axis=0)
            weight = chunk.weight * factor[np.arange(chunk.weight.shape[1]), chunk.group]
            clusters, coding = len(self.simulator.clusters), self.simulator.coding
            tallies = cluster_tallies(chunk.households, paths, weight, clusters, coding, self.grid)
        return _Part(own[self.kept], summary.astype(np.float32), counted, tallies, paths.unseen)


def assemble(
    fit: Fit,
    request: Request,
    questions: Questions,
    simulator: Simulator,
    labels: tuple[np.ndarray, np.ndarray],
    rng: np.random.Generator,
    graph: Draws | None = None,
) -> Forecast:
    outlook, population, horizon = questions.outlook, questions.outlook.population, request.horizon
    shape, named = (len(labels[0]), len(labels[1])), population.named
    room = (_KEPT_VALUES_ON_REQUEST if request.draws else _KEPT_VALUES) // (named * horizon * shape[0])
    kept = np.linspace(0, shape[1] - 1, np.clip(room, 1, shape[1])).round().astype(int)
    fitted = fitted_households(fit.data, fit.options)
    incomes = fitted.log_income[fitted.observed]
    grid = Grid(float(incomes.mean()), float(incomes.std()))
    no_income = NoIncome.of(fitted, Coding.of(fitted, fit.options.age_band), graph)
    del fitted, incomes
    shifts = simulator.shifts if isinstance(simulator, ClusterSimulator) else {}
    census = questions.census(simulator.level(horizon), shifts)
    flat_kept = (np.arange(shape[0])[:, None] * shape[1] + kept).ravel()
    worker = _Worker(
        simulator, outlook.changes, no_income, grid, census, flat_kept, bool(fit.data.attrs["logged"])
    )

    draws = np.empty((flat_kept.size, named, horizon), np.float32)
    summary = np.empty((named, horizon, len(SUMMARIES)), np.float32)
    counted, tallies, unseen, done = None, None, frozenset[str](), 0
    for part in request.map(worker, _chunks(outlook, shape[0] * shape[1], rng)):
        rows = slice(done, done := done + len(part.summary))
        draws[:, rows], summary[rows] = part.kept, part.summary
        counted, unseen = counted.add(part.counted) if counted else part.counted, unseen | part.unseen
        tallies = part.tallies if tallies is None else tallies + part.tallies

    assert counted is not None
    derived, details = _answers(outlook, census, counted, grid, labels)
    notes = outlook.notes + questions.notes(fit.data)
    if not isinstance(simulator, ClusterSimulator):
        notes += ["income_naive ignores data.economy."] * bool(outlook.economies)
        notes += ["income_naive takes top-coded incomes as they stand."] * bool(
            population.households.capped.any()
        )
    if isinstance(simulator, ClusterSimulator) and tallies is not None:
        details = details.merge(
            tallies.assign_coords(cluster=simulator.clusters, last_cluster=simulator.clusters)
        )
        notes += _cluster_notes(simulator, tallies, unseen)
    keys = {"unit": population.households.unit[:named], "time": census.times}
    return Forecast(
        xr.DataArray(
            draws.reshape(shape[0], -1, named, horizon), {"chain": labels[0], "draw": labels[1][kept], **keys}
        ),
        derived,
        xr.DataArray(summary, {**keys, "summary": list(SUMMARIES)}),
        details,
        notes=notes,
    )


def _answers(
    outlook: Outlook, census: Census, counted: Counted, grid: Grid, labels: tuple[np.ndarray, np.ndarray]
) -> tuple[xr.Dataset, xr.Dataset]:
    """The national statistics, and all else that the census gives. ``labels`` are those of chains and draws."""
    statistics = statistics_of(census, census.baseline, counted.baseline)
    found = distribution(outlook, census, counted, statistics, grid)
    found = found.merge(differences(census, counted, statistics)).merge(transitions(outlook, census, counted))
    if census.groups.splits:
        found = found.isel(group=1 + np.flatnonzero(counted.households[:, 1:].any(axis=0)))
    samples = np.arange(labels[0].size * labels[1].size).reshape(labels[0].size, -1)
    found = found.isel(sample=xr.DataArray(samples, {"chain": labels[0], "draw": labels[1]}))
    return found["statistics"].to_dataset("statistic"), found.drop_vars("statistics")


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
