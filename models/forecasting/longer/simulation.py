"""Simulate a longer graph's new elements, a period at a time where they rest on lags."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
import xarray as xr
from pytensor.graph.basic import Variable

from data_adapters import InputError
from models.forecasting.continuation import CannotCarryError
from models.forecasting.longer.builds import Key
from models.forecasting.longer.conditional import draw_unknown
from models.forecasting.longer.equations import NO_OUTCOME
from models.forecasting.longer.graph import LongerGraph, fitted_values
from models.forecasting.longer.lags import LINKS, Terms
from models.forecasting.longer.parts import halves, is_plain, parts, random_parts
from models.forecasting.longer.potentials import Ties
from models.forecasting.longer.values import Values
from models.processes.chains.reading import whole_of

Schedule = Sequence[tuple[int, Variable]]
"""The steps and variables, in the order in which they are drawn."""
State = dict[Variable, np.ndarray]
"""The values of the variables that gain elements."""


class Equations:
    """The observed variables that give the cells. Each new element gives the latest cell that it holds."""

    def __init__(self, graph: LongerGraph, terms: Mapping[Key, Terms]) -> None:
        names = ", ".join(rv.name for rv in graph.equations)
        if strays := [rv.name for rv in graph.equations if rv.name not in terms]:
            raise InputError(f"the forecast cannot undo what {strays[0]} observes; {NO_OUTCOME}")
        self.terms = {rv: terms[rv.name] for rv in graph.equations}
        self._latest = {rv: each.latest() for rv, each in self.terms.items()}
        self._cell_steps = graph.data.cell_steps
        cells, links = (
            np.concatenate([getattr(self.terms[rv], field)[own] for rv, own in self._latest.items()])
            for field in ("cell", "link")
        )
        if any(LINKS[link].inverse is None for link in set(links)):
            raise InputError(f"the forecast cannot undo what {names} observes; {NO_OUTCOME}")
        if np.unique(cells).size < cells.size:
            raise InputError(
                f"the forecast cannot carry forward {names}, where a value is observed twice; {NO_OUTCOME}"
            )
        if cells.size < self._cell_steps.size:
            raise InputError(
                f"the forecast cannot carry forward {names}, which leaves some units out of the further periods, "
                f"as it does those that lack a lag or a covariate; {NO_OUTCOME}"
            )

    def steps(self, rv: Variable, shape: tuple[int, ...]) -> np.ndarray:
        found, terms, own = np.zeros(shape, int), self.terms[rv], self._latest[rv]
        found.flat[terms.element[own]] = self._cell_steps[terms.cell[own]]
        return found

    def cells(self, rv: Variable, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Those that a variable gives at a step, and the others that it takes to work them out."""
        terms, own = self.terms[rv], self._due(rv, step)
        others = np.isin(terms.element, terms.element[own])
        others[own] = False
        return terms.cell[own], terms.cell[others]

    def solve(self, rv: Variable, step: int, values: np.ndarray, paths: np.ndarray) -> None:
        self.terms[rv].solve(self._due(rv, step), values, paths)

    def _due(self, rv: Variable, step: int) -> np.ndarray:
        return self._latest[rv][self._cell_steps[self.terms[rv].cell[self._latest[rv]]] == step]


class Simulation:
    def __init__(
        self,
        graph: LongerGraph,
        equations: Equations,
        lags: Mapping[Key, Terms | None],
        ties: Mapping[Variable, Ties],
    ) -> None:
        """``lags`` are the arrays that follow from the cells. Those without terms need a build for every path."""
        self.graph, self.equations, self.lags, self.ties = graph, equations, lags, ties
        self.rebuilt = [key for key, terms in lags.items() if terms is None]
        self.steps = {
            rv: equations.steps(rv, graph.shape(rv))
            if rv in equations.terms
            else graph.steps(rv) * (rv in graph.model.free_RVs)
            for rv in graph.variables
        }
        """The step at which each element is drawn."""
        self._changing = {graph.leaves[key] for key in lags}
        for tensor in graph.tensors:
            if tensor not in graph.held and not self._changing.isdisjoint(parts(tensor)):
                self._changing.add(tensor)
        self.lagged = [rv for rv in graph.variables if rv in self._changing]
        """The variables that must wait for the period before."""
        for rv in ties.keys() & self.lagged:
            raise ties[rv].refusal(" together with a prior that has lags")
        self.schedule: Schedule = [
            (step, rv)
            for step in range(1, graph.data.last_step + 1)
            for rv in graph.variables
            if (rv in self.lagged or rv in equations.terms) and (self.steps[rv] == step).any()
        ]

    def start(self, fitted: Values, count: int) -> State:
        """With zeros or placeholders in the new elements."""
        graph, state = self.graph, {}
        for rv, steps in self.steps.items():
            if rv in graph.model.observed_RVs:
                state[rv] = np.repeat(graph.arrays[rv.name][None].astype(rv.dtype), count, axis=0)
            else:
                past = fitted(graph.twins[rv])
                state[rv] = np.zeros((count, *steps.shape), rv.dtype)
                state[rv][:, steps == 0] = past.reshape(len(past), -1)
        return state

    def lags_along(self, paths: np.ndarray) -> dict[Variable, np.ndarray]:
        leaves = self.graph.leaves
        if (paths == paths[0]).all():
            paths = paths[:1]
        found = {leaves[key]: terms(paths) for key, terms in self.lags.items() if terms is not None}
        if self.rebuilt:
            distinct, which = np.unique(paths, axis=0, return_inverse=True)
            builds = (self.graph.arrays_along(path, self.rebuilt) for path in distinct)
            arrays = zip(*([each[key] for key in self.rebuilt] for each in builds), strict=True)
            found |= {
                leaves[key]: np.array(each)[which.ravel()]
                for key, each in zip(self.rebuilt, arrays, strict=True)
            }
        return found

    def __call__(self, posterior: xr.Dataset, horizon: int, rng: np.random.Generator) -> np.ndarray:
        """(draw, cell), of which those beyond this horizon may be left at their placeholders."""
        graph, count = self.graph, posterior.sizes["chain"] * posterior.sizes["draw"]
        fitted = fitted_values(graph.fit.model, posterior)
        state, paths = self.start(fitted, count), np.tile(graph.build.path, (count, 1))
        values = Values(graph.given(fitted, graph.arrays) | state)
        for rv, steps in self.steps.items():
            if rv in self.ties:
                self.ties[rv].draw(state[rv], values, fitted, rng)
            elif rv not in self.lagged and steps.any():
                self._draw(rv, state, steps == 0, values, rng)
        for step, rv in self.schedule:
            if step > graph.data.last_step - graph.data.horizon + horizon:
                break
            if rv in self.lagged:
                values.forget(self._changing)
                values.found |= self.lags_along(paths) | state
                due = self.steps[rv] == step
                independent = is_plain(rv) and not rv.owner.op.ndim_supp
                self._draw(rv, state, ~due if independent else self.steps[rv] < step, values, rng)
            if rv in self.equations.terms:
                self.equations.solve(rv, step, state[rv], paths)
        return paths

    def _draw(
        self, rv: Variable, state: State, known: np.ndarray, values: Values, rng: np.random.Generator
    ) -> None:
        values.forget(self._shocks[rv])
        try:
            if not halves(rv):
                return draw_unknown(rv, state[rv], known, values, rng)
            (seen, lacking), gaps = halves(rv), values(rv.owner.inputs[1])[0]
            whole, whole_known = np.zeros((len(state[rv]), *gaps.shape), rv.dtype), np.ones(gaps.shape, bool)
            whole[:, ~gaps], whole[:, gaps] = values(seen), values(lacking)
            whole_known[own := gaps if rv is lacking else ~gaps] = known
            draw_unknown(whole_of(rv), whole, whole_known, values, rng)
            state[rv][:] = whole[:, own]
        except CannotCarryError as reason:
            raise InputError(f"the forecast cannot carry forward {rv.name}: {reason}") from None
        except NotImplementedError:
            raise InputError(
                f"the forecast cannot carry forward {rv.name}, whose distribution has no random draws; "
                "give it a proper prior, or give a CustomDist its dist= or random="
            ) from None
        except (ValueError, np.linalg.LinAlgError) as error:
            raise InputError(
                f"the forecast cannot draw {rv.name}, whose arguments leave their range in the further periods: {error}"
            ) from None

    @cached_property
    def _shocks(self) -> dict[Variable, Collection[Variable]]:
        """The random parts of each variable, which every draw works out anew."""
        variables = set(self.graph.model.basic_RVs)
        return {rv: set(random_parts(whole_of(rv), variables)) - {rv} for rv in self.graph.variables}
