"""The values of a graph's tensors at many draws, given those of its variables.

Arrays have the draws on a first axis, which has length one where they all agree.
"""

from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np
from pytensor.graph.basic import Apply, Variable
from pytensor.scan.op import Scan
from pytensor.tensor.basic import AllocEmpty
from pytensor.tensor.shape import Shape, Shape_i

from models.forecasting.batches import applied
from models.forecasting.continuation import CannotCarryError
from models.forecasting.longer.parts import inside, is_array, is_draw, is_plain, parts, random_parts, step_of
from models.graph.laws import Sampler, plain_parameters
from models.graph.operations import is_random, scalar_name, toposorted
from models.processes.base import value_of


class Values:
    def __init__(self, given: Mapping[Variable, np.ndarray]) -> None:
        self.found = dict(given)

    def __call__(self, tensor: Variable) -> np.ndarray:
        with np.errstate(all="ignore"):
            for each in toposorted([tensor], self._needs):
                if each not in self.found:
                    self.found[each] = self._computed(each)
        return self.found[tensor]

    def forget(self, tensors: Collection[Variable]) -> None:
        self.found = {tensor: each for tensor, each in self.found.items() if tensor not in tensors}

    def shape(self, tensor: Variable) -> tuple[int, ...]:
        if tensor not in self.found and None not in (static := getattr(tensor.type, "shape", ())):
            return static
        return (self.found[tensor] if tensor in self.found else self._sketch(tensor)).shape[1:]

    def sampled(self, tensor: Variable, count: int, rng: np.random.Generator) -> np.ndarray:
        """New draws of a random tensor by PyTensor itself, one at a time."""
        random = random_parts(tensor, self.found)
        given = {
            each: str(at)
            for at, each in enumerate(each for own in random for each in own.owner.inputs)
            if is_array(each) and each not in random
        }
        sampler, values = Sampler(tensor, given), {key: self(each) for each, key in given.items()}
        points = ({key: each[draw % len(each), ...] for key, each in values.items()} for draw in range(count))
        return np.array([sampler(point, rng) for point in points])

    @cached_property
    def _sketch(self) -> "Values":
        return Sketch({tensor: each[:1] for tensor, each in self.found.items()})

    def _needs(self, tensor: Variable) -> list[Variable]:
        if tensor in self.found or (tensor.owner and is_random(tensor.owner) and inside(tensor) is None):
            return []
        return parts(tensor)

    def _computed(self, tensor: Variable) -> np.ndarray:
        if (node := tensor.owner) is None:
            return np.asarray(value_of(tensor))[None]
        if (same := inside(tensor)) is not None:
            return self.found[same]
        if is_random(node):
            return self._random(tensor)
        if isinstance(node.op, Shape | Shape_i):
            shape = np.array([self.shape(node.inputs[0])], np.int64)
            return shape if isinstance(node.op, Shape) else shape[:, node.op.i]
        if isinstance(node.op, AllocEmpty):
            return np.zeros((1, *(self(each)[0] for each in node.inputs)), tensor.dtype)
        if scalar_name(tensor) == "Second":
            filling = self(node.inputs[1])
            return np.broadcast_to(
                filling, np.broadcast_shapes((1, *self.shape(node.inputs[0])), filling.shape)
            )
        if isinstance(node.op, Scan) and Loop.can_run(node):
            loop = Loop(node, self)
            for _ in range(loop.steps):
                loop.record(loop.next_step())
            self.found |= loop.outputs()
            return self.found[tensor]
        return (
            self._random(tensor) if is_draw(tensor) else applied(tensor, [self(each) for each in node.inputs])
        )

    def _random(self, tensor: Variable) -> np.ndarray:
        raise CannotCarryError(f"it rests on {tensor.name or 'random draws'}, whose values are not known")


class Sketch(Values):
    """For shapes alone, so that any values will do for what is random."""

    @property
    def _sketch(self) -> Values:
        return self

    def _random(self, tensor: Variable) -> np.ndarray:
        op = tensor.owner.op
        if is_random(tensor.owner) and op.ndim_supp == 0 and is_plain(tensor):
            if is_array(size := op.size_param(tensor.owner)):
                return np.ones((1, *self(size)[0]), tensor.dtype)
            if not any(op.ndims_params):
                shapes = map(self.shape, plain_parameters(tensor) or ())
                return np.ones((1, *np.broadcast_shapes(*shapes)), tensor.dtype)
        return self.sampled(tensor, 1, np.random.default_rng(0))


class Loop:
    """A scan, taken a step at a time for all draws together."""

    def __init__(self, node: Apply, outer: Values) -> None:
        op, self._node, self._kind = node.op, node, type(outer)
        inputs, outputs = step_of(node)
        self.steps, self._step = int(outer(node.inputs[0])[0]), 0

        def passed(inner: list[Variable], given: list[Variable]) -> dict[Variable, np.ndarray]:
            return {own: outer(each) for own, each in zip(inner, given, strict=True) if is_array(own)}

        self._sequences = passed(op.inner_seqs(inputs), op.outer_seqs(node.inputs))
        self._constants = passed(op.inner_non_seqs(inputs), op.outer_non_seqs(node.inputs))
        taps = [*op.info.mit_sot_in_slices, *op.info.sit_sot_in_slices]
        lagged = [*op.inner_mitsot(inputs), *op.inner_sitsot(inputs)]
        self._lags = dict(zip(lagged, ((at, tap) for at, own in enumerate(taps) for tap in own), strict=True))
        starts = [*op.outer_mitsot(node.inputs), *op.outer_sitsot(node.inputs)]
        self.paths = [
            list(outer(each).swapaxes(0, 1)[: -min(own)]) for each, own in zip(starts, taps, strict=True)
        ]
        """For each output, its starting values and then its value at each step so far."""
        self.paths += [[] for _ in range(op.info.n_nit_sot)]
        self.results = outputs[: len(self.paths)]

    @staticmethod
    def can_run(node: Apply) -> bool:
        op = node.op
        untraced = op.inner_untraced_sit_sot(op.inner_inputs)
        return not (op.info.as_while or op.info.mit_mot_in_slices or any(map(is_array, untraced)))

    def next_step(self) -> Values:
        """For the tensors of the inner graph."""
        lags = {own: self.paths[at][tap] for own, (at, tap) in self._lags.items()}
        now = {own: each[:, self._step] for own, each in self._sequences.items()}
        return self._kind(self._constants | lags | now)

    def record(self, step: Values) -> None:
        for path, result in zip(self.paths, self.results, strict=True):
            path.append(step(result))
        self._step += 1

    def outputs(self) -> dict[Variable, np.ndarray]:
        pairs = zip(self._node.outputs, self.paths, strict=False)
        return {output: np.stack(np.broadcast_arrays(*path), axis=1) for output, path in pairs}
