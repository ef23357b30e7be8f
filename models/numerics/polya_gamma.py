"""Pólya-Gamma draws PG(h, z) for any h >= 0 and any tilt.

* Whole h up to `EXACT_UP_TO`: a sum of exact PG(1, z) draws, by Devroye's alternating series (Polson, Scott
  and Windle, 2013).
* |z| above `FAR_TILT`: the inverse Gaussian, whose Laplace transform differs by a factor under
  1 + h exp(-|z|).
* Otherwise: the first terms of the defining sum of gammas, and one gamma for the rest. Mean and variance are
  exact, and the skewness is within `SKEWNESS_ERROR` of the truth.
"""

import math

import numpy as np

from models.numerics.jit import kernel

EXACT_UP_TO = 4
FAR_TILT = 45.0
SKEWNESS_ERROR = 1e-4
_SPLIT = 0.64


@kernel
def moments(z: float) -> tuple[float, float]:
    """Mean and variance of PG(1, z)."""
    z = abs(z)
    if z < 0.02:
        return 1 / 4 - z**2 / 48 + z**4 / 480, 1 / 24 - z**2 / 120 + 17 * z**4 / 13440
    tanh = math.tanh(z / 2)
    return tanh / (2 * z), (2 * tanh - z * (1 - tanh**2)) / (4 * z**3)


@kernel
def series_terms(h: float, z: float) -> int:
    return int((3 + 0.75 * abs(z)) * (1.0 if h > EXACT_UP_TO else 2.0 / min(h, 1.0) ** 0.2)) + 1


@kernel
def _gamma_series(h: float, z: float, rng: np.random.Generator) -> float:
    mean, variance = moments(z)
    total = 0.0
    for term in range(series_terms(h, z)):
        weight = 1 / (2 * math.pi**2 * (term + 0.5) ** 2 + z * z / 2)
        total += weight * rng.standard_gamma(h)
        mean -= weight
        variance -= weight**2
    return total + variance / mean * rng.standard_gamma(h * mean**2 / variance)


@kernel
def _inverse_gaussian(mean: float, shape: float, rng: np.random.Generator) -> float:
    ratio = mean * rng.standard_normal() ** 2 / (2 * shape)
    root = mean / (1 + ratio + math.sqrt(ratio * (ratio + 2)))
    return root if rng.random() * (mean + root) <= mean else mean**2 / root


@kernel
def _left_proposal(c: float, rng: np.random.Generator) -> float:
    """An inverse Gaussian of mean 1 / c and shape 1, below the split."""
    while True:
        if c * _SPLIT > 1:
            x = _inverse_gaussian(1 / c, 1.0, rng)
            if x < _SPLIT:
                return x
        else:
            excess = rng.standard_exponential()
            x = _SPLIT / (1 + _SPLIT * excess) ** 2
            if rng.standard_exponential() > (excess**2 * _SPLIT + c * c * x) / 2:
                return x


@kernel
def _exact_sum(count: int, z: float, rng: np.random.Generator) -> float:
    c = abs(z) / 2
    rate = math.pi**2 / 8 + c * c / 2
    right = math.pi / (2 * rate) * math.exp(-rate * _SPLIT)
    width = math.sqrt(2 * _SPLIT)
    left = math.exp(-c) * math.erfc((1 - _SPLIT * c) / width) + math.exp(c) * math.erfc(
        (1 + _SPLIT * c) / width
    )
    total = 0.0
    while count > 0:
        from_right = rng.random() * (left + right) < right
        x = _SPLIT + rng.standard_exponential() / rate if from_right else _left_proposal(c, rng)
        # Partial sums of the density over its first term bracket the acceptance probability.
        decay = math.pi**2 * x / 2 if from_right else 2 / x
        level, bound, n = rng.random(), 1.0, 0
        while True:
            n += 1
            bound += (-1) ** n * (2 * n + 1) * math.exp(-decay * n * (n + 1))
            if n % 2 == 1 and level <= bound:
                total += x / 4
                count -= 1
                break
            if n % 2 == 0 and level > bound:
                break
    return total


@kernel
def draw_one(h: float, z: float, rng: np.random.Generator) -> float:
    if not (math.isfinite(z) and 0 <= h < math.inf):
        raise FloatingPointError("a Pólya-Gamma draw needs a finite tilt and a count that is not negative")
    if h == 0:
        return 0.0
    if abs(z) > FAR_TILT:
        return _inverse_gaussian(h / (2 * abs(z)), h * h / 4, rng)
    if h <= EXACT_UP_TO and h == int(h):
        return _exact_sum(int(h), z, rng)
    return _gamma_series(h, z, rng)


@kernel
def draw(h: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One PG(h[i], z[i]) for each element of two vectors."""
    weights = np.empty(z.size)
    for index in range(z.size):
        weights[index] = draw_one(h[index], z[index], rng)
    return weights
