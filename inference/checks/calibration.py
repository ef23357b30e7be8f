"""Simulation-based calibration (Talts et al., 2018)."""

import numpy as np
import pymc as pm

from inference.checks.result import Check, z_limit
from inference.checks.simulator import refuse_caps, simulating
from inference.sampling.chains import sample

_ELEMENTS = 6


def calibration(
    model: pm.Model, *, replicates: int = 100, draws: int = 300, tune: int = 200, seed: int = 0
) -> Check:
    """Fit data simulated from the prior: the truth's rank among the posterior draws must be uniform.

    Unlike `geweke`, this runs the whole of `inference.sample`, NUTS and starting values included, and so also
    fails a right sampler that mixes too slowly for ``draws``. The statistics are t values for the ranks' mean
    and spread.
    """
    rng = np.random.default_rng(seed)
    variables = [rv.name for rv in model.free_RVs]
    ranks = []
    refuse_caps(model)
    with simulating(model, rng) as simulator:
        for _ in range(replicates):
            point = simulator.prior_point()
            simulator.redraw_data(point)
            fitted = sample(
                model, draws, tune=tune, chains=1, seed=rng, var_names=variables, progressbar=False
            )
            kept = np.hstack(
                [fitted.posterior[name].values.reshape(draws, -1)[:, :_ELEMENTS] for name in variables]
            )
            truth = simulator.flat(point, _ELEMENTS)
            # Ties are broken at random, which also spreads the ranks evenly over (0, 1).
            below, tied = (kept < truth).sum(axis=0), (kept == truth).sum(axis=0)
            ranks.append((below + rng.random(truth.size) * (tied + 1)) / (draws + 1) - 0.5)
        names = simulator.labels(point, _ELEMENTS)
    statistics = {}
    for name, rank in zip(names, np.transpose(ranks), strict=True):
        statistics[name] = float(rank.mean() * np.sqrt(12 * replicates))
        statistics[f"spread of {name}"] = float((np.mean(rank**2) - 1 / 12) * np.sqrt(180 * replicates))
    return Check("simulation-based calibration", statistics, z_limit(len(statistics), replicates))
