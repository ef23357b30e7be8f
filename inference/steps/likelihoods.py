"""Log densities by kernels, for the processes whose logp in the graph is slow."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
import pymc as pm
from pymc.logprob.basic import transformed_conditional_logp
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from models.distributions import error_components, regional_scores, switching_trend
from models.distributions.latent_growth import FILTERS
from models.graph.expression import Expression, Point
from models.graph.structure import Reader, count_data_once, family
from models.kernels.armax.panel import ArmaxPanel
from models.kernels.components.kalman import log_likelihoods
from models.kernels.trend import kalman


def _trend_logps(given: SimpleNamespace) -> np.ndarray:
    panel, labels = switching_trend.panel_of(given), given.labels.astype(np.int16)
    return kalman.unit_logps(panel, labels, switching_trend.laws_of(given, panel.periods))


BY_UNIT: dict[str, Callable[[SimpleNamespace], np.ndarray]] = {
    "switching_trend": _trend_logps,
    "armax": lambda given: ArmaxPanel(given).log_likelihood(),
    "error_components": lambda given: log_likelihoods(*error_components.panel_of(given)),
    "state_space": lambda given: FILTERS["state_space"](given).log_likelihoods(),
    "latent_growth": lambda given: FILTERS["latent_growth"](given).log_likelihoods(),
}
TERMS = BY_UNIT | {"regional_scores": lambda given: log_likelihoods(*regional_scores.regional_panel(given))}


def _logps(model: pm.Model, rvs: list[Variable], processes: list[Variable]) -> list[Variable]:
    """The model's own method would also build the processes' graphs, which takes longer than a short chain."""
    if model.potentials or set(processes) & set(ancestors(rvs)):
        return model.logp(rvs, jacobian=False, sum=False)
    return transformed_conditional_logp(
        rvs,
        rvs_to_values={rv: model.rvs_to_values[rv] for rv in rvs},
        rvs_to_transforms={rv: model.rvs_to_transforms[rv] for rv in rvs},
        jacobian=False,
    )


class LogDensity:
    """A model's joint log density, on its variables' natural scale."""

    def __init__(self, model: pm.Model) -> None:
        count_data_once(model)
        processes = [rv for rv in model.basic_RVs if family(rv) in TERMS]
        others = [each for each in (*model.basic_RVs, *model.potentials) if each not in processes]
        self._processes = [Reader(model, rv) for rv in processes]
        self._others = Expression(_logps(model, others, processes) if others else [])

    def __call__(self, point: Point) -> float:
        """Minus infinity or NaN where parameters are invalid."""
        try:
            with np.errstate(all="ignore"):
                terms = [
                    *self._others(point),
                    *(TERMS[read.family](read(point)) for read in self._processes),
                ]
                return float(sum(each.sum() for each in terms))
        except ValueError:
            return -np.inf
