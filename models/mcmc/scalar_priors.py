"""The common priors of one number as a record that kernels can read, and the unbounded scale on which they walk."""

from typing import Any

import numpy as np

from models.numerics.jit import inlined, kernel

PRIOR = np.dtype(
    [
        (name, float)
        for name in (
            *("lower", "upper", "mean", "precision", "log_mean", "log_precision"),
            *("power", "rate", "scale", "power_of_rest"),
        )
    ]
)
"""`log_density` says what the fields mean. Those that a family does not use are zero."""


@inlined
def log_density(x: float, prior: Any) -> float:
    """Up to a constant."""
    if not prior["lower"] < x < prior["upper"]:
        return -np.inf
    found = -prior["precision"] * (x - prior["mean"]) ** 2 / 2 - prior["rate"] * x
    if prior["power"]:
        log = np.log(x)
        found += prior["power"] * log - prior["log_precision"] * (log - prior["log_mean"]) ** 2 / 2
        found -= prior["scale"] / x
    if prior["power_of_rest"]:
        found += prior["power_of_rest"] * np.log1p(-x)
    return found


@kernel
def unbounded(x: float, lower: float, upper: float) -> float:
    if lower == -np.inf:
        return x if upper == np.inf else -np.log(upper - x)
    return np.log(x - lower if upper == np.inf else (x - lower) / (upper - x))


@kernel
def bounded(y: float, lower: float, upper: float) -> tuple[float, float]:
    """The inverse of `unbounded`, and the log of its derivative."""
    if lower == -np.inf:
        return (y, 0.0) if upper == np.inf else (upper - np.exp(-y), -y)
    if upper == np.inf:
        return lower + np.exp(y), y
    share = 1 / (1 + np.exp(-y))
    return lower + (upper - lower) * share, np.log(upper - lower) + 2 * np.log(share) - y


@kernel
def to_walk(values: np.ndarray, priors: np.ndarray) -> np.ndarray:
    """(block, coordinate) values on their unbounded scale."""
    position = np.empty(values.shape)
    for block in range(len(values)):
        for i in range(values.shape[1]):
            position[block, i] = unbounded(
                values[block, i], priors[block, i]["lower"], priors[block, i]["upper"]
            )
    return position


@kernel
def from_walk(position: np.ndarray, priors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values, and each block's log prior on the unbounded scale."""
    values, density = np.empty(position.shape), np.zeros(len(position))
    for block in range(len(position)):
        for i in range(position.shape[1]):
            prior = priors[block, i]
            values[block, i], stretch = bounded(position[block, i], prior["lower"], prior["upper"])
            density[block] += stretch + log_density(values[block, i], prior)
    return values, density


@kernel
def total_log_density(values: np.ndarray, priors: np.ndarray) -> float:
    found = 0.0
    for block in range(len(values)):
        for i in range(values.shape[1]):
            found += log_density(values[block, i], priors[block, i])
    return found
