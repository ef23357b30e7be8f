"""Put the clusters of every draw in one order. No likelihood changes."""

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from models.entry import Fit
from models.forecasting.draws import Draws
from models.forecasting.symmetry import same_density
from models.graph.structure import Graph, arguments, family, is_excess
from models.income.parameters import IncomeGraph
from models.numerics.transitions import LINKS
from models.processes.base import value_of
from models.processes.trend.kalman import PARAMETERS, VARIANCES

_ROUNDS = 6


def relabel(fit: Fit) -> xr.Dataset:
    """Match each draw's clusters to a common reference (Stephens, 2000), and number them by mean level.

    Given groups, sticks, the thesis' priors or a user's own tell the clusters apart already, and are left alone.
    """
    posterior, graph = fit.posterior, IncomeGraph(fit)
    assert posterior is not None
    if graph.chain is None or not _exchangeable(fit, graph, posterior.isel(chain=[-1], draw=[-1])):
        return posterior
    marks = _marks(graph, Draws(fit.model, posterior, np.random.default_rng(0)))
    order = _matching(marks)
    levels = np.take_along_axis(marks[..., PARAMETERS.index("level")], order, axis=1).mean(axis=0)
    order = order[:, levels.argsort()].reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
    return _with_labels(permuted(posterior, order), graph.chain.name, order)


def _exchangeable(fit: Fit, graph: IncomeGraph, draw: xr.Dataset) -> bool:
    """Whether permuting a draw permutes the arguments of the distributions, and changes no prior's density."""
    assert graph.chain is not None
    given, order = arguments(graph.chain), np.roll(np.arange(len(graph.clusters)), 1)
    if (
        family(graph.chain) != "logit_markov_chain"
        or LINKS[value_of(given["link"])] != "logit"
        or len(Graph(fit.model).uses(graph.chain)) > 1
    ):
        return False
    moved = _with_labels(permuted(draw, order[None, None]), graph.chain.name, order[None, None])
    before, after = (Draws(fit.model, each, np.random.default_rng(0)) for each in (draw, moved))
    persistence = before.argument(graph.chain, "persistence")
    others = [
        rv for rv in fit.model.basic_RVs if rv not in (graph.chain, graph.incomes) and not is_excess(rv)
    ]
    path = before.argument(graph.incomes, "path")
    return (
        all(rv.name in draw for rv in others if rv in fit.model.free_RVs)
        and np.allclose(_marks(graph, before)[:, order], _marks(graph, after))
        and (
            not persistence.size
            or np.allclose(persistence[:, order][..., order], after.argument(graph.chain, "persistence"))
        )
        and np.allclose(before.argument(graph.incomes, "offset"), after.argument(graph.incomes, "offset"))
        and np.allclose(path[..., order % path.shape[-1]], after.argument(graph.incomes, "path"))
        and same_density(fit.model, others, draw, moved)
    )


def _with_labels(posterior: xr.Dataset, name: str, order: np.ndarray) -> xr.Dataset:
    if name not in posterior:
        return posterior
    labels = np.take_along_axis(order.argsort(axis=-1).astype("int16"), posterior[name].to_numpy(), axis=-1)
    return posterior.assign({name: posterior[name].copy(data=labels)})


def permuted(posterior: xr.Dataset, order: np.ndarray) -> xr.Dataset:
    """Cluster k of each draw becomes its old cluster ``order[chain, draw, k]``."""
    result = posterior.copy()
    for name, draws in posterior.items():
        values = draws.to_numpy()
        for axis, dim in enumerate(draws.dims):
            if dim in ("cluster", "last_cluster"):
                others = [other for other in range(2, values.ndim) if other != axis]
                values = np.take_along_axis(values, np.expand_dims(order, others), axis)
        result[name] = draws.copy(data=values)
    return result


def _marks(graph: IncomeGraph, draws: Draws) -> np.ndarray:
    """What a cluster is known by, (draw, cluster, mark). Levels alone overlap too often."""
    trend = graph.trend(draws)
    if (path := draws.argument(graph.incomes, "path")).shape[1] > 1:
        # Level and slope trade off against the path, so a cluster is known by the line through their sum.
        trend[..., :2] += np.einsum(
            "pt,dtk->dkp", np.linalg.pinv(np.vander(np.arange(path.shape[1]), 2, True)), path
        )
    trend[..., VARIANCES] = np.log(trend[..., VARIANCES] + 1e-300)
    coefficients = draws.argument(graph.chain, "coefficients").swapaxes(1, 2)
    return np.concatenate([trend, coefficients - coefficients.mean(axis=1, keepdims=True)], axis=-1)


def _matching(marks: np.ndarray) -> np.ndarray:
    floor = 1e-3 * marks.var(axis=(0, 1)) + 1e-12
    centre = marks[-1]
    variance = np.broadcast_to(1e3 * floor, centre.shape)
    order = np.zeros(marks.shape[:2], int)
    for _ in range(_ROUNDS):
        costs = ((marks[:, None] - centre[k, None]) ** 2 @ (1 / variance[k]) for k in range(len(centre)))
        found = np.array([linear_sum_assignment(cost)[1] for cost in np.concatenate(list(costs), axis=1)])
        if np.array_equal(found, order):
            break
        order = found
        matched = np.take_along_axis(marks, order[..., None], axis=1)
        centre, variance = matched.mean(axis=0), matched.var(axis=0) + floor
    return order
