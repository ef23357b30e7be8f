"""Hamiltonian Monte Carlo (Neal, 2011) for up to some hundreds of parameters, with a dense metric.

The metric is the curvature of the log density, measured as each window of the warm-up ends: a short warm-up has too
few draws for their covariance. The step size is tuned by dual averaging (Hoffman and Gelman, 2014, algorithm 5).
"""

import numpy as np
from scipy import linalg

from models.mcmc.curvature import Differentiable, curvature_of
from models.mcmc.warmup import Warmup

_ACCEPTANCE, _MOST_STEPS, _LONGEST_STEP = 0.65, 12, 1.0
_SHRINKAGE, _DELAY, _DECAY = 0.05, 10, 0.75
"""Hoffman and Gelman's gamma, t0 and kappa."""


def hamiltonian(
    log_density: Differentiable,
    position: np.ndarray,
    adaptation: dict[str, np.ndarray],
    warmup: Warmup,
    rng: np.random.Generator,
    duration: float = np.pi / 2,
    prior_precision: np.ndarray | float = 0.0,
    curvature: np.ndarray | None = None,
) -> np.ndarray:
    """The position after one trajectory. It stays as it is until ``adaptation`` has a ``"curvature"``.

    On a normal density, a ``duration`` of π/2 gives an independent draw, and one of π the mirror image.
    ``prior_precision`` is the diagonal that normal priors add to the curvature, which may change between calls.
    A given ``curvature`` is used in place of the measured one.
    """
    with np.errstate(all="ignore"):
        if warmup.ends_window:
            _measure(log_density, position, prior_precision, adaptation)
        if "curvature" not in adaptation:
            return position
        metric = adaptation["curvature"] if curvature is None else curvature
        metric = metric + np.diag(prior_precision + 1e-9 * metric.diagonal())
        # A random step size keeps trajectories from resonating, and its short ones get out of a steep tail.
        step = adaptation["step size"] * rng.uniform(0.7, 1.2)
        steps = int(np.clip(duration / step + rng.random(), 1, _MOST_STEPS))
        proposal, log_ratio = _leapfrog(log_density, position, metric, step, steps, rng)
    if warmup.start < warmup.end:
        _tune_step_size(adaptation, np.exp(min(log_ratio, 0)), position.size, last=warmup.end == 1)
    return proposal if log_ratio > -rng.standard_exponential() else position


def forget_metric(adaptation: dict[str, np.ndarray]) -> None:
    """For a chain that is moved elsewhere in a sweep that ends a window, which then measures the metric afresh."""
    adaptation.pop("curvature", None)


def _measure(
    log_density: Differentiable,
    position: np.ndarray,
    prior_precision: np.ndarray | float,
    adaptation: dict[str, np.ndarray],
) -> None:
    """Average the curvature here with the last estimate, and start the dual averaging afresh."""
    if (measured := curvature_of(log_density, position, prior_precision)) is not None:
        adaptation["curvature"] = (adaptation.get("curvature", measured) + measured) / 2
        adaptation["dual averaging"] = np.zeros(3)
        adaptation.setdefault("step size", np.array(_normal_step_size(position.size)))


def _normal_step_size(size: int) -> float:
    """About the right one for a standard normal of this dimension."""
    return size**-0.25


def _tune_step_size(adaptation: dict[str, np.ndarray], acceptance: float, size: int, last: bool) -> None:
    """One iteration of dual averaging. The ``last`` one leaves the average of the iterates as the step size."""
    count, shortfall, mean_log_step = adaptation["dual averaging"]
    count += 1
    shortfall += (_ACCEPTANCE - acceptance - shortfall) / (count + _DELAY)
    log_step = np.log(_normal_step_size(size)) - np.sqrt(count) / _SHRINKAGE * shortfall
    log_step = min(log_step, np.log(_LONGEST_STEP))
    mean_log_step += (log_step - mean_log_step) * count**-_DECAY
    adaptation["dual averaging"] = np.array([count, shortfall, mean_log_step])
    adaptation["step size"] = np.array(np.exp(mean_log_step if last else log_step))


def _leapfrog(
    log_density: Differentiable,
    position: np.ndarray,
    metric: np.ndarray,
    step: float,
    steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """The end of a trajectory from a fresh momentum, and the log of its Metropolis ratio."""
    # The momentum is kept in the coordinates in which the metric is the identity.
    whitening = linalg.lapack.dtrtri(np.linalg.cholesky(metric), lower=1)[0]
    momentum = rng.standard_normal(position.size)
    density, gradient = log_density(position)
    start = density - momentum @ momentum / 2
    for _ in range(steps):
        if not np.isfinite(density):
            break
        momentum = momentum + step / 2 * (whitening @ gradient)
        position = position + step * (momentum @ whitening)
        density, gradient = log_density(position)
        momentum = momentum + step / 2 * (whitening @ gradient)
    log_ratio = density - momentum @ momentum / 2 - start
    return position, float(log_ratio) if np.isfinite(log_ratio) else -np.inf
