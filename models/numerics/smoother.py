"""The steps of the backward Kalman smoother (de Jong, 1989), for one block of lanes.

``smoothed`` holds the information matrix N of the later values with respect to the state's mean, and their score r as a
last row. ``work`` is room of the same shape.
"""

import numpy as np

from models.numerics.jit import inlined
from models.numerics.lanes import Lanes, filled, read, write


@inlined
def _times(smoothed: np.ndarray, vector: np.ndarray, work: np.ndarray) -> tuple[Lanes, Lanes]:
    """Put ``N @ vector`` in the first row of ``work``, and give ``vector @ N @ vector`` and ``vector @ r``."""
    size, form, score = len(vector), filled(0), filled(0)
    for i in range(size):
        own = filled(0)
        for j in range(size):
            own += read(smoothed, (i, j)) * read(vector, j)
        write(work, (0, i), own)
        form += own * read(vector, i)
        score += read(smoothed, (size, i)) * read(vector, i)
    return form, score


@inlined
def observe(
    smoothed: np.ndarray,
    design: np.ndarray,
    gain: np.ndarray,
    precision: Lanes,
    innovation: Lanes,
    work: np.ndarray,
) -> None:
    """Take in one more value: from the filtered state of its period to the predicted one."""
    size, (form, score) = len(design), _times(smoothed, gain, work)
    for i in range(size):
        weight = read(design, i)
        along = weight * (form + precision) - read(work, (0, i))
        for j in range(size):
            own = read(smoothed, (i, j)) + along * read(design, j) - weight * read(work, (0, j))
            write(smoothed, (i, j), own)
        write(smoothed, (size, i), read(smoothed, (size, i)) + weight * (innovation * precision - score))


@inlined
def project(smoothed: np.ndarray, directions: np.ndarray, projected: np.ndarray, work: np.ndarray) -> None:
    """The information and score of pushes along the ``directions``, laid out as ``smoothed`` is."""
    count, size = directions.shape[:2]
    for a in range(count):
        write(projected, (count, a), _times(smoothed, directions[a], work)[1])
        for b in range(count):
            own = filled(0)
            for i in range(size):
                own += read(work, (0, i)) * read(directions, (b, i))
            write(projected, (a, b), own)


@inlined
def absorb(
    smoothed: np.ndarray, direction: np.ndarray, mean: Lanes, variance: Lanes, work: np.ndarray
) -> None:
    """Add a normal push along the ``direction`` to the state. A negative variance takes one away."""
    size, (form, score) = len(direction), _times(smoothed, direction, work)
    shrunk = variance / (1 + variance * form)
    moved = mean + shrunk * (score - mean * form)
    for i in range(size):
        own = read(work, (0, i))
        for j in range(size):
            write(smoothed, (i, j), read(smoothed, (i, j)) - shrunk * own * read(work, (0, j)))
        write(smoothed, (size, i), read(smoothed, (size, i)) - moved * own)


@inlined
def before_transition(
    smoothed: np.ndarray, transition: np.ndarray, links: np.ndarray, work: np.ndarray
) -> None:
    """From a predicted state to the filtered one before it. ``links`` are the transition's elements that are not zero."""
    size = len(transition)
    for i in range(size + 1):
        for j in range(size):
            write(work, (i, j), filled(0))
        for link in range(len(links)):
            k, j = links[link, 0], links[link, 1]
            write(work, (i, j), read(work, (i, j)) + read(smoothed, (i, k)) * read(transition, (k, j)))
    for j in range(size):
        write(smoothed, (size, j), read(work, (size, j)))
        for i in range(size):
            write(smoothed, (i, j), filled(0))
    for link in range(len(links)):
        k, i = links[link, 0], links[link, 1]
        for j in range(size):
            write(smoothed, (i, j), read(smoothed, (i, j)) + read(transition, (k, i)) * read(work, (k, j)))
