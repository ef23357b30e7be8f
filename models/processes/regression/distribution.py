"""Normal regressions, one for each label."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from models.graph.forms import on_path
from models.processes.base import (
    NamedRV,
    Process,
    cluster_path,
    fits,
    fixed,
    floats,
    observation_offset,
    shape_of,
    shaped,
    terms_or_total,
)


def mean_of(given: SimpleNamespace) -> np.ndarray:
    """Each observation's mean, for an evaluated variable."""
    labels, (periods, clusters) = given.labels[given.cell], given.path.shape
    shift = given.offset + given.path[given.period % periods, labels % clusters]
    return np.einsum("op,op->o", given.design, given.coefficients[labels]) + shift


class SwitchingRegressionRV(NamedRV):
    name = "switching_regression"
    signature = "(c),(k,p),(v),(o,p),(o),(f),(g,h),(t),()->(o)"
    dtype = "float64"
    arguments = (
        "labels",
        "coefficients",
        "variance",
        "design",
        "cell",
        "offset",
        "path",
        "period",
        "in_model",
    )

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        labels = given.labels[given.cell]
        sd = np.sqrt(np.broadcast_to(given.variance, len(given.coefficients)))
        return rng.normal(mean_of(given), sd[labels])


class SwitchingRegression(Process):
    """Observation j is normal about ``design[j] @ coefficients[k] + offset[j]``, where k is ``labels[cell[j]]``.

    ``variance`` is one number or one for each label. Without ``cell``, every cell is observed. With a ``period``
    for each cell, ``path[period, k]`` is added to the mean, as in `SwitchingTrend`.
    """

    rv_op = SwitchingRegressionRV()

    @classmethod
    def dist(
        cls,
        labels: Any,
        coefficients: Any,
        variance: Any,
        design: Any,
        cell: ArrayLike | None = None,
        *,
        offset: Any = 0.0,
        path: Any = 0.0,
        period: ArrayLike | None = None,
        **kwargs: Any,
    ) -> Tensor:
        labels = pt.as_tensor_variable(labels)
        design = shaped("design", design, "a row for each observation", (None, None))
        (count, terms), cells = shape_of(design), shape_of(labels)
        if cell is not None and (np.diff(cell) < 1).any():
            raise ValueError("cell must be rising")
        if cell is None:
            covered = fits(cells, (count,))
        else:
            covered = (
                len(cells) == 1 and fits(np.shape(cell), (count,)) and np.max(cell) < (cells[0] or np.inf)
            )
        if not covered:
            raise ValueError(
                f"labels has the shape {cells}, and needs an element for the cell of each of design's {count} rows"
            )
        coefficients = shaped(
            "coefficients", coefficients, f"a row for each label and {terms} column(s)", (None, terms)
        )
        variance = shaped(
            "variance", variance, "one number, or one for each label", (), (1,), shape_of(coefficients)[:1]
        )
        seen = pt.arange(design.shape[0], dtype="int32") if cell is None else fixed(cell, "int32")
        if period is not None and (not fits(np.shape(period), cells) or np.min(period) < 0):
            raise ValueError("period must have an element for each cell, from 0 up")
        observed = slice(None) if cell is None else np.asarray(cell)
        when = np.zeros(1) if period is None else np.asarray(period)[observed]
        path = cluster_path(path, int(when.max()) + 1, shape_of(coefficients)[0])
        if period is None and shape_of(path)[0] != 1:
            raise ValueError("a path with several rows needs period=")
        shifts = [observation_offset(offset, count), path, fixed(when, "int32")]
        return super().dist([labels, coefficients, floats(variance, 1), design, seen, *shifts], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return _moments(*arguments[:-1])[0]

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        mean, variance = _moments(*arguments[:-1])
        return terms_or_total(pm.logp(pm.Normal.dist(mean, pt.sqrt(variance)), value), arguments[-1])


def _moments(
    labels: Tensor, coefficients: Tensor, variance: Tensor, design: Tensor, cell: Tensor, *shifts: Tensor
) -> tuple[Tensor, Tensor]:
    # A label out of range has no prior mass, but a Metropolis step may still propose it.
    own = pt.clip(labels[cell].astype("int64"), 0, coefficients.shape[0] - 1)
    offset, path, period = shifts
    mean = (design * coefficients[own]).sum(axis=1) + offset + on_path(path, period, own)
    return mean, variance[own % variance.shape[0]]
