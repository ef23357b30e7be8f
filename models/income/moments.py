"""Each draw's predictive mean and spread of log income, given its last few incomes and no further common shock."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from models.entry import Fit, Request
from models.forecasting.moments import Still, as_moments, judged_draws, some_of
from models.income import economy
from models.income.outlook import Outlook
from models.income.simulation import ClusterSimulator
from models.longitudinal.covariates import Futures
from models.longitudinal.households import Cells
from models.numerics.markov import Chain
from models.processes.trend.mixture_filter import last_moments

_HOUSEHOLDS, _SINGLE, _PATHS = 200, 12, 64


def moments(fit: Fit, request: Request) -> xr.Dataset:
    """The moments at the horizon, of a dozen households of the fit and of the distribution over a few hundred."""
    posterior, horizon = judged_draws(fit), request.horizon
    outlook = Outlook.of(
        fit.data, fit.options, Request(horizon, inputs=_economy(request)), np.random.default_rng(0)
    )
    households = outlook.population.households
    seen = np.flatnonzero(households.observed.any(axis=1))
    households = households[seen[some_of(seen.size, _HOUSEHOLDS)]]
    paths = outlook.economies.get(economy.BASELINE)
    growth = {} if paths is None else {economy.BASELINE: paths.mean(axis=0, keepdims=True)}
    simulator = ClusterSimulator.of(fit, posterior, households, horizon, Still(), growth)
    cells = Cells.onwards(households.observed, households.present, horizon)
    panel, known = simulator.panel(households, cells), Cells.spanning(households.observed).lengths
    window = max(1, int(np.log(_PATHS + 1) / np.log(max(len(simulator.clusters), 2))))
    chains = zip(_chains(simulator, Futures(households, horizon), cells), simulator.every_law(), strict=False)
    mean, variance = np.moveaxis(
        np.array([last_moments(chain, panel, laws, known, window) for chain, laws in chains]), -1, 0
    )
    single = some_of(len(households), _SINGLE)
    return as_moments(
        posterior,
        predictive_mean=mean[:, single],
        predictive_spread=np.sqrt(variance[:, single]),
        distribution_mean=mean.mean(axis=1),
        distribution_spread=np.sqrt(variance.mean(axis=1) + mean.var(axis=1)),
    )


def _economy(request: Request) -> dict[str, xr.Dataset]:
    return {key: each for key, each in request.inputs.items() if key == economy.KEY}


def _chains(simulator: ClusterSimulator, futures: Futures, cells: Cells) -> Iterator[Chain]:
    """The chain of labels at each draw. Given groups are a chain that leaves nothing to chance."""
    if (moves := simulator.moves) is None:
        labels = next(simulator.given_labels(futures, cells, set(), np.random.default_rng(0)))
        while True:
            yield Chain(
                cells.starts, labels.astype(np.int32), np.eye(len(simulator.clusters))[:, None].copy()
            )
    starts = cells.starts
    for draw, (row, scores) in enumerate(simulator.scores(futures, cells, set())):
        yield moves.transitions(starts, row, scores, draw).whole()
