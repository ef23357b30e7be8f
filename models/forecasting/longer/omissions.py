"""The check that nothing in the density is left out of a forecast."""

import numpy as np
from pymc.distributions import transforms
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pytensor.graph.basic import Variable
from pytensor.tensor.subtensor import Subtensor

from data_adapters import InputError
from models.forecasting.continuation import CannotCarryError
from models.forecasting.longer.data import OUTCOME
from models.forecasting.longer.equations import System
from models.forecasting.longer.graph import LongerGraph
from models.forecasting.longer.parts import ancestry
from models.forecasting.longer.potentials import Ties, refusal
from models.forecasting.longer.values import Values
from models.graph.operations import LOOKUPS

_BOUNDS = (
    transforms.LogTransform,
    transforms.LogOddsTransform,
    transforms.LogExpM1,
    transforms.IntervalTransform,
)


def nothing_is_left_out(graph: LongerGraph, system: System) -> dict[Variable, Ties]:
    """Refuses the terms that bear on new elements and that a simulation would ignore. Gives those that it can take."""
    _transforms(graph)
    _observed(graph, system)
    for name in system.observers.keys() - {OUTCOME}:
        _scenario(graph, system, name)
    tied: dict[Variable, list[Variable]] = {}
    for potential in graph.model.potentials:
        if not set(graph.model.basic_RVs).intersection(ancestry([potential])):
            continue
        for name in system.observers:
            if system.reaches(name, potential.name):
                raise refusal(potential, _column(graph, name))
        if not (found := _extended(graph, potential)):
            continue
        if len(found) > 1 or found[0] not in graph.variables or found[0] not in graph.model.free_RVs:
            raise refusal(potential, found[0].name)
        tied.setdefault(found[0], []).append(potential)
    return {rv: Ties(graph, rv, potentials) for rv, potentials in tied.items()}


def _transforms(graph: LongerGraph) -> None:
    """An ordering cuts the support of a distribution, and so do bounds on one that has none."""
    for rv in graph.variables:
        if (own := graph.model.rvs_to_transforms.get(rv)) is None:
            continue
        default = transforms._default_transform(rv.owner.op, rv)
        # PyMC does not know the support of a CustomDist, so there the transform is taken to say it.
        bounded = default is not None or isinstance(rv.owner.op, CustomDistRV | CustomSymbolicDistRV)
        if type(own) is not type(default) and not (bounded and isinstance(own, _BOUNDS)):
            raise InputError(
                f"the forecast cannot carry forward the transform of {rv.name}, which restricts its new elements; "
                "use a distribution that has the restriction, such as a cumulative sum of positive steps"
            )


def _observed(graph: LongerGraph, system: System) -> None:
    """An observed variable that gains elements which are of no series would say something of the future."""
    traced = {name for observers in system.observers.values() for name in observers}
    for rv in graph.model.observed_RVs:
        if rv.name in traced or not graph.grows(rv):
            continue
        rests_on_new = set(_extended(graph, rv)) - {rv} or any(
            system.reaches(name, rv.name) for name in graph.data.series
        )
        if system.untraced or rests_on_new:
            raise InputError(
                f"the forecast cannot carry forward the observed variable {rv.name}, whose further values are "
                "neither the outcome nor a numeric covariate; read them with the data, or leave the variable out"
            )


def _scenario(graph: LongerGraph, system: System, name: str) -> None:
    """Given values of a covariate take the place of its equation, unless they would be news of something simulated."""
    given = ~np.isnan(graph.data.scenario(name))
    if not given.any():
        return
    others = [each for each in graph.data.series if each != name]
    for observer in system.observers[name]:
        shared = (
            set(_extended(graph, graph.model[observer])) & set(graph.variables) & set(graph.model.free_RVs)
        )
        after_a_gap = (np.diff(given.astype(int)) > 0).any()
        if shared or after_a_gap or any(system.reaches(each, observer) for each in others):
            raise InputError(
                f"the forecast cannot take {_column(graph, name)} from data.future, because through the equation "
                f"{observer} its values would be news of what is simulated; leave it out of data.future, "
                "or leave that equation out of the model"
            )


def _extended(graph: LongerGraph, tensor: Variable) -> list[Variable]:
    """The variables whose new elements the tensor rests on."""
    variables = set(graph.model.basic_RVs)
    stops = variables - {tensor}
    stops |= {each for each in ancestry([tensor], stops) if _is_of_the_past(graph, each)}
    found = [each for each in ancestry([tensor], stops) if each in variables and graph.grows(each)]
    further = [each for rv in found if rv is not tensor for each in _extended(graph, rv)]
    return found if tensor not in variables else list(dict.fromkeys(found + further))


def _is_of_the_past(graph: LongerGraph, tensor: Variable) -> bool:
    """Whether it picks fitted elements out of a variable, as a prior on a first level does."""
    if tensor.owner is None or not isinstance(tensor.owner.op, (Subtensor, *LOOKUPS)):
        return False
    if (rv := tensor.owner.inputs[0]) not in graph.model.free_RVs or rv not in graph.twins:
        return False
    try:
        return not Values({rv: graph.steps(rv)[None].astype(rv.dtype)})(tensor).any()
    except CannotCarryError:
        return False


def _column(graph: LongerGraph, name: str) -> str:
    return str(graph.fit.data[name].attrs.get("column", "the outcome"))
