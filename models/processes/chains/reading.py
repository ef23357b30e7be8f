"""Any chain of labels in a model, whole or observed with gaps, as steps and forecasts read it."""

from types import SimpleNamespace

import numpy as np
import pymc as pm
from pymc.distributions.distribution import PartialObservedRV
from pytensor.graph.basic import Variable

from models.graph.expression import Expression, Point
from models.graph.structure import arguments, family

CHAINS = ("markov_chain", "varying_markov_chain", "logit_markov_chain", "regime_paths")


def whole_of(rv: Variable) -> Variable:
    """The variable itself, or the one of which it is the observed or the missing part."""
    return rv.owner.inputs[0] if rv.owner and isinstance(rv.owner.op, PartialObservedRV) else rv


def is_chain(rv: Variable) -> bool:
    return family(whole_of(rv)) in CHAINS


class ChainReader:
    """Reads a chain's arguments, its whole ``value``, and which of the flattened cells are ``missing``."""

    def __init__(self, model: pm.Model, rv: Variable) -> None:
        chain = whole_of(rv)
        self._gapped, tensors = chain is not rv, arguments(chain) | {"value": rv}
        if self._gapped:
            observed, missing = rv.owner.outputs[:2]
            tensors |= {"observed": observed, "value": missing, "mask": rv.owner.inputs[1]}
        self._names, self._evaluate = list(tensors), Expression.of(model, list(tensors.values()))

    def __call__(self, point: Point) -> SimpleNamespace:
        values = dict(zip(self._names, self._evaluate(point), strict=True))
        chain = SimpleNamespace(**values, missing=slice(None))
        if self._gapped:
            whole = np.empty(chain.mask.shape, np.int16)
            whole[chain.mask], whole[~chain.mask] = chain.value, chain.observed
            chain.value, chain.missing = whole, np.flatnonzero(chain.mask)
        return chain
