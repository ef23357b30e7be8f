"""Each unit's log likelihood in a model that is nothing but a graph."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from pytensor.graph.basic import Variable

from inference.steps.labels.terms import LabelTerms, affected
from models.entry import Fit
from models.forecasting.draws import Draws
from models.forecasting.unit_likelihood import by_unit
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Writer, family
from models.graph.terms import logp_terms
from models.numerics import markov
from models.processes.base import shape_of, value_of
from models.processes.chains.distribution import transitions_of
from models.processes.chains.reading import CHAINS

_CELLS_IN_ALL = 4_000_000


def by_unit_of_any_graph(fit: Fit) -> xr.Dataset | None:
    """With one chain's labels summed out. None where that would leave a latent state for each unit and period."""
    model, grid = fit.model, fit.data["value"].shape
    if len(model.observed_RVs) != 1 or model.potentials or fit.posterior is None:
        return None
    [outcome], graph = model.observed_RVs, Graph(model)
    states = [
        rv
        for rv in model.free_RVs
        if family(rv) in CHAINS or (grid[0] > 1 and np.prod(shape_of(rv)) >= grid[0] * (grid[1] - 1))
    ]
    if any(rv.name not in fit.posterior for rv in model.free_RVs) or len(states) > 1:
        return None
    terms = (
        _summed_out(graph, states[0], outcome, grid)
        if states
        else _added_up(graph, outcome, fit.data["value"].values)
    )
    if terms is None:
        return None
    writers = {rv: Writer(model, rv) for rv in model.free_RVs}

    def at(draws: Draws) -> np.ndarray:
        point: Point = {}
        for rv, write in writers.items():
            point = write(point, draws.value(rv)[0])
        return terms(point)

    return by_unit(fit, outcome.name, fit.data["unit"].values, at, _CELLS_IN_ALL // fit.data["value"].size)


def _added_up(graph: Graph, outcome: Variable, values: np.ndarray) -> Callable[[Point], np.ndarray] | None:
    logp, units = Expression(logp_terms(graph.model, [outcome])), len(values)
    shape, observed = logp(graph.point)[0].shape, value_of(graph.model.rvs_to_values[outcome])
    if shape == observed.shape and (unit := _unit_of_each(observed.ravel(), values)) is not None:
        return lambda point: np.bincount(unit, logp(point)[0].ravel(), units)
    # A process has a term for each unit, or for each of its periods but the first few.
    whole_units = shape[:1] == (units,) and (len(shape) > 1 or outcome.owner.op.ndim_supp)
    if not whole_units or np.array_equal(observed, values.T):
        return None
    return lambda point: logp(point)[0].reshape(units, -1).sum(axis=1)


def _unit_of_each(observed: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """If they are the known values or their logs, by unit or by period."""
    units = np.indices(values.shape)[0]
    for own, unit in ((values, units), (values.T, units.T)):
        known = own[np.isfinite(own)]
        with np.errstate(all="ignore"):
            if known.size == observed.size and any(
                np.allclose(each, observed) for each in (known, np.log(known))
            ):
                return unit[np.isfinite(own)]
    return None


def _summed_out(
    graph: Graph, chain: Variable, outcome: Variable, grid: tuple[int, ...]
) -> Callable[[Point], np.ndarray] | None:
    if family(chain) not in CHAINS or affected(graph, chain) != [outcome]:
        return None
    terms = LabelTerms.of(graph, chain)
    first = terms.chain(graph.point)
    spans = terms.spans(graph.point, first)
    if len(transitions_of(first).starts) != grid[0] + 1 or any(
        (span.first != span.last).any() for span in spans
    ):
        return None

    def evidence(point: Point) -> np.ndarray:
        transitions = transitions_of(own := terms.chain(point))
        return markov.forward_filter(transitions.whole(), terms.table(point, own, transitions.states))[1]

    return evidence
