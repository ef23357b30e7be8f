"""Simulation-based calibration (Talts et al., 2018)."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pymc as pm
from scipy import stats

from inference.checks.result import FALSE_ALARM, Check
from inference.checks.simulator import refuse_caps, simulating
from inference.sampling.chains import run_chains
from inference.steps.likelihoods import LogDensity
from models.graph.structure import family
from models.processes.chains.reading import is_chain

_ELEMENTS = 6


def calibration(
    model: pm.Model,
    *,
    replicates: int = 100,
    draws: int = 300,
    tune: int = 200,
    seed: int = 0,
    exchangeable: Collection[str] = (),
) -> Check:
    """Fit data simulated from the prior: the truth's rank among the posterior draws must be uniform.

    Unlike `geweke`, this runs the whole of `inference.sample`, NUTS and starting values included, and so also
    fails a right sampler that mixes too slowly for ``draws``. The statistics are z values for the ranks' mean
    and spread.

    A chain keeps one numbering of ``exchangeable`` dimensions, such as clusters, which need not be the truth's.
    So values are sorted along those, and labels count only by whether they change.
    """
    rng = np.random.default_rng(seed)
    variables, ranks = [rv.name for rv in model.free_RVs], dict[str, list[float]]()
    refuse_caps(model)
    with simulating(model, rng) as simulator:
        options: dict[str, Any] = {
            "draws": draws,
            "tune": tune,
            "chains": 1,
            "var_names": variables,
            "progressbar": False,
        }
        density = LogDensity(model)
        for _ in range(replicates):
            point = simulator.prior_point()
            simulator.redraw_data(point)
            fitted = run_chains(model, rng, built_density=density, **options)
            truth_first = {
                name: np.concatenate([truth[None], fitted.posterior[name].values[0]])
                for name, truth in zip(variables, simulator.natural(point), strict=True)
            }
            for name, values in _quantities(model, truth_first, exchangeable):
                # Ties are broken at random, which also spreads the ranks evenly over (0, 1).
                below, tied = (values < values[0]).sum(), (values == values[0]).sum()
                ranks.setdefault(name, []).append((below + rng.random() * tied) / (draws + 1) - 0.5)
    statistics = {}
    for name, rank in ranks.items():
        statistics[name] = float(np.mean(rank) * np.sqrt(12 * replicates))
        statistics[f"spread of {name}"] = float(
            (np.mean(np.square(rank)) - 1 / 12) * np.sqrt(180 * replicates)
        )
    # The variance of a uniform rank is known, so the limit is the normal's and not Student's.
    return Check(
        "simulation-based calibration", statistics, float(stats.norm.isf(FALSE_ALARM / (2 * len(statistics))))
    )


def _quantities(
    model: pm.Model, draws: Mapping[str, np.ndarray], exchangeable: Collection[str]
) -> Iterator[tuple[str, np.ndarray]]:
    for name, values in draws.items():
        axes = [
            axis for axis, dim in enumerate(model.named_vars_to_dims.get(name, ()), 1) if dim in exchangeable
        ]
        if axes:
            values = np.moveaxis(values, axes, range(-len(axes), 0))
            values = np.sort(values.reshape(*values.shape[: -len(axes)], -1))
        elif exchangeable and (is_chain(model[name]) or family(model[name]) == "regime_paths"):
            values = np.diff(values) != 0
        for at, column in enumerate(values.reshape(len(values), -1).T[:_ELEMENTS]):
            yield f"{name}[{at}]", column.astype(float)
