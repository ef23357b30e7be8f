"""Advice from a model to `inference.sample`. It changes no density, and `pm.sample` ignores it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike
    from pytensor.tensor import TensorVariable

_SMALL = 2500


def unstored(variable: TensorVariable) -> TensorVariable:
    """Leave a large latent variable out of the trace, unless ``var_names`` asks for it."""
    from models.graph import unstored_warning  # noqa: F401

    variable.tag.unstored = True
    return variable


def unstored_if_large(variable: TensorVariable, size: int) -> TensorVariable:
    """`inference.sample` keeps a small one, so that PyMC's own functions find it. A run folder never does."""
    variable.tag.small = size <= _SMALL
    return unstored(variable)


def thinned(variable: TensorVariable, sweeps: int) -> TensorVariable:
    """Keep one draw in so many sweeps after tuning, as this variable's Gibbs step mixes slowly and draws are large."""
    variable.tag.thin = sweeps
    return variable


def start_at(
    variable: TensorVariable, value: ArrayLike | Callable[[np.random.Generator], ArrayLike]
) -> TensorVariable:
    """Start chains at ``value``, or at ``value(rng)`` to disperse them.

    PyMC's own ``initval`` would do, but a model that has one cannot be cloned or transformed.
    """
    variable.tag.start, variable.tag.roughly = value, False
    return variable


def start_near(variable: TensorVariable, value: ArrayLike) -> TensorVariable:
    """Disperse the chains' starts about ``value``, rather than about the prior's middle."""
    variable.tag.start, variable.tag.roughly = value, True
    return variable


def label_observations(variable: TensorVariable, **labels: ArrayLike) -> TensorVariable:
    """Say which unit, period and so on each element of a flat observed variable belongs to.

    A run attaches these as coordinates to the observed data, their replicates and their log likelihood.
    """
    variable.tag.labels = labels
    return variable
