"""The record that puts a model in the zoo. The command line, backtest and report know nothing else of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from data_adapters.kind import DataKind, Deferred, Options

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import pymc as pm
    import xarray as xr
    from matplotlib.figure import Figure


class ModelOptions(Options):
    """Base of an entry's ``model.*`` options."""

    forecast_only: ClassVar[frozenset[str]] = frozenset()
    """The options that do not touch the fit, and so may change with ``task=forecast``."""


@dataclass(frozen=True)
class Fit:
    """Everything that a forecast may know about the past."""

    data: xr.Dataset
    options: Any
    posterior: xr.Dataset | None = None
    """None for a classical method, which estimates inside its forecast."""
    build: Callable[[xr.Dataset], pm.Model] | None = None
    """From data to the graph, with the fit's options and priors. None if there is no graph."""
    built: pm.Model | None = field(default=None, repr=False)
    """The graph of these data, if it is at hand."""

    @cached_property
    def model(self) -> pm.Model:
        if self.built is None and self.build is None:
            raise ValueError("this Fit has no graph; give it build=")
        return self.built if self.built is not None else self.build(self.data)  # type: ignore[misc]


@dataclass(frozen=True)
class Request:
    """What to forecast."""

    horizon: int
    history: xr.Dataset | None = None
    """Units to forecast in place of those in the fit."""
    inputs: Mapping[str, xr.Dataset] = field(default_factory=dict)
    """The side inputs that were given, by their option key, such as ``data.future``."""
    draws: int | None = None
    """Predictive draws to keep, over all chains. None leaves it to the model."""
    map: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map
    """``map(function, chunks)``, lazy and in order, on the cluster if there is one. Seed each chunk apart."""
    options: Any = None
    """The family's own ``forecast.*`` options. None stands for their defaults."""
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """By name, those that were given for a side input that takes `SideInput.functions`."""


@dataclass(frozen=True)
class Forecast:
    """Predictive draws, in the units of the input."""

    draws: xr.DataArray
    """Dimensions ``(chain, draw, *keys, time)``. Stored as ``predictions["forecast"]``; may be thinned."""
    derived: xr.Dataset | None = None
    """Other quantities, such as a Gini, with their own ``(chain, draw)``. The verdict covers them."""
    summary: xr.DataArray | None = None
    """``(*keys, time, summary)`` as from `models.summaries.summarise`, where ``draws`` is too thin for it."""
    details: xr.Dataset | None = None
    """Anything else that the family's tables and figures need. Stored, not diagnosed."""
    has_mean: bool = True
    notes: Sequence[str] = ()
    """Assumptions made and warnings, shown to the user."""
    moments: xr.Dataset | None = None
    """Each draw's predictive mean and spread, or functions of the draw that are as telling, without fresh noise.

    With their own ``(chain, draw)``. Only by these can the verdict pass a forecast whose parameters have not converged.
    """


@dataclass(frozen=True)
class SideInput:
    """A further file that a forecast can take. It is read once and kept in the run folder."""

    key: str
    help: str
    read: Callable[[Any, xr.Dataset], xr.Dataset]
    """``read(source, data)``. The source is a path, a frame or, for a run folder, that run's `Forecast`."""
    read_run: Callable[[xr.Dataset, Forecast, xr.Dataset], xr.Dataset] | None = None
    """``read_run(its data, its forecast, data)`` reads a run in place of ``read``."""
    join: Callable[[xr.Dataset, xr.Dataset], xr.Dataset] | None = None
    """``join(data, what was read)`` gives the data of a fit, for an input that the graph needs."""
    functions: bool = False
    """Whether it takes several tables or Python functions. ``read`` then gets a mapping from names to the tables."""


@dataclass(frozen=True)
class Case:
    """One segment of a backtest window. Cases that share a request object are forecast once."""

    request: Request
    units: np.ndarray | None = None
    """The units to score, if not all that were forecast."""


@dataclass(frozen=True)
class Scoring:
    """How a backtest scores a family."""

    actual: Callable[[xr.Dataset, Any], xr.DataArray] = lambda data, options: data["value"]
    """The outcomes, ``(*keys, time)`` in the units of the forecast, NaN where unknown."""
    scale: Callable[[np.ndarray, xr.Dataset], np.ndarray] | None = None
    """``scale(values, data)`` is applied to draws and outcomes before scoring: logs, for money."""
    by: str | None = None
    """A key whose labels are scored apart. Segment ``all`` is then the mean of their scores."""
    cases: Callable[[xr.Dataset, xr.Dataset, Request], Mapping[str, Case]] | None = None
    """``cases(past, later, request)`` gives each segment's case, ``all`` among them."""
    metrics: Callable[[np.ndarray, np.ndarray], Mapping[str, float]] | None = None
    """Own scores of one origin, horizon and segment, from scaled draws (sample, n) and outcomes (n,)."""
    coverage_gaps: bool = False
    """Also report ``cpd80`` and ``cpd95``, the distance of a segment's coverage from nominal."""
    holdout: bool = False
    """Whether forecasts honour ``request.history``, so that units can be left out of the fit."""
    eligible: Callable[[xr.Dataset, Any], np.ndarray] | None = None
    """``eligible(past, options)`` tells the units that have history enough to take part at an origin."""
    by_wave: bool = False
    """A backtest's horizon counts the periods that have data, rather than all periods."""
    carried: Callable[[xr.Dataset, xr.Dataset, Request], Mapping[str, Case]] | None = None
    """In place of ``cases`` under ``backtest.covariates=carried``, if those use later covariates."""
    recorded: Callable[[xr.DataArray, xr.Dataset], xr.DataArray] | None = None
    """``recorded(draws, later)``: the draws as the data would have recorded them, such as below a cap."""
    statistics: Callable[[Fit, xr.Dataset, Request], xr.DataArray] | None = None
    """``statistics(fit, later, request)``: the outcomes ``(time, statistic)`` of the forecast's ``derived`` quantities.

    With a further dimension ``group``, the first is everybody, and the others are those of ``details["groups"]``.
    """
    ecdf: Callable[[Forecast, xr.Dataset], pd.DataFrame] | None = None
    """``ecdf(forecast, later)``: ``time,value,forecast,actual``, the shares of units below each value."""
    counts: Callable[[xr.Dataset, Any], Mapping[str, xr.DataArray]] | None = None
    """``counts(later, options)``: further outcomes ``(*keys, time)`` by segment, which are scored relative to their size."""
    counted: Callable[[Forecast], Mapping[str, xr.DataArray]] | None = None
    """A forecast's draws of those ``counts``."""


@dataclass(frozen=True)
class Family:
    """What the models of one paper share: their input, example, outputs and scores."""

    name: str
    data: DataKind
    example: Callable[[], tuple[Any, dict[str, Any]]] | None = None
    """A real data set, as a frame and the options that read it."""
    horizon: int = 1
    inputs: Sequence[SideInput] = ()
    scoring: Scoring = field(default_factory=Scoring)
    tables: Callable[[Fit, Forecast], Mapping[str, pd.DataFrame]] | None = None
    """Further CSV files by stem. The first is the headline that is printed."""
    figures: Callable[[Fit, Forecast], Iterable[tuple[str, Figure]]] | None = None
    """Captions and figures for the report."""
    check: Callable[[xr.Dataset, Any, Request], None] | None = None
    """``check(data, options, request)`` raises `InputError` before sampling if the forecast would fail."""
    side_by_side: Callable[[Mapping[str, tuple[Fit, Forecast]]], Iterable[tuple[str, Figure]]] | None = None
    """Further figures for a comparison of runs, which are given by their labels."""
    compared: Callable[[Mapping[str, tuple[Fit, Forecast]]], Mapping[str, pd.DataFrame]] | None = None
    """Further tables for such a comparison, by stem."""
    forecast_options: type[Options] = Options
    """Its own ``forecast.*`` options, which its forecasts get as `Request.options`."""


@dataclass(frozen=True)
class FromGraph:
    """A forecast that reads the graph of its `Fit`."""

    function: Callable[..., Any]
    rehearsal: Callable[..., Any] | None = None
    """The part that reads the graph. It is tried before sampling, and takes the same arguments."""
    moments: Callable[[Fit, Request], xr.Dataset] | None = None
    """What gives `Forecast.moments`. A backtest's windows do without them."""

    def __call__(self, fit: Fit, *arguments: Any) -> Any:
        return self.function(fit, *arguments)


OF_ANY_GRAPH = FromGraph(
    Deferred("models.forecasting.any_graph:forecast"), Deferred("models.forecasting.any_graph:rehearse")
)


class SizedByData(dict[str, int]):
    """An entry's ``sampler``, with ``departures(data, options, summed)`` from it. ``summed`` is whether sweeps sum labels out."""

    def __init__(
        self, usual: Mapping[str, int], departures: Callable[[xr.Dataset, Any, bool], Mapping[str, int]]
    ) -> None:
        super().__init__(usual)
        self.departures = departures


@dataclass(frozen=True)
class Entry:
    """One model of the zoo."""

    name: str
    summary: str
    family: Family
    forecast: Callable[[Fit, Request, np.random.Generator], Forecast] = OF_ANY_GRAPH
    """By default the graph alone gives the forecast."""
    build: Callable[..., pm.Model] | None = None
    """``build(data, **options)``. None for a classical method."""
    options: type[ModelOptions] = ModelOptions
    sampler: Mapping[str, int] = field(default_factory=dict)
    """Its own defaults for ``draws``, ``tune`` and ``chains``; ``warm_tune`` is the tuning after a warm start.

    ``backtest_draws``, ``backtest_tune`` and ``backtest_chains`` take their place in a backtest's windows.
    """
    monitored: Sequence[str] = ()
    """Parameters whose traces the report always shows."""
    relabel: Callable[[Fit], xr.Dataset] | None = None
    """The posterior with exchangeable labels put in one order."""
    log_likelihood: bool | Callable[[Fit], xr.Dataset] = False
    """True if the graph's pointwise likelihood makes ``az.loo`` meaningful, or a function that gives one."""
    warm_start: Callable[[Mapping[str, np.ndarray], pm.Model], Mapping[str, np.ndarray]] | None = None
    """Starting values for a backtest window's model, from the last stored draw of the window before."""
    settle: Callable[[xr.Dataset, Any], Any] | None = None
    """Options with data-driven choices filled in. A backtest calls it once, on the first window."""
    priors: Mapping[str, str] = field(default_factory=dict)
    """Each variable's prior in words, for ``--help``. Without them, it builds the graph and reads them off."""

    def __post_init__(self) -> None:
        if self.forecast is OF_ANY_GRAPH and self.build is None:
            raise TypeError(f"the entry {self.name} needs a forecast or a build")

    @property
    def needs_no_forecast_code(self) -> bool:
        return isinstance(self.forecast, FromGraph) and self.forecast.function == OF_ANY_GRAPH.function
