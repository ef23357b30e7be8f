"""The functional analysis of variance as a PyMC graph."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from models.distributions import LogVolatilities, RegionalScores, VarianceNormal
from models.hints import label_observations, start_near
from models.lorenz.basis import Basis
from models.lorenz.options import AnovaOptions

FREEDOM = 4
"""Of the national shocks, which reforms and crises make heavy-tailed."""
REGIONAL_FREEDOM = 10
"""Of a region's own, given its volatility. Changes of method make their tails."""


def functional_anova(data: xr.Dataset, **options: Any) -> pm.Model:
    """``lorenz_fanova``: a grand curve, pooled region curves, and national and regional dynamics."""
    basis = Basis(data, chosen := AnovaOptions.of(options, "model."))
    scores, (region, period) = basis.scores[basis.seen].T, basis.seen.nonzero()
    between = np.nanmean(basis.scores, axis=1).var(axis=0) + 0.1
    coords = {"component": np.arange(1, len(scores) + 1), "period": data["time"].values[1:]}
    coords |= {dim: data[dim].values for dim in ("unit", "time") if chosen.robust}
    ways = {
        way: np.unique(data[way].values, return_inverse=True)
        for way in ("region", "group")
        if "group" in data.coords
    }
    coords |= {f"of_{way}": labels for way, (labels, _) in ways.items()}

    def variance(name: str, typical: Any) -> Any:
        return pm.LogNormal(name, np.log(typical), 2, dims="component")

    def weight(name: str, freedom: int, *dims: str) -> Any:
        return pm.InverseGamma(name, freedom / 2, freedom / 2, dims=dims) if chosen.robust else None

    def volatility() -> Any:
        law = pm.Beta("volatility_persistence", 18, 2), pm.InverseGamma("volatility_variance", 4, 0.3)
        return LogVolatilities("log_volatility", *law, *basis.seen.shape, dims=("unit", "time"))

    def main_effect(way: str) -> Any:
        """About its mean, which is the grand curve's to carry."""
        dims = ("component", f"of_{way}")
        free = pm.Normal(f"{way}_free", 0, np.sqrt(between)[:, None], dims=dims)
        return pm.Deterministic(f"{way}_effect", free - free.mean(axis=1, keepdims=True), dims=dims)[
            :, ways[way][1]
        ]

    with pm.Model(coords=coords) as model:
        model.add_coord("curve", length=region.size)
        national_variance = pm.InverseGamma("national_variance", 1, 0.01, dims="component")
        turbulence = pm.InverseGamma("turbulence", FREEDOM / 2, FREEDOM / 2, dims="period")
        drift_variance = pm.InverseGamma("drift_variance", *((2, 0.002) if chosen.robust else (1, 0.01)))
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
            persistence=pm.Beta("persistence", 20 if chosen.robust else 4, 1, dims="component"),
            shock_variance=variance("shock_variance", 0.02),
            noise_variance=variance("noise_variance", 0.3 if basis.is_survey else 0.02),
            variance=weight("region_scale", FREEDOM, "unit"),
            log_volatility=volatility() if chosen.robust else None,
            weight=weight("break_weight", REGIONAL_FREEDOM, "unit", "time"),
            offset=sum(map(main_effect, ways), np.zeros(len(basis.seen))),
            observed=scores,
            dims=("component", "curve"),
        )
        label_observations(curves, region=data["unit"].values[region], wave=data["time"].values[period])
    return model
