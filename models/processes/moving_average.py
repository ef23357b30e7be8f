"""Invertible moving averages in PyTensor."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor import TensorVariable as Tensor
from scipy.signal import lfilter


def invertible_ma(partial: Tensor, order: int) -> Tensor:
    """MA coefficients (unit, lag) whose partial autocorrelations are ``tanh(partial)`` (Monahan, 1984)."""
    bounded = pt.tanh(partial)
    ma = bounded[:, :1]
    for lag in range(1, order):
        last = bounded[:, lag, None]
        ma = pt.concatenate([ma + last * ma[:, ::-1], last], axis=1)
    return ma


def delayed(values: Tensor, lag: int) -> Tensor:
    """(unit, period, ...) values ``lag`` periods later, after zeros."""
    return pt.set_subtensor(pt.zeros_like(values)[:, lag:], values[:, :-lag])


class InverseMA(Op):
    """The errors (unit, period, column) whose moving average is ``series``, starting from zeros.

    A scan would do the same, at ten times the cost of a gradient.
    """

    __props__ = ("order",)

    def __init__(self, order: int) -> None:
        self.order = order

    def make_node(self, ma: Any, series: Any) -> Apply:
        return Apply(self, [ma, series], [series.type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        filtered = [lfilter([1.0], np.append(1, ma), own, axis=0) for ma, own in zip(*inputs, strict=True)]
        outputs[0][0] = np.array(filtered)

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        adjoint = self(inputs[0], gradients[0][:, ::-1])[:, ::-1]
        lags = range(1, self.order + 1)
        by_lag = [-(adjoint[:, lag:] * outputs[0][:, :-lag]).sum(axis=(1, 2)) for lag in lags]
        return [pt.stack(by_lag, axis=1), adjoint]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # Its name before PyTensor 3.
