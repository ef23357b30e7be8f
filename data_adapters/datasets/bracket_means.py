"""The mean income in each bracket, from nothing but the brackets' counts and bounds."""

import numpy as np
from scipy import special
from scipy.interpolate import PchipInterpolator

_PARETO_FROM = special.ndtri(0.95)
_WIDEST, _HEAVIEST = 2.0, 2 / 3
"""Limits to the top bracket's sd of logs and its Pareto shape, which a few people in the bracket below could inflate."""
_NODES, _WEIGHTS = special.roots_sh_legendre(16)


def bracket_means(people: np.ndarray, edges: np.ndarray) -> np.ndarray | None:
    """``edges`` has one more element than ``people``, and may end in NaN. None without two positive inner bounds.

    Log income is a monotone cubic in the normal score of its rank. Brackets that end at or below zero have no income.
    """
    # A bracket such as 1 to 4,999 starts at 1 only to part it from those with nothing.
    edges = np.where((edges <= 1) & (np.append(edges[1:], 0) > 100), 0, edges)
    first = int((edges[1:] <= 0).sum())
    own, inner = people[first:], edges[first + 1 : -1]
    if inner.size < 2 or (np.diff(inner) <= 0).any():
        return None
    p, logs = own.cumsum()[:-1] / own.sum(), np.log(inner)
    z = special.ndtri(p)
    between = np.exp(PchipInterpolator(z, logs)(special.ndtri(p[:-1, None] + np.diff(p)[:, None] * _NODES)))
    # Low incomes follow a power of the rank, with the exponent of the next bracket, but are no denser than even.
    floor, power = np.fmax(edges[first], 0), min(np.diff(logs)[0] / np.log(p[1] / p[0]), 1)
    bottom = floor + (inner[0] - floor) / (1 + power)
    top = inner[-1] * _top_ratio(z[-1], min(np.diff(logs)[-1] / np.diff(z)[-1], _WIDEST))
    return np.r_[np.zeros(first), bottom, between @ _WEIGHTS, np.fmin(top, (inner[-1] + edges[-1]) / 2)]


def _top_ratio(z: float, sd: float) -> float:
    """The mean above a normal score over the income at it: lognormal up to the top twentieth, and Pareto from there."""
    turn = max(z, _PARETO_FROM)
    above = special.ndtr(-turn)
    shape = min(sd * above * np.sqrt(2 * np.pi) * np.exp(turn**2 / 2), _HEAVIEST)
    lognormal = np.exp(sd**2 / 2 - sd * z) * (special.ndtr(turn - sd) - special.ndtr(z - sd))
    return (lognormal + np.exp(sd * (turn - z)) * above / (1 - shape)) / special.ndtr(-z)
