"""Geweke's (2004) joint-distribution test."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
from scipy import stats

from inference.checks.result import Check, z_limit
from inference.checks.simulator import refuse_caps, simulating
from inference.sampling.plan import gibbs_steps
from models.graph.expression import Expression, Point

_ELEMENTS = 6
_TUNING = 60


def geweke(
    model: pm.Model,
    steps: Callable[[pm.Model], Sequence[Any]] = gibbs_steps,
    *,
    replicates: int = 100,
    sweeps: int = 10,
    seed: int = 0,
) -> Check:
    """Alternating a sweep with a redraw of the data must leave the prior unchanged.

    Each replicate starts from its own joint draw, so standard errors need no estimate of autocorrelation. The
    statistics are t values for the prior ranks, and their squares, of the first elements of each variable and of
    each variable's logp, which ties it to its parents. Variables without a step stay as drawn.
    """
    simulator_rng, step_rng = np.random.default_rng(seed).spawn(2)
    refuse_caps(model)
    with simulating(model, simulator_rng) as simulator:
        plan = steps(model)
        if not plan:
            raise ValueError("the model has no Gibbs step to check")
        logps = Expression([term.sum() for term in model.logp(model.basic_RVs, sum=False, jacobian=False)])
        for step, rng in zip(plan, step_rng.spawn(len(plan)), strict=True):
            step.rng, step.tuning_sweeps = rng, _TUNING

        def start() -> Point:
            point = simulator.prior_point()
            simulator.redraw_data(point)
            return point

        def sweep(point: Point) -> Point:
            simulator.redraw_data(point)
            for step in plan:
                point, _ = step.step(point)
            return point

        def measure(point: Point) -> np.ndarray:
            return np.append(simulator.flat(point, _ELEMENTS), logps(point))

        for _ in range(_TUNING):
            sweep(simulator.prior_point())
        for step in plan:
            step.stop_tuning()
        reference = np.array([measure(start()) for _ in range(replicates * 4)])
        visited = np.empty((replicates, 3, reference.shape[1]))
        for replicate in range(replicates):
            point = simulator.prior_point()
            for third, length in enumerate(np.diff(np.linspace(0, max(sweeps, 3), 4).round().astype(int))):
                for _ in range(length):
                    point = sweep(point)
                visited[replicate, third] = measure(point)
        names = simulator.labels(point, _ELEMENTS) + [f"logp({rv.name})" for rv in model.basic_RVs]
    statistics = _rank_statistics(names, reference, visited)
    return Check("Geweke test", statistics, z_limit(len(statistics), replicates))


def _rank_statistics(names: list[str], reference: np.ndarray, visited: np.ndarray) -> dict[str, float]:
    statistics = {}
    for column, name in enumerate(names):
        # Rounded, since a flat density's logp varies only by rounding errors.
        values = np.append(reference[:, column], visited[..., column])
        values = values.round(6) if name.startswith("logp(") else values
        ranks = (stats.rankdata(values) - 0.5) / values.size - 0.5
        for label, scores in ((name, ranks), (f"spread of {name}", ranks**2)):
            prior, chain = (
                scores[: len(reference)],
                scores[len(reference) :].reshape(len(visited), -1).mean(axis=1),
            )
            error = np.sqrt(prior.var(ddof=1) / prior.size + chain.var(ddof=1) / chain.size)
            statistics[label] = float((chain.mean() - prior.mean()) / max(error, 1e-12))
    return statistics
