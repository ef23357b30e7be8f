"""The step for the common and personal parameters of `ErrorComponents`, and for the layers of the personal ones."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.records import Records, has_record
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader, arguments, family
from models.mcmc.modes import Modes
from models.mcmc.scalar_priors import total_log_density
from models.processes.components import layers
from models.processes.components.distribution import panel_of
from models.processes.components.hierarchy import (
    Hierarchy,
    Scalars,
    modes_of,
    move_layers,
    move_people,
    move_scalars,
)
from models.processes.components.kalman import EFFECT, PARAMETERS, SLOPE, Packed, filtered, pack


class _Place(NamedTuple):
    """Where a variable stands in a `Hierarchy`."""

    panel: Variable
    field: int
    number: int | None
    """None for the members of a layer."""


def _place(graph: Graph, rv: Variable) -> _Place | None:
    if rv not in graph.model.free_RVs or not (use := graph.only_use(rv)) or not has_record(graph, rv):
        return None
    if family(use.child) in layers.KINDS:
        members = _place(graph, use.child)
        number = layers.FIRST + list(arguments(use.child)).index(use.argument)
        fits = members and members.number is None and number <= layers.SECOND and not rv.ndim
        return members._replace(number=number) if members and fits else None
    if family(use.child) != "error_components" or use.argument not in PARAMETERS:
        return None
    field = PARAMETERS.index(use.argument)
    if not rv.ndim:
        return _Place(use.child, field, layers.VALUE)
    by_unit = graph.shape(rv) == arguments(use.child)["first"].type.shape
    one_prior = all(set(each.type.shape) <= {1} for each in arguments(rv).values())
    return _Place(use.child, field, None) if family(rv) in layers.KINDS and by_unit and one_prior else None


class ComponentHierarchy(GibbsStep):
    name = "component_hierarchy"
    priority = 3

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if not (place := _place(graph, rv)):
            return None
        if place.number in (None, layers.VALUE):
            return "Metropolis with the states integrated out" + ", unit by unit" * rv.ndim
        return "Metropolis given its members, and carrying them along"

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        place = _place(graph, rv)
        return place and place.panel

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        places = {rv: place for rv in rvs if (place := _place(graph, rv))}
        scalars = [rv for rv, place in places.items() if place.number is not None]
        members = {place.field: rv for rv, place in places.items() if place.number is None}
        self._places = list(places.values())
        self._scalar_places = np.array([places[rv][1:] for rv in scalars], np.int64).reshape(-1, 2)
        self._of_layer = self._scalar_places[:, 1] != layers.VALUE
        if not set(self._scalar_places[self._of_layer, 0]) <= set(members):
            raise ValueError(
                f"{self.var_names} can only be updated together with the variables that they govern"
            )
        self._panel, self._scalars = Reader(graph.model, self._places[0].panel), Records(graph.model, scalars)
        self._layers = {
            field: (layers.KINDS[family(rv)], Expression.of(graph.model, list(arguments(rv).values())))
            for field, rv in members.items()
        }

    def _read(self, point: Point) -> tuple[Packed, Hierarchy, Scalars]:
        hierarchy = Hierarchy.of({field: (kind, read(point)) for field, (kind, read) in self._layers.items()})
        values, priors = self._scalars(point)
        fields, numbers = self._scalar_places.T
        hierarchy.kinds[fields[~self._of_layer]] = layers.COMMON
        hierarchy.numbers[fields, numbers] = values[0]
        return pack(*panel_of(self._panel(point))), hierarchy, Scalars(self._scalar_places, priors)

    def _modes(self, point: Point, hierarchy: Hierarchy, size: int) -> Modes:
        with self.adapting("modes") as own:
            if self.warmup.searches and (hierarchy.kinds[[SLOPE, EFFECT]] == layers.COMMON).all():
                own.update(modes_of(*self._read(point))._asdict())
            return Modes(**own) if own else Modes.none(size)

    def update(self, point: Point) -> Point:
        panel, hierarchy, scalars = self._read(point)
        if size := len(scalars.places):
            walk, modes = self.walk_for("scalars", 1, size), self._modes(point, hierarchy, size)
            move_scalars(panel, hierarchy, scalars, walk, modes, self.rng)
        if size := len(self._layers):
            move_people(panel, hierarchy, self.walk_for("people", panel.units, size, scale=1.5), self.rng)
        if size := self._of_layer.sum():
            own = Scalars(scalars.places[self._of_layer], scalars.priors[:, self._of_layer])
            move_layers(panel, hierarchy, own, self.walk_for("layers", 1, size), self.rng)
        values = [
            panel.parameters[field, : panel.units] if number is None else hierarchy.numbers[field, number]
            for _, field, number in self._places
        ]
        return self.write(point, *values)

    def log_conditional(self, point: Point) -> float:
        panel, hierarchy, _ = self._read(point)
        total = filtered(panel).sum() + total_log_density(*self._scalars(point))
        for field, (kind, _) in self._layers.items():
            statistics = layers.statistics_of(kind, panel.parameters[field, : panel.units])
            total += panel.units * layers.mean_log_density(kind, hierarchy.numbers[field], *statistics)
        return float(total)
