"""Draws from a model's joint distribution, with its observed data swapped for simulated data."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.transforms import Ordered
from pymc.pytensorf import compile as compile_draws
from pytensor.graph.replace import clone_replace

from models.graph.expression import Expression, Point
from models.graph.operations import python_mode
from models.graph.structure import Writer, is_excess


def refuse_caps(model: pm.Model) -> None:
    if any(map(is_excess, model.free_RVs)):
        raise ValueError(
            "this check redraws the data, and the graph fixes which are capped; check it without caps"
        )


class Simulator:
    """Made by `simulating`."""

    def __init__(self, model: pm.Model, rng: np.random.Generator) -> None:
        self.model, self._rng = model, rng
        free, observed = model.free_RVs, model.observed_RVs
        given = [rv.type() for rv in free]
        outcomes = clone_replace(observed, dict(zip(free, given, strict=True)))
        options = {"mode": python_mode(), "on_unused_input": "ignore"}
        self._prior = compile_draws([], free, random_seed=int(rng.integers(2**62)), **options)
        self._outcomes = compile_draws(given, outcomes, random_seed=int(rng.integers(2**62)), **options)
        self._writers = [Writer(model, rv) for rv in free]
        self.natural = Expression.of(model, free)

    def prior_point(self) -> Point:
        point: Point = {}
        for rv, writer, value in zip(self.model.free_RVs, self._writers, self._prior(), strict=True):
            # An excess over a cap has no proper prior, and any positive value serves to compare densities.
            point = writer(point, self._rng.standard_exponential(value.shape) if is_excess(rv) else value)
        return point

    def redraw_data(self, point: Point) -> None:
        for rv, value in zip(self.model.observed_RVs, self._outcomes(*self.natural(point)), strict=True):
            self.model.rvs_to_values[rv].set_value(np.array(value))

    def labels(self, point: Point, most: int) -> list[str]:
        """The names of the elements of `flat`."""
        values = zip(self.model.free_RVs, self.natural(point), strict=True)
        return [f"{rv.name}[{index}]" for rv, value in values for index in range(min(most, value.size))]

    def flat(self, point: Point, most: int) -> np.ndarray:
        """The first ``most`` elements of every free variable."""
        return np.concatenate([value.ravel()[:most] for value in self.natural(point)])


@contextmanager
def simulating(model: pm.Model, rng: np.random.Generator) -> Iterator[Simulator]:
    """Inside, steps made for ``model`` see the data that the simulator last drew."""
    if model.potentials:
        raise ValueError("a model with potentials cannot be simulated from")
    if cut := [rv.name for rv in model.free_RVs if _orders(model.rvs_to_transforms[rv])]:
        raise ValueError(f"prior draws would ignore the ordering of {cut}")
    originals = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}

    def put(values: dict) -> None:
        for rv, value in values.items():
            del model.values_to_rvs[model.rvs_to_values[rv]]
            model.rvs_to_values[rv], model.values_to_rvs[value] = value, rv

    data = {rv: Expression([value])({})[0].astype(rv.dtype) for rv, value in originals.items()}
    put({rv: pytensor.shared(value, name=rv.name, shape=value.shape) for rv, value in data.items()})
    try:
        yield Simulator(model, rng)
    finally:
        put(originals)


def _orders(transform: object) -> bool:
    return isinstance(transform, Ordered) or any(map(_orders, getattr(transform, "transform_list", ())))
