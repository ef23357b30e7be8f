"""Hamiltonian Monte Carlo for some hundred parameters of a costly likelihood, whose curvature is the metric."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from models.mcmc.scalar_priors import from_walk
from models.numerics.jit import kernel

Likelihood = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From the parameters to the log likelihood and its gradient."""

_ACCEPTANCE, _MOST_STEPS = 0.75, 12


@kernel
def _prior(position: np.ndarray, priors: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """The values and the log prior, each with its derivatives. Any fixed gradient keeps the moves exact."""
    column = position.reshape((-1, 1))
    (values, density), up, down = (
        from_walk(column, priors),
        from_walk(column + 1e-5, priors),
        from_walk(column - 1e-5, priors),
    )
    return values[:, 0].copy(), (up[0][:, 0] - down[0][:, 0]) / 2e-5, density.sum(), (up[1] - down[1]) / 2e-5


class Target:
    """The posterior on the unbounded scale of these (element, 1) `scalar_priors`."""

    def __init__(self, likelihood: Likelihood, priors: np.ndarray) -> None:
        self._likelihood, self._priors = likelihood, priors
        unbounded = np.isinf(priors["lower"][:, 0]) & np.isinf(priors["upper"][:, 0])
        self.tightness = priors["precision"][:, 0] * unbounded
        """The curvature of the normal priors, which may change from sweep to sweep."""
        self.means = priors["mean"][:, 0] * unbounded
        self._recent: deque[tuple[np.ndarray, tuple[float, np.ndarray]]] = deque(maxlen=2 * _MOST_STEPS)

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        # A move starts where the last one ended or began.
        for known, result in self._recent:
            if known is position:
                return result
        values, slopes, density, pull = _prior(position, self._priors)
        found, gradient = self._likelihood(values) if np.isfinite(density) else (np.nan, pull)
        self._recent.append((position, (found + density, gradient * slopes + pull)))
        return self._recent[-1][1]

    def curvature(self, *positions: np.ndarray) -> np.ndarray | None:
        """Its mean over these, less `tightness`. Where the density curves upwards, as much downwards."""
        found, steps = np.zeros((self.means.size,) * 2), 1e-4 * np.eye(self.means.size)
        for position in positions:
            found += (self(position)[1] - [self(position + step)[1] for step in steps]) / (
                1e-4 * len(positions)
            )
        if not np.isfinite(found).all():
            return None
        floor = np.where(self.tightness > 0, 0, 0.3)
        sizes, axes = np.linalg.eigh((found + found.T) / 2 - np.diag(self.tightness + floor))
        return axes * np.abs(sizes) @ axes.T + np.diag(floor)


class LocalTarget(Target):
    """Of a likelihood that sums over a random pool of its latent values, and is accurate near the pool's anchors.

    ``renew(anchors, effort, exact)`` draws a pool. With fixed anchors, an exact one makes this a conditional of the posterior.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        priors: np.ndarray,
        renew: Callable[[list[np.ndarray], float, bool], None],
    ) -> None:
        super().__init__(likelihood, priors)
        self._renew = renew

    def renew(self, anchors: Sequence[np.ndarray], effort: float = 1, exact: bool = True) -> None:
        self._recent.clear()
        self._renew([_prior(each, self._priors)[0] for each in anchors], effort, exact)

    def look_at(self, position: np.ndarray, effort: float = 1) -> None:
        """Be an unbiased estimate of the posterior, and a good one near here."""
        self.renew([position], effort, exact=False)


def root_of(metric: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky(metric + 1e-9 * np.diag(metric.diagonal()))


def inverse_of(root: np.ndarray) -> np.ndarray:
    """Standard normals times this have the root's metric for their precision."""
    return linalg.lapack.dtrtri(root, lower=1)[0]


def jumps_of(target: Target, curvature: np.ndarray) -> np.ndarray:
    return inverse_of(root_of(curvature + np.diag(target.tightness)))


def measure(target: Target, position: np.ndarray, adaptation: dict[str, np.ndarray]) -> None:
    if (measured := target.curvature(position)) is not None:
        adaptation["curvature"] = 0.6 * adaptation.get("curvature", measured) + 0.4 * measured
        adaptation.setdefault("step", np.array(0.2))


def move(
    target: Likelihood,
    position: np.ndarray,
    jumps: np.ndarray,
    adaptation: dict[str, np.ndarray],
    tune: bool,
    rng: np.random.Generator,
    duration: float = 1.4,
    caution: float = 0.0,
    rotating: bool = False,
) -> np.ndarray:
    """One trajectory. On a normal posterior, a ``duration`` of π/2 gives an independent draw, and π the mirror image.

    After tuning, a share ``caution`` of them take short steps, which get out of a tail that is steeper than the bulk.
    ``rotating`` steps are sized so that they make no error on a normal posterior of this metric, and so can be longer.
    """
    step = adaptation["step"] * rng.uniform(0.7, 1.2)
    steps = min(int(duration / step + rng.random()), _MOST_STEPS)
    if caution and not tune and rng.random() < caution:
        step *= 0.45
    kick, drift = (np.tan(step / 2), np.sin(step)) if rotating else (step / 2, step)
    proposal, gain = _trajectory(target, position, jumps, kick, drift, steps, rng)
    if tune:
        chance = 0.0 if np.isnan(gain) else np.exp(min(gain, 0))
        adaptation["step"] = np.clip(
            adaptation["step"] * np.exp((chance - _ACCEPTANCE) / adaptation["sweeps"] ** 0.5), 1e-3, 1
        )
    return proposal if gain > -rng.standard_exponential() else position


def _trajectory(
    target: Likelihood,
    position: np.ndarray,
    jumps: np.ndarray,
    kick: float,
    drift: float,
    steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    momentum, (density, gradient) = rng.standard_normal(position.size), target(position)
    start = density - momentum @ momentum / 2
    for _ in range(steps):
        if not np.isfinite(density):
            return position, np.nan
        momentum = momentum + kick * (jumps @ gradient)
        position = position + drift * (momentum @ jumps)
        density, gradient = target(position)
        momentum = momentum + kick * (jumps @ gradient)
    return position, float(density - momentum @ momentum / 2 - start)
