"""Draw the unknown elements of a random tensor given its known ones.

A distribution that is composed of others is undone an operation at a time, until the known values are those of its
shocks. The unknown shocks are then drawn, and the operations are done again.
"""

from collections.abc import Callable

import numpy as np
from pytensor.graph.basic import Variable
from pytensor.scan.op import Scan
from pytensor.tensor.basic import Join
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.subtensor import Subtensor

from models.forecasting.batches import applied
from models.forecasting.continuation import CannotCarryError, Continuation
from models.forecasting.longer.parts import inside, is_custom, is_plain, parts, random_parts
from models.forecasting.longer.values import Loop, Values
from models.graph.operations import is_copy, is_random, scalar_name
from models.graph.structure import arguments, family
from models.processes.base import NamedRV

_INVERSES: dict[tuple[str, int], Callable[..., np.ndarray]] = {
    # By the operation and the position of its random input. Each takes the result and then the other inputs.
    **{("Add", at): lambda result, *others: result - sum(others) for at in range(4)},
    **{("Mul", at): lambda result, other: result / other for at in range(2)},
    ("Sub", 0): np.add,
    ("Sub", 1): lambda result, other: other - result,
    ("TrueDiv", 0): np.multiply,
    ("Neg", 0): np.negative,
    ("Exp", 0): np.log,
    ("Log", 0): np.exp,
    ("Sigmoid", 0): lambda result: np.log(result / (1 - result)),
}
_ELLIPTICAL = ("multivariate_normal", "multivariate_studentt")
_NO_RULE = "no rule continues its distribution from its past"


def draw_unknown(
    tensor: Variable, drawn: np.ndarray, known: np.ndarray, values: Values, rng: np.random.Generator
) -> None:
    """Fills ``drawn`` (draw, *shape) in place. ``values`` gives the variables that the tensor rests on."""
    with np.errstate(all="ignore"):
        _Conditional(tensor, values, rng).fill(tensor, drawn, known)


class _Conditional:
    def __init__(self, tensor: Variable, values: Values, rng: np.random.Generator) -> None:
        self._values, self._rng = values, rng
        self._random, self._filled = set(random_parts(tensor, values.found)), set[Variable]()

    def fill(self, tensor: Variable, drawn: np.ndarray, known: np.ndarray) -> None:
        if tensor not in self._random or tensor in self._filled:
            if not known.all():
                np.copyto(drawn, self._values(tensor), "unsafe", where=~known)
            return
        try:
            self._fill(tensor, drawn, known)
        except CannotCarryError:
            # Known values are undone only in case that something else rests on their shocks.
            if not known.all():
                raise
        self._values.found[tensor] = drawn
        self._filled.add(tensor)

    def _fill(self, tensor: Variable, drawn: np.ndarray, known: np.ndarray) -> None:
        node, op = tensor.owner, tensor.owner.op
        if inside(tensor) is not None or is_copy(tensor):
            self.fill(parts(tensor)[0], drawn, known)
        elif is_random(node):
            if not known.all():
                self._distribution(tensor, drawn, known)
        elif isinstance(op, DimShuffle):
            self.fill(node.inputs[0], _unshuffled(op, drawn), _unshuffled(op, known[None])[0])
        elif isinstance(op, Elemwise):
            self._elementwise(tensor, drawn, known)
        elif isinstance(op, CumOp) and op.mode == "add" and (op.axis is not None or node.inputs[0].ndim == 1):
            self._sums(node.inputs[0], op.axis or 0, drawn, known)
        elif isinstance(op, Join):
            self._joined(tensor, drawn, known)
        elif isinstance(op, Scan):
            self._scanned(tensor, drawn, known)
        elif isinstance(op, Subtensor) and self._is_scan_without_start(tensor, known.shape):
            self._scanned(node.inputs[0], drawn, known)
        else:
            raise CannotCarryError(f"its past shocks cannot be recovered through {op}")

    def _distribution(self, rv: Variable, drawn: np.ndarray, known: np.ndarray) -> None:
        op = rv.owner.op
        rows = known.reshape(*known.shape[: known.ndim - op.ndim_supp], -1)
        whole_rows = (rows.any(axis=-1) == rows.all(axis=-1)).all()
        components = self._random.intersection(parts(rv))
        if is_plain(rv) and components:
            raise CannotCarryError("a parameter of it is a random draw that is no variable of the model")
        if not components:
            if op.name in _ELLIPTICAL:
                return self._elliptical(rv, drawn, known)
            # A function that the user wrote may know nothing of a first axis of draws.
            if not is_custom(rv) and Continuation(rv, drawn, known, self._parameters(rv), self._rng).draw():
                return None
        if isinstance(op, NamedRV) or not whole_rows or not all(map(self._has_independent_rows, components)):
            raise CannotCarryError(_NO_RULE)
        self._values.forget(self._random - self._filled)
        return np.copyto(drawn, self._values.sampled(rv, len(drawn), self._rng), "unsafe", where=~known)

    def _parameters(self, rv: Variable) -> Callable[[Variable, int], np.ndarray]:
        shorter = {}
        if family(rv) == "logit_markov_chain" and len(rows := self._values(arguments(rv)["design"])) == 1:
            # Its cells were each given a row for the checks, but equal rows need only one table of transitions.
            distinct, row = np.unique(rows[0], axis=0, return_inverse=True)
            shorter = {arguments(rv)["design"]: distinct[None], arguments(rv)["row"]: row.reshape(1, -1)}
        return lambda tensor, axes: shorter[tensor] if tensor in shorter else self._values(tensor)

    def _has_independent_rows(self, tensor: Variable) -> bool:
        """Whether it is a distribution, or an elementwise function of some with a draw for every element."""
        random = [each for each in parts(tensor) if each in self._random]
        if inside(tensor) is None and not is_copy(tensor):
            if isinstance(tensor.owner.op, Elemwise):
                if any(each.type.broadcastable != tensor.type.broadcastable for each in random):
                    return False
            elif not is_random(tensor.owner):
                return False
        return all(map(self._has_independent_rows, random))

    def _elementwise(self, tensor: Variable, drawn: np.ndarray, known: np.ndarray) -> None:
        inputs = tensor.owner.inputs
        random = [at for at, each in enumerate(inputs) if each in self._random and each not in self._filled]
        if any(
            self._values.shape(inputs[at]) != known.shape
            for at in random
            if any(inputs[at].type.broadcastable)
        ):
            raise CannotCarryError("its elements share a random draw that is no variable of the model")
        inverse = _INVERSES.get((scalar_name(tensor), random[0])) if len(random) == 1 else None
        if inverse is not None:
            others = [self._values(each) for at, each in enumerate(inputs) if at not in random]
            self.fill(inputs[random[0]], np.array(inverse(drawn, *others), float), known)
        elif known.all() or not self._has_independent_elements(tensor):
            raise CannotCarryError(f"its past shocks cannot be recovered through {tensor.owner.op}")
        else:
            for at in random:
                self.fill(inputs[at], np.zeros(drawn.shape, inputs[at].dtype), np.zeros_like(known))
        np.copyto(drawn, applied(tensor, [self._values(each) for each in inputs]), "unsafe", where=~known)

    def _has_independent_elements(self, tensor: Variable) -> bool:
        draws = (each.owner.op for each in random_parts(tensor, self._values.found) if is_random(each.owner))
        return self._has_independent_rows(tensor) and not any(op.ndim_supp for op in draws)

    def _sums(self, terms: Variable, axis: int, drawn: np.ndarray, known: np.ndarray) -> None:
        axis %= known.ndim
        if (np.diff(known.astype(int), axis=axis) > 0).any():
            raise CannotCarryError("its new elements do not come after the others")
        steps = np.diff(drawn, axis=1 + axis, prepend=0)
        self.fill(terms, steps, known)
        np.copyto(drawn, steps.cumsum(1 + axis), "unsafe", where=~known)

    def _joined(self, tensor: Variable, drawn: np.ndarray, known: np.ndarray) -> None:
        op, inputs = tensor.owner.op, tensor.owner.inputs
        axis, pieces = (op.axis, inputs) if hasattr(op, "axis") else (self._values(inputs[0])[0], inputs[1:])
        axis = int(axis) % known.ndim
        ends = np.cumsum([self._values.shape(each)[axis] for each in pieces[:-1]], dtype=int)
        for piece, own, seen in zip(
            pieces, np.split(drawn, ends, 1 + axis), np.split(known, ends, axis), strict=True
        ):
            self.fill(piece, own, seen)

    def _is_scan_without_start(self, tensor: Variable, shape: tuple[int, ...]) -> bool:
        """``scan`` returns its result as a slice that leaves the starting values out."""
        source, *bounds = tensor.owner.inputs
        if not isinstance(source.owner.op, Scan) or not Loop.can_run(source.owner):
            return False
        loop = Loop(source.owner, self._values)
        start = len(loop.paths[source.index])
        numbers = np.indices((start + loop.steps, *shape[1:]))[:1]
        kept = applied(tensor, [numbers, *map(self._values, bounds)])
        return np.array_equal(kept, numbers[:, start:])

    def _scanned(self, output: Variable, drawn: np.ndarray, known: np.ndarray) -> None:
        if not Loop.can_run(output.owner):
            raise CannotCarryError(_NO_RULE)
        loop = Loop(output.owner, self._values)
        result, start = loop.results[output.index], len(known) - loop.steps
        for at in range(start, len(known)):
            step = loop.next_step()
            if known[at].all() and len(loop.results) == 1:
                step.found[result] = drawn[:, at]
            else:
                draw_unknown(result, drawn[:, at], known[at, ...], step, self._rng)
            loop.record(step)

    def _elliptical(self, rv: Variable, drawn: np.ndarray, known: np.ndarray) -> None:
        """A multivariate normal or Student t, by its conditional distribution."""
        *freedom, mean, scale = map(self._values, rv.owner.op.dist_params(rv.owner))
        batch = known.shape[:-1]

        def rows(array: np.ndarray, core: int, chosen: np.ndarray) -> np.ndarray:
            ends = array.shape[array.ndim - core :]
            array = array.reshape(len(array), *(1,) * (1 + len(batch) + core - array.ndim), *array.shape[1:])
            if array[0].size == np.prod(ends):
                return array.reshape(len(array), 1, *ends)
            return np.broadcast_to(array, (len(array), *batch, *ends))[:, chosen]

        for old in np.unique(known.reshape(-1, known.shape[-1]), axis=0):
            if old.all():
                continue
            chosen, order, seen = (known == old).all(axis=-1), np.argsort(~old, kind="stable"), old.sum()
            own = drawn[:, chosen]
            centre = np.broadcast_to(rows(mean, 1, chosen), own.shape)
            root = np.linalg.cholesky(rows(scale, 2, chosen)[..., order[:, None], order])
            shocks = self._rng.standard_normal((*own.shape, 1))
            shocks[..., :seen, :] = np.linalg.inv(root[..., :seen, :seen]) @ (own - centre)[..., old, None]
            for each in freedom:
                nu, distance = rows(each, 0, chosen), (shocks[..., :seen, 0] ** 2).sum(axis=-1)
                mixing = (nu + distance) / self._rng.chisquare(nu + seen, distance.shape)
                shocks[..., seen:, 0] *= np.sqrt(mixing)[..., None]
            own[..., ~old] = centre[..., ~old] + (root[..., seen:, :] @ shocks)[..., 0]
            drawn[:, chosen] = own


def _unshuffled(op: DimShuffle, array: np.ndarray) -> np.ndarray:
    """A view of the result, with the axes of the operation's input."""
    array = array.squeeze(tuple(1 + at for at in op.augment))
    return np.expand_dims(array.transpose(0, *1 + np.argsort(op.shuffle)), [1 + at for at in op.drop])
