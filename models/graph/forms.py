"""The forms that conjugacy needs, proved from the graph: powers of lookups, logits, and normal densities."""

import math
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.timeseries import AutoRegressiveRV, RandomWalkRV
from pytensor.graph.basic import Constant, Variable, equal_computations
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.special import Softmax

from models.graph.operations import LOOKUPS, is_copy, moved_alike, moved_inputs, scalar_name, value_inputs
from models.graph.structure import Graph, arguments, family, unwrap

_POWERS = {"Sqrt": 0.5, "Sqr": 2.0, "Reciprocal": -1.0, "Abs": 1.0, "Neg": 1.0, "Sign": 0.0}


class Lookup(NamedTuple):
    """Each element of a tensor is a factor times one element of a positive variable, to a power."""

    index: Variable
    """Into the flattened variable, or -1 where the tensor does not depend on it. Broadcasts to the tensor."""
    power: float
    bare: bool
    """The factor and the power are one."""


def lookup(graph: Graph, tensor: Variable, rv: Variable) -> Lookup | None:
    if tensor is rv:
        return Lookup(pt.arange(rv.size).reshape(rv.shape, ndim=rv.ndim), 1.0, True)
    if not graph.depends(tensor, [rv]):
        return None
    node, name = tensor.owner, scalar_name(tensor)
    moving = [
        at for at, each in enumerate(node.inputs) if each in value_inputs(node) and graph.depends(each, [rv])
    ]
    found = {at: own for at in moving if (own := lookup(graph, node.inputs[at], rv))}
    if not moving or len(found) < len(moving):
        return None
    first, *others = found.values()
    if moved := moved_inputs(node):
        if not set(moving) <= set(moved) or any(other.power != first.power for other in others):
            return None
        indices = [
            pt.zeros_like(node.inputs[at], dtype="int64") + (found[at].index if at in found else -1)
            for at in moved
        ]
        return Lookup(moved_alike(node, indices), first.power, all(each.bare for each in found.values()))
    if any(not equal_computations([other.index], [first.index]) for other in others):
        return None
    if name in ("Mul", "TrueDiv"):
        power = sum(-own.power if name == "TrueDiv" and at else own.power for at, own in found.items())
    elif name == "Pow" and moving == [0] and (exponent := _number(node.inputs[1])) is not None:
        power = first.power * exponent
    elif name in _POWERS:
        power = first.power * _POWERS[name]
    else:
        return None
    return Lookup(first.index, power, False)


def tally(index: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Add up values by the element of the variable that a lookup's index names."""
    cells = np.broadcast(index, values).shape
    index = index if index.shape == cells else np.full(cells, index)
    values = values if values.shape == cells else np.full(cells, values)
    return np.bincount(index.ravel() + 1, values.ravel(), math.prod(shape) + 1)[1:].reshape(shape)


def _number(tensor: Variable) -> float | None:
    tensor = unwrap(tensor)
    return float(tensor.data.item()) if isinstance(tensor, Constant) and tensor.data.size == 1 else None


def log_of(tensor: Variable) -> Variable:
    """The log of its size, with exponentials cancelled."""
    node, name = tensor.owner, scalar_name(tensor)
    if name == "Exp":
        return _logs_cancelled(node.inputs[0])
    if name == "Mul":
        return pt.add(*map(log_of, node.inputs))
    if name == "TrueDiv":
        return log_of(node.inputs[0]) - log_of(node.inputs[1])
    if node and list(moved_inputs(node)) == [0] and isinstance(node.inputs[0], pt.TensorVariable):
        return moved_alike(node, [log_of(node.inputs[0])])
    return pt.log(pt.abs(tensor).astype("float64"))


def _logs_cancelled(tensor: Variable) -> Variable:
    if (name := scalar_name(tensor)) == "Log":
        return log_of(tensor.owner.inputs[0])
    return tensor.owner.op(*map(_logs_cancelled, tensor.owner.inputs)) if name == "Sub" else tensor


def logit_of(tensor: Variable) -> Variable | None:
    """The log-odds behind a probability that is written as a sigmoid, or as ``a / (a + b)``."""
    node, name = tensor.owner, scalar_name(tensor)
    if name == "Sigmoid":
        return _logs_cancelled(node.inputs[0])
    if (
        name in ("TrueDiv", "Reciprocal")
        and scalar_name(total := node.inputs[-1]) == "Add"
        and len(total.owner.inputs) == 2
    ):
        for own, other in (total.owner.inputs, total.owner.inputs[::-1]):
            if _number(own) == 1 if name == "Reciprocal" else equal_computations([own], [node.inputs[0]]):
                return log_of(own) - log_of(other)
    if node and list(moved_inputs(node)) == [0] and (inner := logit_of(node.inputs[0])) is not None:
        return moved_alike(node, [inner])
    return None


def scores_of(tensor: Variable) -> Variable | None:
    """The scores behind probabilities that are a softmax along the last axis."""
    node = tensor.owner
    if node and _keeps_rows(tensor):
        return None if (inner := scores_of(node.inputs[0])) is None else moved_alike(node, [inner])
    if not (node and isinstance(node.op, Softmax)):
        return None
    axes = range(tensor.ndim) if tensor.owner.op.axis is None else np.ravel(tensor.owner.op.axis)
    return tensor.owner.inputs[0] if [axis % tensor.ndim for axis in axes] == [tensor.ndim - 1] else None


def _keeps_rows(tensor: Variable) -> bool:
    """Whether it consists of whole rows of its first input, along the last axis."""
    op, (source, *indices) = tensor.owner.op, tensor.owner.inputs
    if isinstance(op, DimShuffle):
        return op.new_order[-1] == source.ndim - 1
    by_first_axis = len(indices) == 1 and len(getattr(op, "idx_list", indices)) == 1
    return is_copy(tensor) or (
        isinstance(op, LOOKUPS) and by_first_axis and source.ndim > 1 and indices[0].dtype != "bool"
    )


class NormalPart(NamedTuple):
    """Independent normal errors about zero. The standard deviation broadcasts to them."""

    errors: Variable
    sd: Variable


def on_path(path: Variable, period: Any, labels: Variable) -> Variable:
    """The term of a (period, cluster) path that each observation takes. An axis of length one serves all."""
    return path[period % path.shape[0], labels % path.shape[1]]


def normal_parts(rv: Variable, value: Variable | None = None) -> list[NormalPart] | None:
    """A variable's density as that of such errors. What it leaves out depends on neither location nor ``sd``."""
    value, op, given, name = rv if value is None else value, rv.owner.op, arguments(rv), family(rv)
    if name in ("normal", "lognormal"):
        return [NormalPart((pt.log(value) if name == "lognormal" else value) - given["mean"], given["sd"])]
    if name == "variance_normal":
        return [NormalPart(value - given["mean"], pt.sqrt(given["variance"] * given["factor"]))]
    if name == "multivariate_normal":
        whitening = pt.linalg.inv(pt.linalg.cholesky(given["covariance"]))
        return [NormalPart((whitening @ (value - given["mean"])[..., None])[..., 0], pt.ones(()))]
    if name == "switching_regression":
        labels = given["labels"][given["cell"]]
        mean = (given["design"] * given["coefficients"][labels]).sum(axis=1) + given["offset"]
        if not (isinstance(path := given["path"], Constant) and not path.data.any()):
            mean += on_path(path, given["period"], labels)
        return [NormalPart(value - mean, pt.sqrt(given["variance"])[labels % given["variance"].shape[0]])]
    if isinstance(op, RandomWalkRV) and op.ndim_supp == 1:
        start, shocks = rv.owner.inputs[:2]
        first, later = (
            normal_parts(start, pt.moveaxis(value[..., :1], -1, 0)),
            normal_parts(shocks, pt.moveaxis(value[..., 1:] - value[..., :-1], -1, 0)),
        )
        return first + later if first and later and family(start) == family(shocks) == "normal" else None
    if isinstance(op, AutoRegressiveRV) and family(start := rv.owner.inputs[2]) == "normal":
        (rho, sd), order, constant = rv.owner.inputs[:2], op.ar_order, int(op.constant_term)
        lags = [
            rho[..., constant + lag, None] * value[..., order - lag - 1 : -lag - 1] for lag in range(order)
        ]
        errors = value[..., order:] - sum(lags, rho[..., :1] if constant else 0.0)
        return [*(normal_parts(start, value[..., :order]) or ()), NormalPart(errors, sd[..., None])]
    return None
