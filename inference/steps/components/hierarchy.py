"""All parameters of `ErrorComponents` that have common priors, with their layers, in compiled Metropolis moves."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.compiled import Records, has_record, walk_of
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader, arguments, family
from models.mcmc.modes import Modes
from models.mcmc.scalar_priors import total_log_density
from models.processes.components import layers, outliers
from models.processes.components.distribution import panel_of
from models.processes.components.hierarchy import (
    Hierarchy,
    move_layers,
    move_people,
    move_scalars,
    scalars_modes,
    scalars_of,
)
from models.processes.components.kalman import (
    EFFECT,
    SHOCK,
    SHOCK_WEIGHT,
    SLOPE,
    Components,
    Packed,
    filtered,
    pack,
)

_KINDS = {"inverse_chi_squared": layers.INVERSE_CHI_SQUARED, "truncated_normal": layers.TRUNCATED_NORMAL}
_SEARCHES = (40, 160)
"""The sweeps of tuning at which modes are looked for."""
_FIELDS = len(Components._fields)
_CELLS_A_SWEEP = 40_000
"""A small panel goes through its moves several times a sweep, which spreads the cost of reading the graph."""


class _Place(NamedTuple):
    panel: Variable
    field: int
    number: int | None
    """Of the field's layer, or None for the members."""


def _place(graph: Graph, rv: Variable) -> _Place | None:
    if rv not in graph.model.free_RVs or not (use := graph.only_use(rv)) or not has_record(graph, rv):
        return None
    if family(use.child) in _KINDS:
        members, at = _place(graph, use.child), list(arguments(use.child)).index(use.argument)
        fits = members and members.number is None and at < 2 and not rv.ndim
        return members._replace(number=layers.FIRST + at) if members and fits else None
    if family(use.child) != "error_components" or use.argument not in Components._fields:
        return None
    field, grid = Components._fields.index(use.argument), arguments(use.child)["seen"].type.shape
    if not rv.ndim:
        return _Place(use.child, field, layers.VALUE) if field < SHOCK_WEIGHT else None
    alike = all(set(each.type.shape) <= {1} for each in arguments(rv).values())
    shape = graph.shape(rv)
    fits = (
        family(rv) in _KINDS and shape == grid[:1]
        if field < SHOCK_WEIGHT
        else family(rv) == "inverse_chi_squared" and shape == grid
    )
    return _Place(use.child, field, None) if alike and fits else None


class ComponentHierarchy(GibbsStep):
    name = "component_hierarchy"
    priority = 3
    moves = ("leaps", "scalars", "people", "layers", "weights", "swaps")

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if not (place := _place(graph, rv)):
            return None
        if place.number is None and place.field >= SHOCK_WEIGHT:
            return "conjugate, given states from FFBS"
        if place.number in (None, layers.VALUE):
            return "Metropolis with the states integrated out" + ", unit by unit" * rv.ndim
        return "Metropolis given its members, and carrying them along"

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        place = _place(graph, rv)
        return place and place.panel

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._places = [place for rv in rvs if (place := _place(graph, rv))]
        scalars = {rv: place for rv, place in zip(rvs, self._places, strict=True) if place.number is not None}
        members = {place.field: rv for rv, place in zip(rvs, self._places, strict=True) if rv not in scalars}
        if any(place.number != layers.VALUE and place.field not in members for place in scalars.values()):
            raise ValueError(
                f"{self.var_names} can only be updated together with the variables that they govern"
            )
        self._panel, self._scalars = (
            Reader(graph.model, self._places[0].panel),
            Records(graph.model, list(scalars)),
        )
        self._scalar_places = np.array([place[1:] for place in scalars.values()], np.int64).reshape(-1, 2)
        self._kinds = np.full(_FIELDS, layers.GIVEN, np.int64)
        self._kinds[self._scalar_places[:, 0]] = layers.COMMON
        self._kinds[list(members)] = [_KINDS[family(rv)] for rv in members.values()]
        numbers = {
            (field, layers.FIRST + at): each
            for field, rv in members.items()
            for at, each in enumerate(arguments(rv).values())
        }
        self._number_places, self._numbers = list(numbers), Expression.of(graph.model, list(numbers.values()))
        self._personal, self._weights = (
            sum((field < SHOCK_WEIGHT) == own for field in members) for own in (True, False)
        )

    def _hierarchy(self, point: Point) -> Hierarchy:
        numbers, (values, priors) = np.zeros((_FIELDS, layers.UPPER + 1)), self._scalars(point)
        numbers[:, layers.UPPER] = np.inf
        for place, each in zip(self._number_places, self._numbers(point), strict=True):
            numbers[place] = each.item()
        numbers[tuple(self._scalar_places.T)] = values[0]
        return Hierarchy(self._kinds, numbers, self._scalar_places, priors)

    def update(self, point: Point) -> Point:
        given, values, first = panel_of(self._panel(point))
        panel, hierarchy, rng = pack(given, values, first), self._hierarchy(point), self.rng
        scalars, personal = len(self._scalar_places), self._personal
        together = walk_of(self, "scalars", 1, scalars)
        people = walk_of(self, "people", panel.units, personal, scale=1.5)
        by_layer = walk_of(self, "layers", _FIELDS, 2)
        modes = self._modes(panel, hierarchy)
        for _ in range(int(np.clip(_CELLS_A_SWEEP // (values.size * (1 + self._weights) + 4000), 1, 4))):
            if scalars:
                steps, leaps = (1 if len(modes.centres) else 3) * scalars, 16
                steps, leaps = steps * ("scalars" in self.moves), leaps * ("leaps" in self.moves)
                move_scalars(panel, hierarchy, together, steps, modes, leaps, rng)
            if personal and "people" in self.moves:
                move_people(panel, hierarchy, people, 1 + personal, rng)
            if personal and "layers" in self.moves:
                move_layers(panel, hierarchy, by_layer, 10, rng)
            if self._weights and "weights" in self.moves:
                outliers.draw_weights(panel, hierarchy, values, first, by_layer, rng)
            if self._weights == 2 and "swaps" in self.moves:
                outliers.swap_outliers(panel, hierarchy, values, 16, rng)
                if (self._kinds[SHOCK:] == layers.INVERSE_CHI_SQUARED).all():
                    outliers.swap_people(panel, hierarchy, rng)
        return self.write(point, *(self._value(panel, hierarchy, place) for place in self._places))

    def _modes(self, panel: Packed, hierarchy: Hierarchy) -> Modes:
        size = len(hierarchy.places)
        with self.adapting("modes") as own:
            modes = Modes(*(own.get(name, each) for name, each in Modes.none(size)._asdict().items()))
            own["sweeps"] = own.get("sweeps", np.zeros(())) + self.tune
            if (
                self.tune
                and own["sweeps"] in _SEARCHES
                and {SLOPE, EFFECT} <= set(np.flatnonzero(self._kinds == layers.COMMON))
            ):
                modes = scalars_modes(panel, hierarchy, modes)
            own.update(modes._asdict())
        return modes

    @staticmethod
    def _value(panel: Packed, hierarchy: Hierarchy, place: _Place) -> np.ndarray:
        if place.number is not None:
            return hierarchy.numbers[place.field, place.number]
        members = outliers.field_of(panel, place.field)
        return members[:, 0] if place.field < SHOCK_WEIGHT else members

    def log_conditional(self, point: Point) -> float:
        panel, hierarchy = pack(*panel_of(self._panel(point))), self._hierarchy(point)
        total = filtered(panel).sum() + total_log_density(scalars_of(hierarchy), hierarchy.priors)
        for field, kind in enumerate(hierarchy.kinds):
            if kind > layers.COMMON:
                total += layers.log_density(
                    kind, hierarchy.numbers[field], layers.sums_of(panel, field, kind)
                )
        return float(total)
