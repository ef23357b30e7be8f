"""Questions that steps ask of a model: a variable's prior, its children, and their arguments."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions import transforms
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import SpecifyShape

from models.distributions.base import NamedRV
from models.graph.expression import Expression, Point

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
}
_FULL_SUPPORT = (transforms.log, transforms.logodds, transforms.simplex)


def family(rv: Variable) -> str:
    """The name of a variable's distribution, such as ``normal``; empty for a potential."""
    op = rv.owner.op if rv.owner else None
    return op.name if isinstance(op, RandomVariable) else ""


def arguments(rv: Variable) -> dict[str, Variable]:
    """A variable's parameters, by name for our distributions and the common ones of PyMC."""
    node = rv.owner
    if not family(rv):
        return {str(position): value for position, value in enumerate(node.inputs if node else [])}
    values = node.op.dist_params(node)
    names = node.op.arguments if isinstance(node.op, NamedRV) else _PYMC_ARGUMENTS.get(node.op.name)
    return dict(zip(names or map(str, range(len(values))), values, strict=True))


def unwrap(tensor: Variable) -> Variable:
    """Look through renaming and added axes of length one."""
    while tensor.owner and (
        isinstance(op := tensor.owner.op, ViewOp | SpecifyShape)
        or (isinstance(op, DimShuffle) and not op.drop and list(op.shuffle) == sorted(op.shuffle))
    ):
        tensor = tensor.owner.inputs[0]
    return tensor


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

    def uses(self, rv: Variable) -> list[Use]:
        return self._uses[rv]

    def only_use(self, rv: Variable) -> Use | None:
        """The variable's use, if it has exactly one and that one is direct."""
        uses = self.uses(rv)
        return uses[0] if len(uses) == 1 and uses[0].direct else None

    def understood(self, rv: Variable, roles: Mapping[tuple[str, str], Any] | set[tuple[str, str]]) -> bool:
        """Whether every child takes the variable directly, once, in one of these roles."""
        uses = self.uses(rv)
        return all(use.role in roles for use in uses) and len({use.child for use in uses}) == len(uses)

    def unconstrained(self, rv: Variable) -> bool:
        """Whether the variable ranges over its prior's whole support. An ordering, say, would cut it."""
        transform = self.model.rvs_to_transforms[rv]
        default = transforms._default_transform(rv.owner.op, rv)
        return transform is None or (transform is default and transform in _FULL_SUPPORT)


class Reader:
    """Reads a variable's ``value`` and named arguments at a point, on their natural scale."""

    def __init__(self, model: pm.Model, rv: Variable) -> None:
        tensors = {"value": rv, **arguments(rv)}
        self.family = family(rv)
        self._names = list(tensors)
        self._evaluate = Expression.of(model, list(tensors.values()))

    def __call__(self, point: Point) -> SimpleNamespace:
        return SimpleNamespace(**dict(zip(self._names, self._evaluate(point), strict=True)))


class Writer:
    """Puts a variable's natural value into a point, through its transform."""

    def __init__(self, model: pm.Model, rv: Variable) -> None:
        value_var = model.rvs_to_values[rv]
        self.name, self._dtype = value_var.name, value_var.dtype
        natural = rv.type(name="natural value")
        transform = model.rvs_to_transforms[rv]
        self._forward = (
            Expression.of(model, [transform.forward(natural, *rv.owner.inputs)]) if transform else None
        )

    def __call__(self, point: Point, value: Any) -> dict[str, np.ndarray]:
        value = np.asarray(value, dtype=self._dtype)
        if self._forward:
            [value] = self._forward({**point, "natural value": value})
        return {**point, self.name: value}


def sum_to(values: Any, shape: tuple[int, ...], like: np.ndarray) -> np.ndarray:
    """Broadcast ``values`` to ``shape``, then add up over the axes along which ``like`` was broadcast."""
    padded = (1,) * (len(shape) - like.ndim) + like.shape
    axes = tuple(axis for axis, size in enumerate(padded) if size == 1)
    return np.broadcast_to(values, shape).sum(axis=axes).reshape(like.shape)
