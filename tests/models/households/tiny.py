"""Small tables and a tiny proper-prior model."""

import numpy as np
import pandas as pd
import pymc as pm

from models.distributions import AgeTrend, NestedBinomial

BRANCHES = np.array([[1, -1, -1], [0, 1, -1]])
POSITIONS = [
    "child",
    "living_alone",
    "cohabiting_no_children",
    "cohabiting_with_children",
    "married_no_children",
    "married_with_children",
    "lone_parent",
    "other",
    "institution",
]


def tiny_shares(people=12, cohorts=True):
    """Uneven ages, two-year periods, a cell without data, an impossible position and log-odds of all sizes."""
    possible = np.array([[1, 0, 1], [1, 1, 1], [1, 1, 1]])
    cells = np.argwhere(np.ones((2, 3, 4)))[:-1]
    basis = np.random.default_rng(0).random((3, 4, 2)) * np.arange(4)[:, None]
    shape, observed = (2, 2), np.tile([people - 1, 0, 1], (len(cells), 1))
    with pm.Model() as model:
        cohort = np.full((*shape, 2), 0.2)
        if cohorts:
            cohort_sd = pm.LogNormal("cohort_sd", -1.5, 0.4, shape=shape)
            cohort = pm.Normal("cohort", 0.1, cohort_sd[..., None], shape=(*shape, 2))
        log_odds = AgeTrend(
            "log_odds",
            drift_sd=pm.LogNormal("drift_sd", -2, 0.4, shape=shape),
            damping=pm.Beta("damping", 6, 2, shape=shape),
            shock_sd=pm.LogNormal("shock_sd", -1.5, 0.4, shape=shape),
            turbulence=pm.InverseGamma("turbulence", 3, 2, shape=(2, 3)),
            correlation=pm.Beta("correlation", 4, 3, shape=shape),
            tilt=pm.Normal("tilt", 0, 0.4, shape=shape),
            bend=pm.Normal("bend", 0, 0.4, shape=shape),
            cohort=cohort,
            basis=basis,
            start_sd=[2, 0.7],
            age=[10, 14, 25],
            step=2,
        )
        NestedBinomial("count", log_odds, observed.sum(axis=1), cells, BRANCHES, possible, observed=observed)
    return model


def register(years=range(2001, 2011), width=10, size=20_000, seed=0):
    """A table with the paper's positions, in which living alone gains 3% a year on the others."""
    rng, rows = np.random.default_rng(seed), []
    for year in years:
        for sex in ("female", "male"):
            for start in range(0, 71, width):
                odds = np.array([9.0, 0, 0, 0, 0, 0, 0, 0.3, 0.1])
                if start >= 20:
                    odds = np.array([0.3, 2, 1, 0.5, start / 20, 3, 0.2 + 0.5 * (sex == "female"), 0.3, 0.1])
                    odds[1] *= 1.03 ** (year - 2000)
                    odds[2] *= 1.2 if sex == "male" else 1
                counts = rng.multinomial(size, odds / odds.sum())
                age = "70+" if start == 70 else f"{start}-{start + width - 1}"
                rows += [(year, sex, age, *each) for each in zip(POSITIONS, counts, strict=True)]
    return pd.DataFrame(rows, columns=["year", "sex", "age", "position", "count"])
