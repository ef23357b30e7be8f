"""The checks that a longer graph means what the fitted one meant. Each compares the arguments of the variables."""

from functools import cached_property

import numpy as np
import pymc as pm
from pytensor.compile.ops import FromFunctionOp
from pytensor.graph.basic import Variable
from pytensor.scan.op import Scan

from data_adapters import InputError
from models.forecasting.longer.builds import Arrays, Build, CannotBuildError, Key, differing, observed, twins
from models.forecasting.longer.graph import LongerGraph, fitted_values, moving_past
from models.forecasting.longer.lags import Terms
from models.forecasting.longer.parts import arguments_of, is_custom, is_plain
from models.forecasting.longer.simulation import Schedule, Simulation, State
from models.forecasting.longer.values import Values
from models.graph.laws import plain_parameters
from models.graph.operations import scalar_name

DRAWS = 3


class Trial:
    """A few posterior draws and trial paths: the lowest values of the past, the highest, and two mixtures of them all."""

    def __init__(self, graph: LongerGraph) -> None:
        posterior = graph.fit.posterior
        assert posterior is not None
        self.graph, self.rng = graph, np.random.default_rng(0)
        chosen = np.linspace(0, posterior.sizes["draw"] - 1, DRAWS).round().astype(int)
        self.fitted = fitted_values(graph.fit.model, posterior.isel(chain=[0], draw=chosen))
        data = graph.data
        self.paths = np.array([*data.levels[[0, -1]], data.resampled(self.rng), data.resampled(self.rng)])
        self.arrays = [graph.arrays_along(path) for path in self.paths]

    @cached_property
    def moved(self) -> list[Key]:
        """The constants that follow from the cells."""
        own = self.graph.arrays
        return [key for key in self.graph.leaves if any(_differ(each[key], own[key]) for each in self.arrays)]

    def replays(self, key: Key, terms: Terms) -> bool:
        return not any(
            _differ(own, built[key]) for own, built in zip(terms(self.paths), self.arrays, strict=True)
        )

    def state(self, simulation: Simulation, arrays: Arrays) -> State:
        """The new elements of a latent variable are some of its old ones."""
        state = simulation.start(self.fitted, DRAWS)
        for rv, steps in simulation.steps.items():
            if rv.name in arrays:
                state[rv][:] = arrays[rv.name]
            elif (steps == 0).any():
                state[rv][:, steps > 0] = self.rng.choice(state[rv][:, steps == 0], (steps > 0).sum(), axis=1)
        return state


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
    state, pairs, last = (
        trial.state(simulation, arrays),
        twins(graph.model, shorter.model),
        layout.data.last_step,
    )
    growing = [rv for rv in graph.variables if graph.grows(rv)]
    cut = {
        pairs[rv]: _until(state[rv], _places(simulation, rv), last, shorter.shape(pairs[rv]))
        for rv in growing
    }
    values, theirs = (
        Values(graph.given(trial.fitted, arrays) | state),
        Values(shorter.given(trial.fitted, shorter.arrays) | cut),
    )
    for rv in growing:
        own = [*_placed_arguments(simulation, rv, values, trial.fitted), (state[rv], _places(simulation, rv))]
        other = _arguments(shorter.model, pairs[rv], theirs)
        other.append(shorter.arrays[rv.name][None] if rv.name in arrays else cut[pairs[rv]])
        if len(own) != len(other) or not all(
            _agree(_until(each, steps, last, short.shape[1:]), short)
            for (each, steps), short in zip(own, other, strict=True)
        ):
            raise InputError(
                f"the forecast cannot carry forward {rv.name}, whose arguments in one period depend on how many "
                "periods follow; take them from that period and earlier ones alone"
            )


def causal_order(simulation: Simulation, trial: Trial) -> Schedule:
    """An order of drawing in which no argument rests on what is drawn later.

    Stand-ins are replaced by other values a step at a time. A variable is ready when its arguments have their last values.
    """
    graph, equations = simulation.graph, simulation.equations
    given = graph.given(trial.fitted, graph.arrays)
    paths, last_paths = trial.paths[[0, 1, 2]], trial.paths[[1, 0, 3]]
    state, last_state = (trial.state(simulation, graph.arrays) for _ in range(2))
    for rv, terms in equations.terms.items():
        state[rv][:], last_state[rv][:] = terms(paths), terms(last_paths)
    state |= {rv: each for rv, each in last_state.items() if rv not in simulation.lagged}
    last_values = Values(given | simulation.lags_along(last_paths) | last_state)
    last = {rv: _placed_arguments(simulation, rv, last_values, trial.fitted) for rv in simulation.lagged}
    solved, schedule, waiting = np.zeros(paths.shape[1], bool), [], list(simulation.schedule)

    def is_ready(step: int, rv: Variable) -> bool:
        if rv in equations.terms and not solved[equations.cells(rv, step)[1]].all():
            return False
        if rv not in last:
            return True
        now = _arguments(graph.model, rv, Values(given | simulation.lags_along(paths) | state))
        return all(
            _agree(own[:, steps <= step], each[:, steps <= step])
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
            if _differ(graph.arrays[key] if terms is None else terms(path[None])[0], built[key]):
                found.add(key)
    return found


def functions_hide_nothing(simulation: Simulation, trial: Trial) -> None:
    """A Python function in the graph must not keep lags to itself, or tie together elements that are drawn apart."""
    graph, arrays = simulation.graph, trial.arrays[-1]
    operations = [each.owner.op for each in graph.tensors if each.owner and each not in graph.held]
    foreign = (not type(op).__module__.startswith(("pytensor", "pymc", "models")) for op in operations)
    if not (
        any(foreign)
        or any(isinstance(op, Scan | FromFunctionOp) for op in operations)
        or any(map(is_custom, graph.variables))
    ):
        return
    build = Build(graph.fit, graph.data, trial.paths[-1], graph.build)
    other = LongerGraph(graph.fit, graph.layout, build, [rv.name for rv in graph.equations], graph.holding)
    state, pairs = trial.state(simulation, arrays), twins(graph.model, other.model)
    values = Values(graph.given(trial.fitted, arrays) | state)
    theirs = Values(other.given(trial.fitted, other.arrays) | {pairs[rv]: each for rv, each in state.items()})
    for rv in graph.variables:
        own, built = _arguments(graph.model, rv, values), _arguments(other.model, pairs[rv], theirs)
        if is_custom(rv):
            own.append(_density(rv, values, state[rv]))
            built.append(_density(pairs[rv], theirs, state[rv]))
            _need_independence(rv, values, state[rv], simulation.steps[rv] > 0)
        if len(own) != len(built) or not all(map(_agree, own, built)):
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
        return _is_elementwise(rv) and all(
            each.ndim <= rv.ndim
            and not np.any(np.greater(values(each).shape[1:], 1) & np.array(in_time)[rv.ndim - each.ndim :])
            for each in plain_parameters(rv) or ()
        )
    own, old = _placed_arguments(simulation, rv, values, fitted), _arguments(graph.fit.model, twin, fitted)
    if rv in graph.model.observed_RVs:
        own.append((values(rv), _places(simulation, rv)))
        old.append(observed(graph.fit.model, twin)[None])
    if is_custom(rv) and (density := _density(rv, values, values(rv))).shape[1:] == graph.shape(rv):
        own.append((density, _places(simulation, rv)))
        old.append(_density(twin, fitted, fitted(twin)))
    return len(own) == len(old) and all(
        steps is not None and _agree(each[:, steps == 0], past.reshape(len(past), -1))
        for (each, steps), past in zip(own, old, strict=True)
    )


def _suspect(simulation: Simulation, rv: Variable) -> str:
    graph = simulation.graph
    return graph.describe(graph.unrestored) if graph.unrestored else rv.name


def _is_elementwise(rv: Variable) -> bool:
    return is_plain(rv) and not rv.owner.op.ndim_supp


def _arguments(model: pm.Model, rv: Variable, values: Values) -> list[np.ndarray]:
    """Those of a variable with independent elements are broadcast, so that each element has its own."""
    if not _is_elementwise(rv) or set(plain_parameters(rv) or ()) - set(arguments_of(rv, model.basic_RVs)):
        return [values(each) for each in arguments_of(rv, model.basic_RVs)]
    found, shape = [], values.shape(rv)
    for tensor, core in zip(plain_parameters(rv) or (), rv.owner.op.ndims_params, strict=True):
        own = values(tensor)
        own = own.reshape(len(own), *(1,) * (len(shape) + core - tensor.ndim), *own.shape[1:])
        found.append(np.broadcast_to(own, (len(own), *shape, *own.shape[1 + len(shape) :])))
    return found


def _places(simulation: Simulation, rv: Variable) -> np.ndarray:
    """The step of each element, whether it is simulated or given by a scenario."""
    graph, steps = simulation.graph, simulation.steps[rv]
    as_fitted = (steps == 0).sum() == np.prod(graph.fitted_shape(graph.twins[rv]))
    return steps if as_fitted or not graph.grows(rv) else graph.steps(rv)


def _placed_arguments(
    simulation: Simulation, rv: Variable, values: Values, fitted: Values
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each argument, with the steps of its elements."""
    graph, steps = simulation.graph, _places(simulation, rv)
    own = _arguments(graph.model, rv, values)
    if _is_elementwise(rv) and all(each.shape[1 : 1 + steps.ndim] == steps.shape for each in own):
        return [(each, np.broadcast_to(steps.T, each.shape[:0:-1]).T) for each in own]
    old = _arguments(graph.fit.model, graph.twins[rv], fitted)
    found = [graph.layout.steps(past.shape[1:], each.shape[1:]) for each, past in zip(own, old, strict=False)]
    if len(own) != len(old) or any(each is None for each in found):
        raise InputError(moving_past(rv.name))
    return list(zip(own, found, strict=True))  # type: ignore[arg-type]


def _until(values: np.ndarray, steps: np.ndarray, last: int, shape: tuple[int, ...]) -> np.ndarray:
    """The elements that an array of this shorter shape has too."""
    if (steps <= last).sum() == np.prod(shape):
        return values[:, steps <= last].reshape(len(values), *shape)
    return values[(slice(None), *map(slice, shape))]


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


def _differ(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(differing(one, other).any())


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    """To a millionth of their spread, or to rounding."""
    if one.shape[1:] != other.shape[1:]:
        return False
    finite = other[np.isfinite(other)].astype(float)
    spread = np.ptp(finite) if finite.size else 0
    return bool(np.allclose(one, other, rtol=1e-8, atol=1e-7 * spread, equal_nan=True))
