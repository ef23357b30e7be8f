"""The labels and Gaussian states that the graph does not store."""

import numpy as np
import xarray as xr

from models.entry import Fit
from models.income.simulation import ClusterSimulator
from models.income.training import fitted_households
from models.longitudinal.covariates import Futures
from models.longitudinal.households import Cells
from models.processes.trend import kalman, smoothing
from models.summaries import thin


def draw_states(fit: Fit, draws: int = 100, seed: int = 0) -> xr.Dataset:
    """Each household's ``cluster``, and its ``level`` and ``slope`` there, from its first income to its last.

    ``fit`` is ``run.fit``. ``cluster`` is a position along the posterior's clusters, and -1 outside that span.
    """
    if fit.posterior is None:
        raise ValueError("a classical method has no states")
    rng, posterior = np.random.default_rng(seed), thin(fit.posterior, draws)
    households = fitted_households(fit.data, fit.options)
    simulator = ClusterSimulator.of(fit, posterior, households, 0, rng)
    cells = Cells.spanning(households.observed)
    shape = (*simulator.parameters.shape[:2], *households.observed.shape)
    panel = simulator.panel(households, cells)
    cluster, level, slope = np.full(shape, -1, np.int16), np.full(shape, np.nan), np.full(shape, np.nan)
    drawn = simulator.label_draws(Futures(households, 0), cells, set(), rng)
    for index, (labels, laws, outcome, _) in zip(np.ndindex(shape[:2]), drawn, strict=True):
        states = smoothing.draw_states(panel._replace(outcome=outcome), labels, laws, rng)
        cluster[index][cells.inside] = labels
        level[index][cells.inside] = laws[panel.period, labels, kalman.MEAN] + states[:, 0]
        slope[index][cells.inside] = (
            simulator.parameters[index][labels, kalman.PARAMETERS.index("slope")] + states[:, 1]
        )
    coords = {
        name: source[name].values
        for source, names in ((posterior, ("chain", "draw")), (fit.data, ("unit", "time")))
        for name in names
    }
    return xr.Dataset(
        {"cluster": (list(coords), cluster), "level": (list(coords), level), "slope": (list(coords), slope)},
        coords,
    )
