"""The Bayesian model of household shares as a PyMC graph."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from models.hints import label_observations, start_at
from models.households.options import SharesOptions
from models.households.table import SEXES, Table
from models.processes.age.distribution import AgeTrend
from models.processes.age.nested_binomial import SIGNS, NestedBinomial

SHOCK_FREEDOM = 4
"""The degrees of freedom of a period's shocks, which `turbulence` makes Student-t."""
_SERIES = ("node", "part")


def random_shares(data: xr.Dataset, **options: Any) -> pm.Model:
    """Nested binomial counts whose log-odds follow trends by age and cohort. Options of ``household_shares``."""
    chosen = SharesOptions.of(options, "model.")
    table = Table(data, chosen.hierarchy, chosen.record_weight)
    table.need_waves(2, "household_shares")
    born, basis = table.cohort_basis()
    counts = (table.counts / table.weight).round().astype(int)
    time, sex, age = np.nonzero(counts.sum(axis=-1))
    coords: dict[str, Any] = {
        "node": table.hierarchy.nodes,
        "part": ["product", "ratio"],
        "born": born,
        "period": data["time"].values[1:],
        **{dim: data[dim].values for dim in ("age", "time", "position")},
    }

    def yearly_sd(name: str, product: float) -> Any:
        """The sexes' difference moves less than their mean."""
        return pm.LogNormal(name, np.log([product, product / 4]), 0.75, dims=_SERIES)

    with pm.Model(coords=coords) as model:
        model.add_coord("cell", length=time.size)
        cohort = np.zeros((len(table.hierarchy.nodes), 2, born.size))
        if chosen.cohorts:
            cohort = pm.Normal("cohort", 0, yearly_sd("cohort_sd", 0.015)[..., None], dims=(*_SERIES, "born"))
        log_odds = AgeTrend(
            "log_odds",
            drift_sd=yearly_sd("drift_sd", 0.025),
            damping=pm.Beta("damping", 18, 2, dims=_SERIES),
            shock_sd=yearly_sd("shock_sd", 0.015),
            turbulence=pm.InverseGamma(
                "turbulence", SHOCK_FREEDOM / 2, SHOCK_FREEDOM / 2, dims=("node", "period")
            ),
            correlation=pm.Beta("correlation", 6, 2, dims=_SERIES),
            tilt=pm.Normal("tilt", 0, 0.4, dims=_SERIES),
            bend=pm.Normal("bend", 0, 0.4, dims=_SERIES),
            cohort=cohort,
            basis=basis,
            start_sd=[5, 1.5],
            age=table.age,
            step=table.step,
            dims=(*_SERIES, "age", "time"),
        )
        people = NestedBinomial(
            "count",
            start_at(log_odds, _starting_surface(table)),
            totals=counts[time, sex, age].sum(axis=-1),
            cells=np.column_stack([sex, age, time]),
            branches=table.hierarchy.branches,
            possible=table.possible,
            observed=counts[time, sex, age],
            dims=("cell", "position"),
        )
        label_observations(
            people, cell_time=coords["time"][time], cell_sex=np.array(SEXES)[sex], cell_age=coords["age"][age]
        )
    return model


def _starting_surface(table: Table) -> np.ndarray:
    """Constant in time: a rough start would inflate the first draws of the variances."""
    level = np.einsum("sc,san->nca", SIGNS / 2, table.crude_log_odds().mean(axis=0))
    return np.repeat(level[..., None], len(table.counts), axis=-1)
