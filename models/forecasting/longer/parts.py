"""What a variable's distribution is made of: random draws, and the arguments that they take."""

from collections.abc import Collection, Sequence
from weakref import WeakKeyDictionary

import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pymc.distributions.timeseries import GARCH11RV, AutoRegressiveRV, EulerMaruyamaRV, RandomWalkRV
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.scan.op import Scan
from pytensor.tensor.basic import MakeVector
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.subtensor import Subtensor

from models.graph.laws import plain_parameters
from models.graph.operations import (
    SCATTERS,
    inlined,
    inner_outputs,
    is_product,
    is_random,
    moved_inputs,
    opened,
    toposorted,
    value_inputs,
)
from models.graph.structure import arguments, family
from models.processes.base import NamedRV
from models.processes.chains.reading import whole_of

_COMPOSED = (CustomSymbolicDistRV, RandomWalkRV, AutoRegressiveRV, GARCH11RV, EulerMaruyamaRV)
_EACH_CELL = "each cell's own row"
_STEPS: WeakKeyDictionary[Apply, tuple[list[Variable], list[Variable]]] = WeakKeyDictionary()
_INSIDES: WeakKeyDictionary[Variable, Variable] = WeakKeyDictionary()


def inside(tensor: Variable) -> Variable | None:
    """The same tensor in simpler operations, if there are any: a random walk is a cumulative sum, say."""
    if tensor.owner is None or not is_array(tensor):
        return None
    if tensor not in _INSIDES:
        if isinstance(tensor.owner.op, _COMPOSED):
            same = inlined(tensor)
        else:
            same = (
                _with_a_row_for_each_cell(tensor)
                if family(tensor) == "logit_markov_chain"
                else _picked(opened(tensor))
            )
        if same is tensor:
            return None
        _INSIDES[tensor] = same
    return _INSIDES[tensor]


def _with_a_row_for_each_cell(chain: Variable) -> Variable:
    """A logit chain keeps only the distinct rows of its design, which tell nothing of time."""
    given = arguments(chain)
    design, row = given["design"], given["row"]
    if row.name == _EACH_CELL:
        return chain
    fixed = isinstance(design, Constant) and isinstance(row, Constant)
    rows = pt.constant(design.data[row.data]) if fixed else design[row]
    changed = {design: rows, row: pt.arange(row.shape[0], dtype=row.dtype).copy(_EACH_CELL)}
    return chain.owner.op.make_node(*(changed.get(each, each) for each in chain.owner.inputs)).outputs[
        chain.index
    ]


def _picked(tensor: Variable) -> Variable:
    """One element of a stack. PyMC stacks lengths with assertions that hold only for the one that it then picks."""
    if tensor.ndim or not (tensor.owner and isinstance(tensor.owner.op, Subtensor)):
        return tensor
    stack, index, *_ = tensor.owner.inputs
    if stack.owner and isinstance(stack.owner.op, MakeVector) and isinstance(index, Constant):
        return stack.owner.inputs[int(index.data)]
    return tensor


def is_array(tensor: Variable) -> bool:
    """Not a random generator, a slice or None."""
    return hasattr(tensor.type, "dtype")


def parts(tensor: Variable) -> list[Variable]:
    """The arrays that its values follow from directly."""
    if (same := inside(tensor)) is not None:
        return [same]
    return [each for each in value_inputs(tensor.owner) if is_array(each)] if tensor.owner else []


def ancestry(tensors: Sequence[Variable], stops: Collection[Variable] = ()) -> list[Variable]:
    """The tensors and all that their values follow from, each after its parts."""
    return toposorted(tensors, lambda each: () if each in stops else parts(each))


def step_of(scan: Apply) -> tuple[list[Variable], list[Variable]]:
    """The inputs and outputs of a scan's inner graph, in a copy, as PyTensor 3 freezes its own."""
    if scan not in _STEPS:
        inputs = [each.type() for each in scan.op.inner_inputs]
        _STEPS[scan] = inputs, inner_outputs(scan.op, inputs)
    return _STEPS[scan]


def _in_a_step(scan: Apply) -> list[Variable]:
    return ancestry([each for each in step_of(scan)[1] if is_array(each)])


def is_draw(tensor: Variable) -> bool:
    """Whether its own operation takes random numbers."""
    if (node := tensor.owner) and isinstance(node.op, Scan):
        return any(map(is_draw, _in_a_step(node)))
    return node is not None and is_random(node)


def random_parts(tensor: Variable, variables: Collection[Variable]) -> list[Variable]:
    """The tensor, if it is random when the other variables are given, and all else that is so in its ancestry."""
    stops, found = set(variables) - {tensor}, dict[Variable, None]()
    for each in ancestry([tensor], stops):
        if each not in stops and (is_draw(each) or any(part in found for part in parts(each))):
            found[each] = None
    return list(found)


def is_layout(tensor: Variable, part: Variable) -> bool:
    """Whether a part gives the tensor's shape or says where its elements go, as sizes and indices do."""
    node, op = tensor.owner, tensor.owner.op
    if part.dtype.startswith("float") or inside(tensor) is not None:
        return False
    if isinstance(op, Elemwise | DimShuffle | CAReduce) or is_product(node):
        return False
    if isinstance(op, Scan):
        return part.ndim == 0
    if is_random(node):
        return isinstance(op, NamedRV) or part not in (plain_parameters(tensor) or ())
    return part not in [
        node.inputs[at] for at in ([0, 1] if isinstance(op, SCATTERS) else moved_inputs(node))
    ]


def is_plain(rv: Variable) -> bool:
    """Whether its rows are independent, each with its own parameters."""
    if whole_of(rv) is not rv or inside(rv) is not None or isinstance(rv.owner.op, NamedRV):
        return False
    return plain_parameters(rv) is not None


def arguments_of(rv: Variable, variables: Collection[Variable]) -> list[Variable]:
    """The tensors that fix a variable's distribution, without those of its layout."""
    random, found = dict.fromkeys(random_parts(whole_of(rv), variables)), []
    for tensor in random:
        found += [each for each in parts(tensor) if each not in random and not is_layout(tensor, each)]
        if isinstance(tensor.owner.op, Scan):
            found += [
                pt.constant(each.data)
                for each in _in_a_step(tensor.owner)
                if isinstance(each, Constant) and each.dtype.startswith("float")
            ]
    return found


def is_custom(rv: Variable) -> bool:
    """Whether it is a ``CustomDist`` that is given by Python functions, which the graph does not show."""
    return isinstance(rv.owner.op, CustomDistRV)


def halves(rv: Variable) -> list[Variable]:
    """If PyMC split a process with gaps, its observed and its missing elements."""
    return [] if whole_of(rv) is rv else rv.owner.outputs[:2]
