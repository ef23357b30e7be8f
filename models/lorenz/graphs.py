"""The functional analysis of variance as a PyMC graph."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from models.distributions import RegionalScores, VarianceNormal
from models.hints import label_observations, start_near
from models.lorenz.basis import Basis
from models.lorenz.options import AnovaOptions

FREEDOM = 4
"""Of the national shocks, which reforms and crises make heavy-tailed."""


def functional_anova(data: xr.Dataset, **options: Any) -> pm.Model:
    """``lorenz_fanova``: a grand curve, pooled region curves, and national and regional dynamics."""
    basis = Basis(data, AnovaOptions.of(options, "model."))
    scores, (region, period) = basis.scores[basis.seen].T, basis.seen.nonzero()
    between = np.nanmean(basis.scores, axis=1).var(axis=0) + 0.1
    coords = {"component": np.arange(1, len(scores) + 1), "period": data["time"].values[1:]}

    def variance(name: str, typical: Any) -> Any:
        return pm.LogNormal(name, np.log(typical), 2, dims="component")

    with pm.Model(coords=coords) as model:
        model.add_coord("curve", length=region.size)
        national_variance = pm.InverseGamma("national_variance", 1, 0.01, dims="component")
        turbulence = pm.InverseGamma("turbulence", FREEDOM / 2, FREEDOM / 2, dims="period")
        drift_variance = pm.InverseGamma("drift_variance", 1, 0.01)
        curves = RegionalScores(
            "score",
            basis.seen,
            basis.noise_weight,
            grand=pm.Normal("grand", 0, 3 * scores.std(axis=1) + 1, dims="component"),
            drift=VarianceNormal("drift", 0, drift_variance, dims="component"),
            national_shock=VarianceNormal(
                "national_shock",
                0,
                start_near(national_variance, np.full(len(scores), 0.3))[:, None],
                turbulence,
                dims=("component", "period"),
            ),
            region_variance=variance("region_variance", between),
            persistence=pm.Beta("persistence", 4, 1, dims="component"),
            shock_variance=variance("shock_variance", 0.02),
            noise_variance=variance("noise_variance", 0.3 if basis.is_survey else 0.02),
            observed=scores,
            dims=("component", "curve"),
        )
        label_observations(curves, region=data["unit"].values[region], wave=data["time"].values[period])
    return model
