"""The moves of `SharesHierarchy` that hold the surfaces still. They are quick where counts are large."""

import numpy as np

from inference.steps.age.current import COLUMNS, Current
from inference.steps.base import GibbsStep
from inference.steps.compiled import walk_of
from models.processes.age import parameters


def move_trend(
    step: GibbsStep,
    now: Current,
    cohorts: np.ndarray,
    columns: np.ndarray,
    priors: np.ndarray,
    turbulence: np.ndarray,
    trading: bool,
) -> None:
    """These columns have the (series, column) ``priors``. ``turbulence`` has priors too, if it is to move."""
    trend, own = now.trend, now.parameters.reshape(-1, len(COLUMNS))
    changes = parameters.changes_of(now.value, cohorts)
    given = parameters.Surfaces(changes, trend.shapes, trend.step, own, trend.turbulence)
    walk = walk_of(step, "given surface", len(own), columns.size)
    parameters.move_trend(given, columns, priors, walk, turbulence, trading, step.rng)


def move_cohort_sd(step: GibbsStep, now: Current, priors: np.ndarray) -> None:
    """The joint proposal is fitted to the bulk, and would stick in a tail."""
    squares, sd = ((now.cohort - now.centre) ** 2).sum(axis=-1), now.parameters[..., -1]
    walk = walk_of(step, "given cohorts", sd.size, 1)
    moved = parameters.move_sd(
        sd.reshape(-1, 1).copy(), priors, squares.ravel(), now.cohort.shape[-1], walk, step.rng
    )
    sd[...] = moved.reshape(sd.shape)
