"""Log densities by kernels, for the processes whose logp in the graph is slow."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
import pymc as pm

from models.distributions import error_components, regional_scores, switching_trend
from models.distributions.latent_growth import FILTERS
from models.graph.expression import Expression, Point, untraced
from models.graph.structure import Reader, count_data_once, family
from models.graph.terms import logp_terms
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


class LogDensity:
    """A model's joint log density, on its variables' natural scale."""

    def __init__(self, model: pm.Model) -> None:
        count_data_once(model)
        processes = [rv for rv in model.basic_RVs if family(rv) in TERMS]
        others = [each for each in (*model.basic_RVs, *model.potentials) if each not in processes]
        with untraced():
            self._processes = [Reader(model, rv) for rv in processes]
            self._others = Expression(logp_terms(model, others, jacobian=False))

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
