"""Questions that steps ask of a model: a variable's prior, its children, and their arguments."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions import transforms
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.random.op import RandomVariable

from models.graph.expression import DataWatch, Expression, Point, light_mode
from models.graph.operations import is_copy, toposorted, value_inputs

_PYMC_ARGUMENTS = {
    "normal": ("mean", "sd"),
    "truncated_normal": ("mean", "sd", "lower", "upper"),
    "multivariate_normal": ("mean", "covariance"),
    "gamma": ("shape", "scale"),
    "invgamma": ("shape", "scale"),
    "beta": ("alpha", "beta"),
    "dirichlet": ("concentration",),
    "bernoulli": ("p",),
    "binomial": ("n", "p"),
    "poisson": ("rate",),
    "lognormal": ("mean", "sd"),
    "halfnormal": ("mean", "sd"),
    "exponential": ("scale",),
    "negative_binomial": ("n", "p"),
    "categorical": ("p",),
    "multinomial": ("n", "p"),
}
FIXED_TRANSFORMS = (
    type(None),
    transforms.LogTransform,
    transforms.LogOddsTransform,
    transforms.SimplexTransform,
)
"""They take no parameter, and map onto the whole support of the distributions whose default they are."""


def family(rv: Variable) -> str:
    """The name of a variable's distribution, such as ``normal``; empty for a potential."""
    op = rv.owner.op if rv.owner else None
    return op.name if isinstance(op, RandomVariable) else ""


def is_excess(tensor: Variable) -> bool:
    """What a cap took off an outcome. It is no part of the future, so forecasts hold it at zero."""
    return family(tensor) == "excess"


def arguments(rv: Variable) -> dict[str, Variable]:
    """A variable's parameters, by name for our distributions and the common ones of PyMC."""
    node = rv.owner
    if not family(rv):
        return {str(position): value for position, value in enumerate(node.inputs if node else [])}
    values = node.op.dist_params(node)
    names = getattr(node.op, "arguments", None) or _PYMC_ARGUMENTS.get(node.op.name)
    return dict(zip(names or map(str, range(len(values))), values, strict=True))


def unwrap(tensor: Variable) -> Variable:
    """Look through renaming and added axes of length one."""
    while tensor.owner and (
        is_copy(tensor)
        or (
            isinstance(op := tensor.owner.op, DimShuffle)
            and not op.drop
            and list(op.shuffle) == sorted(op.shuffle)
        )
    ):
        tensor = tensor.owner.inputs[0]
    return tensor


def count_data_once(model: pm.Model) -> None:
    """PyMC 5 lists the observed variables once more at each posterior predictive, which doubles their likelihood."""
    list.__setitem__(model.observed_RVs, slice(None), dict.fromkeys(model.observed_RVs))


@dataclass(frozen=True, eq=False)
class Use:
    """One argument of a child (or potential) that depends on a variable."""

    child: Variable
    argument: str
    direct: bool
    """The argument is the variable itself, not a function of it."""

    @property
    def role(self) -> tuple[str, str]:
        """The child's family and the argument's name; empty unless the use is direct."""
        return (family(self.child), self.argument) if self.direct else ("", "")


class Graph:
    """A model, with every use of each free variable worked out."""

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        count_data_once(model)
        self.memo: dict[Any, Any] = {}
        """What steps have worked out about the model."""
        self._uses: dict[Variable, list[Use]] = {rv: [] for rv in model.free_RVs}
        for child in model.basic_RVs:
            for name, argument in arguments(child).items():
                for parent in self.parents(argument):
                    self._uses[parent].append(Use(child, name, unwrap(argument) is parent))
        for potential in model.potentials:
            for parent in self.parents(potential):
                self._uses[parent].append(Use(potential, "potential", direct=False))

    def parents(self, tensor: Variable) -> Iterator[Variable]:
        """The free variables that a tensor is computed from."""
        return (v for v in ancestors([tensor], blockers=self.model.basic_RVs) if v in self._uses)

    def depends(self, tensor: Variable, variables: Collection[Variable]) -> bool:
        """Whether its values, and not just its shape, follow from one of the variables."""
        return any(each in variables for each in self.sources(tensor))

    def sources(self, tensor: Variable) -> list[Variable]:
        """The free variables that its values follow from."""
        if ("sources", tensor) not in self.memo:
            stops = set(self.model.basic_RVs)
            found = toposorted(
                [tensor], lambda each: value_inputs(each.owner) if each.owner and each not in stops else []
            )
            self.memo["sources", tensor] = [each for each in found if each in self._uses]
        return self.memo["sources", tensor]

    @cached_property
    def point(self) -> Point:
        """Some point of the model, for proofs that need its shapes."""
        with light_mode():
            return self.model.initial_point(0)

    @cached_property
    def uneven_point(self) -> Point:
        """The same, off any zeros that would hide a slope."""
        rng = np.random.default_rng(0)
        return {
            name: each + rng.uniform(0.1, 0.2, each.shape) if each.dtype.kind == "f" else each
            for name, each in self.point.items()
        }

    def shape(self, rv: Variable) -> tuple[int, ...]:
        """Of a free variable's value."""
        value = self.model.rvs_to_values[rv]
        if None not in value.type.shape:
            return value.type.shape
        dims = self.model.named_vars_to_dims.get(rv.name, (None,))
        if all(dims) and type(self.model.rvs_to_transforms[rv]) in (type(None), transforms.LogTransform):
            # Far quicker than making a point.
            return tuple(map(int, Expression([self.model.dim_lengths[dim] for dim in dims])({})))
        return self.point[value.name].shape

    def uses(self, rv: Variable) -> list[Use]:
        return self._uses[rv]

    def only_use(self, rv: Variable) -> Use | None:
        """The variable's use, if it has exactly one and that one is direct."""
        uses = self.uses(rv)
        return uses[0] if len(uses) == 1 and uses[0].direct else None

    def argument_of(self, rv: Variable, process: str) -> str | None:
        """The argument that the variable is, if its `only_use` is in a distribution of this name."""
        use = self.only_use(rv)
        return use.argument if use and family(use.child) == process else None

    def understood(self, rv: Variable, roles: Mapping[tuple[str, str], Any] | set[tuple[str, str]]) -> bool:
        """Whether every child takes the variable directly, once, in one of these roles."""
        uses = self.uses(rv)
        return all(use.role in roles for use in uses) and len({use.child for use in uses}) == len(uses)

    def unconstrained(self, rv: Variable) -> bool:
        """Whether the variable ranges over its prior's whole support. An ordering, say, would cut it."""
        transform = self.model.rvs_to_transforms[rv]
        default = transforms._default_transform(rv.owner.op, rv)
        return transform is None or (type(transform) is type(default) and type(transform) in FIXED_TRANSFORMS)


class Reader:
    """Reads a variable's ``value`` and named arguments at a point, on their natural scale."""

    def __init__(self, model: pm.Model, rv: Variable, tensors: Mapping[str, Variable] | None = None) -> None:
        """``tensors`` are read in their place."""
        tensors = tensors or {"value": rv, **arguments(rv)}
        self.family, self._op = family(rv), rv.owner and rv.owner.op
        self._names = list(tensors)
        self._evaluate = Expression.of(model, list(tensors.values()))

    def __call__(self, point: Point) -> SimpleNamespace:
        found = SimpleNamespace()
        vars(found).update(zip(self._names, self._evaluate(point), strict=True))
        return found

    def log_likelihood(self, point: Point) -> np.ndarray:
        """The terms of the logp of one of our processes, by its own kernels."""
        return self._op.log_likelihood(self(point))


class SparingReader:
    """Reads one tensor. If no free variable's values move it, only new data or shapes have it evaluated again."""

    def __init__(self, graph: Graph, tensor: Variable) -> None:
        self._evaluate, self._moves = Expression.of(graph.model, [tensor]), bool(graph.sources(tensor))
        self._data, self._shapes, self._value = DataWatch(self._evaluate), list[Any](), np.empty(0)

    def __call__(self, point: Point) -> np.ndarray:
        if self._moves:
            return self._evaluate(point)[0]
        before, self._shapes = self._shapes, self._evaluate.shapes_read(point)
        if self._data.changed() or before != self._shapes:
            [self._value] = self._evaluate(point)
        return self._value


@np.errstate(all="ignore")
def _log(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.log(values))


class Writer:
    """Puts a variable's natural value into a point, through its transform."""

    def __init__(self, model: pm.Model, rv: Variable) -> None:
        value_var = model.rvs_to_values[rv]
        self.name, self._dtype = value_var.name, value_var.dtype
        natural = rv.type(name="natural value")
        transform = model.rvs_to_transforms[rv]
        self._is_log = type(transform) is transforms.LogTransform
        self._forward = None
        if transform and not self._is_log:
            self._forward = Expression.of(model, [transform.forward(natural, *rv.owner.inputs)])

    def __call__(self, point: Point, value: Any) -> dict[str, np.ndarray]:
        value = np.asarray(value, dtype=self._dtype)
        if self._is_log:
            value = _log(value)
        elif self._forward:
            [value] = self._forward({**point, "natural value": value})
        return {**point, self.name: value}
