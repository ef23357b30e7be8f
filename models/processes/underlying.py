"""The processes that can underlie a transitory gap, in state-space form."""

from types import SimpleNamespace

import numpy as np

from models.processes.armax.panel import ArmaxPanel
from models.processes.growth.system import GrowthPanel
from models.processes.state_space.kalman import System
from models.processes.transitory.joint import Underlying
from models.processes.transitory.level_gap import moving_sums, response


def of_armax(given: SimpleNamespace, rng: np.random.Generator) -> Underlying:
    """Given a draw of its missing values, its breaks' levels and its first lagged errors, the rest is a moving average."""
    panel = ArmaxPanel(given)
    ma, ones = panel.system.ma, np.ones((len(panel.values), 1))
    errors = panel.draw_errors(rng)[0][:, ma.shape[1] :] * given.modelled
    ma_polynomial, size = np.hstack([ones, ma]), 1 + ma.shape[1]
    ar_polynomial = np.hstack([ones, -given.ar, np.zeros((len(ones), given.window.size))])
    weights = moving_sums(ar_polynomial, response(given.window))
    values = moving_sums(errors, ma_polynomial) + moving_sums(given.transitory * given.modelled, weights)
    system = System.of(
        panel.system.first,
        transition=np.eye(size, k=-1),
        selection=np.eye(size, 1),
        shock_variance=panel.variance[..., None],
        push=np.zeros(size),
        design=ma_polynomial[:, None, None],
        noise_variance=0,
        start_mean=np.zeros(size),
        start_covariance=np.zeros((size, size)),
    )
    return Underlying(system, np.where(given.modelled, values, np.nan), weights, np.zeros_like(ones))


def of_latent_growth(given: SimpleNamespace, rng: np.random.Generator) -> Underlying:
    panel = GrowthPanel(given)
    loading = given.loading if given.loading.size else np.zeros((len(panel.first), 1))
    return Underlying(panel.system(), panel.values, response(given.window)[None], loading)
