"""The layers of priors that the earnings models share. They scale with the residuals' variance, or are the paper's."""

from typing import Any

import numpy as np
import pymc as pm

from models.distributions import InverseChiSquared
from models.earnings.options import BayesianOptions
from models.earnings.profile import People
from models.hints import start_near, unstored, unstored_if_large

_MOST_STORED = 5000
"""People whose own parameters a trace keeps."""


class Priors:
    def __init__(self, people: People, options: BayesianOptions) -> None:
        self.paper, self.total = options.priors == "paper", people.typical_variance
        self.slope = (0, 100) if self.paper else (0.7, 0.4)
        self.slope_sd = (np.log(0.08), 2 if self.paper else 0.75)
        self.loading = (0, 100 if self.paper else 0.3)


def variance(name: str, share: float, prior: Priors) -> Any:
    """``<name>_variance``, the same for all and typically this share of the whole; and ``<name>_sd``."""
    numbers = (0.5, 0.005) if prior.paper else (1, share * prior.total)
    common = start_near(pm.InverseGamma(f"{name}_variance", *numbers), 2 * share * prior.total)
    pm.Deterministic(f"{name}_sd", common**0.5)
    return common


def variance_by_person(name: str, prior: Priors) -> Any:
    """``<name>_variance`` of each person, inverse chi-squared with ``<name>_freedom`` and ``<name>_scale``."""
    typical = 0.03 * prior.total
    scale = (
        pm.Gamma(f"{name}_scale", 0.5, 0.005)
        if prior.paper
        else pm.LogNormal(f"{name}_scale", np.log(typical), 1.5)
    )
    return personal(
        InverseChiSquared(
            f"{name}_variance", freedom(f"{name}_freedom", prior), start_near(scale, typical), dims="unit"
        )
    )


def weight_by_period(name: str, prior: Priors) -> Any:
    """``<name>_weight`` of each person and period, which makes the error a Student-t with ``<name>_period_freedom``."""
    weight, coords = (
        InverseChiSquared(f"{name}_weight", freedom(f"{name}_period_freedom", prior), dims=("unit", "time")),
        pm.modelcontext(None).coords,
    )
    return unstored_if_large(weight, len(coords["unit"]) * len(coords["time"]))


def freedom(name: str, prior: Priors) -> Any:
    return start_near(pm.Uniform(name, 0.1, 25) if prior.paper else pm.Gamma(name, 2, 0.25), 4.0)


def personal(variable: Any) -> Any:
    return unstored(variable) if len(pm.modelcontext(None).coords["unit"]) > _MOST_STORED else variable
