"""The approximation to a posterior about one of its modes: a normal, bent along the ridges of pairs of variances."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from models.mcmc.hamiltonian import Likelihood, Target, inverse_of, root_of

NO_PAIRS = np.empty((2, 0), int)
_LONG_RIDGE, _DEEPEST, _MOST_STRIDES = 0.4, 4.0, 10
"""The sd of a ratio's log from which its ridge is followed, and how far: in log density, and in strides."""
_TAIL_STRIDE, _TAIL_DEPTH, _MOST_WIDENING = 3.0, 6.5, 2.2
"""In sds, in log density, and as a ratio of sds. More would cost the bulk its steps and hops."""


class Peak(NamedTuple):
    """The log posterior about a position, less its normal priors, which change from sweep to sweep."""

    position: np.ndarray
    height: float
    slope: np.ndarray
    curvature: np.ndarray

    @classmethod
    def of(
        cls, target: Target, position: np.ndarray, height: float, slope: np.ndarray, curvature: np.ndarray
    ) -> "Peak":
        pull = target.tightness * (target.means - position)
        return cls(position, height + pull @ (target.means - position) / 2, slope - pull, curvature)


class Mode:
    """The approximation that a peak gives under the present priors.

    ``pairs`` has, in its two rows, the places of logs of variances whose sum the data fix better than either. Their ridge is
    a curve. The normal is on *straight* coordinates, in which both logs are raised by that curve's gap from its tangent.
    """

    def __init__(self, target: Target, peak: Peak, pairs: np.ndarray = NO_PAIRS) -> None:
        self._curvature, self._pairs = peak.curvature, pairs
        self.root = root_of(peak.curvature + np.diag(target.tightness))
        self.jumps, pull = inverse_of(self.root), target.tightness * (target.means - peak.position)
        rise = self.jumps @ (peak.slope + pull)
        self.centre, self.volume = peak.position + rise @ self.jumps, -np.log(self.root.diagonal()).sum()
        self.mass = peak.height + (rise @ rise - pull @ (target.means - peak.position)) / 2 + self.volume

    def _ratios(self, position: np.ndarray) -> np.ndarray:
        return position[self._pairs[0]] - position[self._pairs[1]]

    def _raised(self, position: np.ndarray, sign: float) -> np.ndarray:
        """It keeps the ratios, and so volumes too."""
        moved, here, there = position.copy(), self._ratios(self.centre), self._ratios(position)
        gap = np.logaddexp(0, there) - np.logaddexp(0, here) - special.expit(here) * (there - here)
        moved[self._pairs] += sign * gap
        return moved

    def straightened(self, position: np.ndarray) -> np.ndarray:
        return self._raised(position, 1)

    def bent(self, straight: np.ndarray) -> np.ndarray:
        return self._raised(straight, -1)

    def straight_gradient(self, position: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        found = gradient.copy()
        slope = special.expit(self._ratios(position)) - special.expit(self._ratios(self.centre))
        found[self._pairs] += np.outer([-1, 1], slope * gradient[self._pairs].sum(axis=0))
        return found

    def standardised(self, position: np.ndarray) -> np.ndarray:
        return (self.straightened(position) - self.centre) @ self.root

    def carried(self, position: np.ndarray, to: "Mode") -> np.ndarray:
        """The position that is in the other mode as this one is here."""
        own, other = (_turn(each._curvature.tobytes(), position.size) for each in (self, to))
        return to.bent(to.centre + self.standardised(position) @ own @ other.T @ to.jumps)

    def distance(self, position: np.ndarray) -> float:
        return float(np.linalg.norm(self.standardised(position)))


class StraightTarget:
    """A target on a mode's straight coordinates, for one trajectory from a position."""

    def __init__(self, target: Target, mode: Mode, position: np.ndarray) -> None:
        self._target, self._mode, self.start = target, mode, mode.straightened(position)
        self._visited = [(self.start, position)]

    def position(self, straight: np.ndarray) -> np.ndarray:
        """The very array that the target was given for it, which the target remembers."""
        for known, position in self._visited:
            if known is straight:
                return position
        self._visited.append((straight, self._mode.bent(straight)))
        return self._visited[-1][1]

    def __call__(self, straight: np.ndarray) -> tuple[float, np.ndarray]:
        density, gradient = self._target(position := self.position(straight))
        return density, self._mode.straight_gradient(position, gradient)


@lru_cache(8)
def _turn(curvature: bytes, size: int) -> np.ndarray:
    """From a Cholesky root's axes to those that are closest to the parameters' own.

    In these a parameter that is far out in one mode is so in the other, and much of the posterior's skew cancels.
    """
    metric = np.frombuffer(curvature).reshape(size, size) + np.eye(size)
    left, _, right = np.linalg.svd(root_of(metric).T / np.sqrt(metric.diagonal()))
    return left @ right


def nearest(modes: list[Mode], position: np.ndarray) -> int:
    return int(np.argmin([mode.distance(position) for mode in modes]))


def ascend(target: Likelihood, start: np.ndarray, jumps: np.ndarray, most: int) -> tuple[float, np.ndarray]:
    def loss(step: np.ndarray) -> tuple[float, np.ndarray]:
        height, slope = target(start + step @ jumps)
        return (-height, -jumps @ slope) if np.isfinite(height + slope.sum()) else (1e300, 0 * step)

    options = {"maxfun": most, "maxcor": 30, "gtol": 0.02, "ftol": 0}
    found = optimize.minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options=options)
    return -found.fun, start + found.x @ jumps


def recentred(target: Target, peak: Peak, pairs: np.ndarray) -> Peak:
    """At the middle of its longest ridge, and as wide. A top may lie at one end of a plateau."""
    mode = Mode(target, peak, pairs)
    loadings = mode.jumps[:, pairs[0]] - mode.jumps[:, pairs[1]]
    if (sds := np.linalg.norm(loadings, axis=0)).max(initial=0) < _LONG_RIDGE:
        return peak
    contrast, sd = np.zeros(peak.position.size), sds.max()
    contrast[pairs[:, sds.argmax()]] = 1, -1
    heights, tops = map(np.array, zip(*_ridge(target, mode, loadings[:, sds.argmax()] / sd), strict=True))
    weights, ratios = special.softmax(heights), tops @ contrast
    gaps = ratios - weights @ ratios
    if not (at := int(np.abs(gaps).argmin())) or (curvature := target.curvature(tops[at])) is None:
        return peak
    # Reckoned without the normal priors, so that it stays positive however they change.
    now = contrast @ np.linalg.solve(curvature + 1e-6 * np.eye(contrast.size), contrast)
    curvature += (1 / (weights @ gaps**2) - 1 / now) * np.outer(contrast, contrast)
    return Peak.of(target, tops[at], heights[at], 0 * contrast, curvature)


def _ridge(target: Target, mode: Mode, direction: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Heights and positions: the centre, and the highest at each whole step either way along this standardised direction."""
    yield (top := np.nan_to_num(target(mode.centre)[0], nan=-1e300)), mode.centre
    for stride in (1, -1):
        yield from _slope(target, mode, direction, stride, top - _DEEPEST)


def _slope(
    target: Target, mode: Mode, direction: np.ndarray, length: float, lowest: float
) -> Iterator[tuple[float, np.ndarray]]:
    straight, along = StraightTarget(target, mode, mode.centre), direction @ mode.jumps
    last, stride = mode.centre, length * along
    for _ in range(_MOST_STRIDES):
        height, found = ascend(straight, last + stride, mode.jumps - np.outer(direction, along), 12)
        if height < lowest:
            return
        yield height, mode.bent(found)
        stride, last = found - last, found


def widened(target: Target, peak: Peak, pairs: np.ndarray, contrasts: Iterable[np.ndarray]) -> Peak:
    """Half as wide as its tail, wherever the density flattens as a contrast grows.

    With the top's own metric a chain is seldom in such a tail, and then takes long to come back.
    """
    mode, curvature = Mode(target, peak, pairs), peak.curvature
    top = target(mode.centre)[0]
    for contrast in contrasts:
        direction = mode.jumps @ contrast
        tail = list(
            _slope(target, mode, direction / np.linalg.norm(direction), _TAIL_STRIDE, top - _TAIL_DEPTH)
        )
        if not tail:
            continue
        height, end = tail[-1]
        widening = mode.distance(end) / np.sqrt(2 * max(top - height, 1)) / 2
        pull = curvature @ (chord := mode.straightened(end) - mode.centre)
        if widening > 1 and chord @ pull > 0:
            lost = 1 - min(widening, _MOST_WIDENING) ** -2
            curvature = curvature - lost * np.outer(pull, pull) / (chord @ pull)
    return peak._replace(curvature=curvature)
