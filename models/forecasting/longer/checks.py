"""The checks that a longer graph means what the fitted one meant. Each compares the arguments of the variables."""

import numpy as np
import pymc as pm
from pytensor.compile.ops import FromFunctionOp
from pytensor.graph.basic import Variable
from pytensor.scan.op import Scan

from data_adapters import InputError
from models.forecasting.longer.builds import Build, CannotBuildError, Key, observed, twins
from models.forecasting.longer.comparison import (
    agree,
    arguments_at,
    differ,
    is_elementwise,
    placed_arguments,
    places,
    until,
)
from models.forecasting.longer.graph import LongerGraph, moving_past
from models.forecasting.longer.parts import is_custom
from models.forecasting.longer.simulation import Schedule, Simulation
from models.forecasting.longer.trial import Trial
from models.forecasting.longer.values import Values
from models.graph.laws import plain_parameters
from models.graph.operations import scalar_name


def past_does_not_move(simulation: Simulation, trial: Trial) -> None:
    """In the fitted periods, every variable has the arguments and observed values that it had in the fit."""
    graph = simulation.graph
    for arrays in trial.arrays:
        values = Values(graph.given(trial.fitted, arrays) | trial.state(simulation, arrays))
        for rv in graph.variables:
            if not _has_its_past(simulation, rv, values, trial.fitted):
                raise InputError(moving_past(_suspect(simulation, rv)))


def horizon_does_not_matter(simulation: Simulation, trial: Trial) -> None:
    """A build for a shorter horizon gives its periods the same arguments."""
    graph, arrays = simulation.graph, trial.arrays[-1]
    if graph.data.horizon == 1:
        return
    layout = graph.layout.until(graph.data.horizon - 1)
    build = Build(graph.fit, layout.data, trial.paths[-1][: layout.data.cell_steps.size])
    shorter = LongerGraph(graph.fit, layout, build, [rv.name for rv in graph.equations], graph.holding)
    state, last = trial.state(simulation, arrays), layout.data.last_step
    pairs = twins(graph.model, shorter.model)
    growing = [rv for rv in graph.variables if graph.grows(rv)]
    cut = {
        pairs[rv]: until(state[rv], places(simulation, rv), last, shorter.shape(pairs[rv])) for rv in growing
    }
    values = Values(graph.given(trial.fitted, arrays) | state)
    theirs = Values(shorter.given(trial.fitted, shorter.arrays) | cut)
    for rv in growing:
        own = [*placed_arguments(simulation, rv, values, trial.fitted), (state[rv], places(simulation, rv))]
        other = arguments_at(shorter.model, pairs[rv], theirs)
        other.append(shorter.arrays[rv.name][None] if rv.name in arrays else cut[pairs[rv]])
        if len(own) != len(other) or not all(
            agree(until(each, steps, last, short.shape[1:]), short)
            for (each, steps), short in zip(own, other, strict=True)
        ):
            raise InputError(
                f"the forecast cannot carry forward {rv.name}, whose arguments in one period depend on how many "
                "periods follow; take them from that period and earlier ones alone"
            )


def causal_order(simulation: Simulation, trial: Trial) -> Schedule:
    """An order of drawing in which no argument rests on what is drawn later.

    Placeholders are replaced by other values a step at a time. A variable is ready when its arguments have their last values.
    """
    graph, equations = simulation.graph, simulation.equations
    given = graph.given(trial.fitted, graph.arrays)
    paths, last_paths = trial.paths[[0, 1, 2]], trial.paths[[1, 0, 3]]
    state, last_state = (trial.state(simulation, graph.arrays) for _ in range(2))
    for rv, terms in equations.terms.items():
        state[rv][:], last_state[rv][:] = terms(paths), terms(last_paths)
    state |= {rv: each for rv, each in last_state.items() if rv not in simulation.lagged}
    last_values = Values(given | simulation.lags_along(last_paths) | last_state)
    last = {rv: placed_arguments(simulation, rv, last_values, trial.fitted) for rv in simulation.lagged}
    solved, schedule, waiting = np.zeros(paths.shape[1], bool), [], list(simulation.schedule)

    def is_ready(step: int, rv: Variable) -> bool:
        if rv in equations.terms and not solved[equations.cells(rv, step)[1]].all():
            return False
        if rv not in last:
            return True
        now = arguments_at(graph.model, rv, Values(given | simulation.lags_along(paths) | state))
        return all(
            agree(own[:, steps <= step], each[:, steps <= step])
            for own, (each, steps) in zip(now, last[rv], strict=True)
        )

    while waiting:
        ready = (each for each in waiting if each[0] == waiting[0][0] and is_ready(*each))
        if (found := next(ready, None)) is None:
            raise InputError(
                f"the forecast cannot carry forward {waiting[0][1].name}, whose arguments rest on values of the same "
                "or a later period that are simulated with it; use their lags, or a multivariate distribution"
            )
        waiting.remove(found)
        schedule.append(found)
        step, rv = found
        np.copyto(state[rv], last_state[rv], where=simulation.steps[rv] == step)
        if rv in equations.terms:
            cells = equations.cells(rv, step)[0]
            paths[:, cells], solved[cells] = last_paths[:, cells], True
    return schedule


def missed_lags(simulation: Simulation, paths: np.ndarray) -> set[Key]:
    """The constants that are not what the simulation took them for, in builds on its lowest, highest and first paths."""
    graph, found = simulation.graph, set[Key]()
    for path in (np.fmin.reduce(paths), np.fmax.reduce(paths), paths[0]):
        try:
            built = graph.arrays_along(path)
        except CannotBuildError:
            # The function drops or rejects such values, and so says nothing of what follows them.
            continue
        for key in graph.leaves.keys() - simulation.rebuilt:
            terms = simulation.lags.get(key)
            if differ(graph.arrays[key] if terms is None else terms(path[None])[0], built[key]):
                found.add(key)
    return found


def functions_hide_nothing(simulation: Simulation, trial: Trial) -> None:
    """A Python function in the graph must not keep lags to itself, or tie together elements that are drawn apart."""
    graph, arrays = simulation.graph, trial.arrays[-1]
    if not any(_runs_own_code(each) for each in graph.tensors if each.owner and each not in graph.held):
        return
    build = Build(graph.fit, graph.data, trial.paths[-1], graph.build)
    other = LongerGraph(graph.fit, graph.layout, build, [rv.name for rv in graph.equations], graph.holding)
    state, pairs = trial.state(simulation, arrays), twins(graph.model, other.model)
    values = Values(graph.given(trial.fitted, arrays) | state)
    theirs = Values(other.given(trial.fitted, other.arrays) | {pairs[rv]: each for rv, each in state.items()})
    for rv in graph.variables:
        own, built = arguments_at(graph.model, rv, values), arguments_at(other.model, pairs[rv], theirs)
        if is_custom(rv):
            own.append(_density(rv, values, state[rv]))
            built.append(_density(pairs[rv], theirs, state[rv]))
            _need_independence(rv, values, state[rv], simulation.steps[rv] > 0)
        if len(own) != len(built) or not all(map(agree, own, built)):
            raise InputError(
                f"the forecast cannot carry forward {rv.name}, which takes the outcome from inside a function; "
                "pass it to that function as an argument"
            )


def basis_covers_the_horizon(simulation: Simulation, trial: Trial) -> None:
    """The sines of an HSGP vanish at its boundary, and beyond it they mirror the past."""
    graph = simulation.graph
    named = [(scalar_name(each), each) for each in graph.tensors if each not in graph.held]
    if any(name == "Cos" for name, _ in named):
        return
    values = Values(graph.given(trial.fitted, graph.arrays) | trial.state(simulation, graph.arrays))
    for angles in (
        values(each.owner.inputs[0])[0] for name, each in named if name == "Sin" and each.ndim == 2
    ):
        first = angles[:, :1]
        harmonic = angles.shape[1] > 2 and np.allclose(angles, first * np.arange(1, angles.shape[1] + 1))
        if harmonic and first.min() > 0 and first.max() > np.pi and np.median(first) < np.pi:
            raise InputError(
                "the forecast reaches beyond the boundary of an HSGP; give it a larger c or L, and m to match"
            )


def _has_its_past(simulation: Simulation, rv: Variable, values: Values, fitted: Values) -> bool:
    graph, twin = simulation.graph, simulation.graph.twins[rv]
    if not graph.grows(rv):
        # The latest periods alone are observed, which will do only if time changes no argument.
        steps = simulation.steps[rv]
        in_time = [np.ptp(steps, axis=axis).any() for axis in range(rv.ndim)]
        return is_elementwise(rv) and all(
            each.ndim <= rv.ndim
            and not np.any(np.greater(values(each).shape[1:], 1) & np.array(in_time)[rv.ndim - each.ndim :])
            for each in plain_parameters(rv) or ()
        )
    own, old = placed_arguments(simulation, rv, values, fitted), arguments_at(graph.fit.model, twin, fitted)
    if rv in graph.model.observed_RVs:
        own.append((values(rv), places(simulation, rv)))
        old.append(observed(graph.fit.model, twin)[None])
    if is_custom(rv) and (density := _density(rv, values, values(rv))).shape[1:] == graph.shape(rv):
        own.append((density, places(simulation, rv)))
        old.append(_density(twin, fitted, fitted(twin)))
    return len(own) == len(old) and all(
        steps is not None and agree(each[:, steps == 0], past.reshape(len(past), -1))
        for (each, steps), past in zip(own, old, strict=True)
    )


def _runs_own_code(tensor: Variable) -> bool:
    op = tensor.owner.op
    foreign = not type(op).__module__.startswith(("pytensor", "pymc", "models"))
    return foreign or isinstance(op, Scan | FromFunctionOp) or is_custom(tensor)


def _suspect(simulation: Simulation, rv: Variable) -> str:
    graph = simulation.graph
    return graph.describe(graph.scales.unrestored) if graph.scales.unrestored else rv.name


def _density(rv: Variable, values: Values, at: np.ndarray) -> np.ndarray:
    blank = rv.type()
    return Values(values.found | {blank: at})(pm.logp(rv, blank, warn_rvs=False))


def _need_independence(rv: Variable, values: Values, at: np.ndarray, new: np.ndarray) -> None:
    """Then what other new elements do to the density is the same whatever the old ones are."""
    other = np.random.default_rng(0).permuted(at.reshape(len(at), -1), axis=1).reshape(at.shape)
    corners = [np.where(mask, other, at) for mask in (False, new, ~new, True)]
    none, later, earlier, both = (
        _density(rv, values, each).reshape(len(at), -1).sum(axis=1) for each in corners
    )
    if not np.allclose(none + both, later + earlier, rtol=1e-9, equal_nan=True):
        raise InputError(
            f"the forecast cannot carry forward {rv.name}, whose logp ties its periods together; "
            "write it with dist=, as a cumulative sum or a scan"
        )
