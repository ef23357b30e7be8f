"""The graph's `ErrorComponents` as a law for any person: what the draws know, and the priors of what is personal."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pymc.distributions.transforms import LogTransform
from pytensor.graph.basic import Variable
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from models.earnings.profile import People
from models.forecasting.cells import offset_on_grid
from models.forecasting.continuation import CannotCarryError
from models.forecasting.draws import Draws, along, must_match, refusing, the_process
from models.graph.expression import Expression
from models.graph.laws import Law, plain_parameters
from models.graph.operations import is_copy
from models.graph.structure import arguments, family, unwrap
from models.processes.components.kalman import PARAMETERS, Components
from models.processes.components.layers import KINDS

Axes = tuple[str | None, ...]
"""``unit``, ``time`` or None for each axis of a tensor."""


class Known(NamedTuple):
    """Values (draw, ...), with length one along whatever they do not vary with."""

    values: np.ndarray
    axes: Axes

    def part(self, draw: int, unit: slice, time: slice) -> np.ndarray:
        own = self.values[draw % len(self.values), ...]
        cuts = {"unit": unit, "time": time}
        return own[
            tuple(
                cuts[axis] if axis and size > 1 else slice(None)
                for axis, size in zip(self.axes, own.shape, strict=True)
            )
        ]


@dataclass(frozen=True)
class Personal:
    """A variable with an element for each person, or person and period, that the draws do not hold."""

    law: Law
    parameters: Expression
    by_period: bool
    positive: bool
    weight: str | None
    """The weight that it is, if an inverse chi-squared prior makes it conjugate."""
    layer: tuple[int, int] | None
    """The parameter that it is and the kind of its layer, if the compiled moves know its prior."""


class Population:
    def __init__(self, draws: Draws, people: People, periods: range, newcomers: bool) -> None:
        """``periods`` are wanted, counted from the fit's first. The parameters of its ``people`` say nothing of ``newcomers``."""
        residual = the_process(draws.model, ["error_components"])
        must_match(residual, "the values", draws.value(residual)[0], people.observed)
        must_match(residual, "the first periods", draws.argument(residual, "first")[0], people.first)
        self.known: dict[str, Known] = {}
        self.personal: dict[str, Personal] = {}
        self.heavy_tails = False
        """Whether some variance is random for a person or a period."""
        reader = _Reader(self, draws, periods, people.seen.shape[1], newcomers)
        given = {name: arguments(residual)[name] for name in Components._fields}
        for name, tensor in given.items():
            with refusing(residual, name):
                reader.read(tensor, ("unit", "time")[: tensor.ndim], name)
        self._arguments = Expression(list(given.values()), given=reader.keys)
        with refusing(residual, "offset"):
            offset = offset_on_grid(
                draws, residual, people.seen.nonzero(), max(periods.stop, people.seen.shape[1])
            )
            self.offset = reader.cut(offset, ("unit", "time"), "it")

    def at(self, draw: int, unit: slice, time: slice) -> dict[str, np.ndarray]:
        return {key: each.part(draw, unit, time) for key, each in self.known.items()}

    def components(self, point: Mapping[str, np.ndarray]) -> Components:
        """``point`` is from `at`, with values for all that is `personal`."""
        return Components.of(dict(zip(Components._fields, self._arguments(point), strict=True)))

    @property
    def tells_people_apart(self) -> bool:
        pairs = (
            pair
            for each in self.known.values()
            for pair in zip(each.axes, each.values.shape[1:], strict=True)
        )
        return any(axis == "unit" and size > 1 for axis, size in pairs)


class _Reader:
    """Follows arguments down through elementwise operations, and fills a `Population` with what they start from."""

    def __init__(
        self, population: Population, draws: Draws, periods: range, fitted: int, newcomers: bool
    ) -> None:
        self._population, self._draws, self._periods, self._fitted, self._newcomers = (
            population,
            draws,
            periods,
            fitted,
            newcomers,
        )
        self.keys: dict[Variable, str] = {}

    def read(self, tensor: Variable, axes: Axes, argument: str | None) -> None:
        """``argument`` is None in a personal variable's prior."""
        draws, node = self._draws, tensor.owner
        axes = tuple(
            None if flat else axis for axis, flat in zip(axes, tensor.type.broadcastable, strict=True)
        )
        variable = tensor in draws.model.free_RVs
        self._population.heavy_tails |= bool(
            argument and argument not in ("slope", "loading") and variable and any(axes)
        )
        if tensor in self.keys:
            return
        if variable and "unit" in axes and (self._newcomers or not draws.has(tensor)):
            self._add_personal(tensor, axes, argument)
        elif node and not variable and (isinstance(node.op, Elemwise) or is_copy(tensor)):
            for each in node.inputs[:1] if is_copy(tensor) else node.inputs:
                self.read(each, axes, argument)
        elif node and isinstance(node.op, DimShuffle):
            order = node.op.new_order
            self.read(
                node.inputs[0],
                tuple(axes[order.index(at)] if at in order else None for at in range(node.inputs[0].ndim)),
                argument,
            )
        else:
            extra = tuple(max(self._periods.stop - self._fitted, 0) * (axis == "time") for axis in axes)
            key = self.keys[tensor] = f"known {len(self.keys)}"
            self._population.known[key] = self.cut(
                draws.value(tensor, along(tensor, extra)), axes, tensor.name or "it"
            )

    def cut(self, values: np.ndarray, axes: Axes, name: str) -> Known:
        for at, axis in enumerate(axes, 1):
            if axis and (values == values.take([0], at)).all():
                values = values.take([0], at)
            elif axis == "unit" and self._newcomers:
                raise CannotCarryError(f"{name} has values for the people of the fit alone")
            elif axis == "time":
                if self._periods.start < 0:
                    raise CannotCarryError(f"{name} has no values before the first period of the fit")
                values = values.take(self._periods, at)
        return Known(values, axes)

    def _add_personal(self, rv: Variable, axes: Axes, argument: str | None) -> None:
        parameters, by_period = plain_parameters(rv), "time" in axes
        if (
            argument is None
            or parameters is None
            or rv.owner.op.ndim_supp
            or axes != ("unit", "time")[: rv.ndim]
        ):
            raise CannotCarryError(
                f"{rv.name} is not in the posterior, and its prior is not one that can be drawn for each person"
            )
        for each in parameters:
            self.read(each, axes[rv.ndim - each.ndim :], None)
        if not by_period and argument.endswith("weight"):
            raise CannotCarryError(
                f"{rv.name} is a person's own, and belongs in a variance rather than a weight"
            )
        self.keys[rv] = rv.name
        itself = unwrap(arguments(the_process(self._draws.model, ["error_components"]))[argument]) is rv
        one_prior = all(set(each.type.shape) <= {1} for each in parameters)
        in_layer = itself and one_prior and argument in PARAMETERS and family(rv) in KINDS
        self._population.personal[rv.name] = Personal(
            Law(rv),
            Expression(parameters, given=self.keys),
            by_period,
            isinstance(self._draws.model.rvs_to_transforms[rv], LogTransform),
            argument if by_period and itself and family(rv) == "inverse_chi_squared" else None,
            (PARAMETERS.index(argument), KINDS[family(rv)]) if in_layer else None,
        )
