"""The arguments of a variable, laid out so that two graphs can be compared period by period."""

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from data_adapters import InputError
from models.forecasting.longer.builds import differing
from models.forecasting.longer.graph import moving_past
from models.forecasting.longer.parts import arguments_of, is_plain
from models.forecasting.longer.simulation import Simulation
from models.forecasting.longer.values import Values
from models.graph.laws import plain_parameters


def is_elementwise(rv: Variable) -> bool:
    return is_plain(rv) and not rv.owner.op.ndim_supp


def arguments_at(model: pm.Model, rv: Variable, values: Values) -> list[np.ndarray]:
    """Those of a variable with independent elements are broadcast, so that each element has its own."""
    if not is_elementwise(rv) or set(plain_parameters(rv) or ()) - set(arguments_of(rv, model.basic_RVs)):
        return [values(each) for each in arguments_of(rv, model.basic_RVs)]
    found, shape = [], values.shape(rv)
    for tensor, core in zip(plain_parameters(rv) or (), rv.owner.op.ndims_params, strict=True):
        own = values(tensor)
        own = own.reshape(len(own), *(1,) * (len(shape) + core - tensor.ndim), *own.shape[1:])
        found.append(np.broadcast_to(own, (len(own), *shape, *own.shape[1 + len(shape) :])))
    return found


def places(simulation: Simulation, rv: Variable) -> np.ndarray:
    """The step of each element, whether it is simulated or given by a scenario."""
    graph, steps = simulation.graph, simulation.steps[rv]
    as_fitted = (steps == 0).sum() == np.prod(graph.fitted_shape(graph.twins[rv]))
    return steps if as_fitted or not graph.grows(rv) else graph.steps(rv)


def placed_arguments(
    simulation: Simulation, rv: Variable, values: Values, fitted: Values
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each argument, with the steps of its elements."""
    graph, steps = simulation.graph, places(simulation, rv)
    own = arguments_at(graph.model, rv, values)
    if is_elementwise(rv) and all(each.shape[1 : 1 + steps.ndim] == steps.shape for each in own):
        return [(each, np.broadcast_to(steps.T, each.shape[:0:-1]).T) for each in own]
    old = arguments_at(graph.fit.model, graph.twins[rv], fitted)
    found = [graph.layout.steps(past.shape[1:], each.shape[1:]) for each, past in zip(own, old, strict=False)]
    if len(own) != len(old) or any(each is None for each in found):
        raise InputError(moving_past(rv.name))
    return list(zip(own, found, strict=True))  # type: ignore[arg-type]


def until(values: np.ndarray, steps: np.ndarray, last: int, shape: tuple[int, ...]) -> np.ndarray:
    """The elements that an array of this shorter shape has too."""
    if (steps <= last).sum() == np.prod(shape):
        return values[:, steps <= last].reshape(len(values), *shape)
    return values[(slice(None), *map(slice, shape))]


def differ(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(differing(one, other).any())


def agree(one: np.ndarray, other: np.ndarray) -> bool:
    """Arguments have passed through sums and factorisations, which lose more digits than a copy does."""
    if one.shape[1:] != other.shape[1:]:
        return False
    finite = other[np.isfinite(other)].astype(float)
    spread = np.ptp(finite) if finite.size else 0
    return bool(np.allclose(one, other, rtol=1e-8, atol=1e-7 * spread, equal_nan=True))
