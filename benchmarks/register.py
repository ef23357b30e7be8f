"""A simulated register of the thesis' shape: ten years, ten clusters, five covariates with 25 levels in all."""

import numpy as np
import polars as pl
import xarray as xr

import data_adapters

HOUSEHOLDS, YEARS, CLUSTERS = 106_149, 10, 10
LEVELS = {"band": 7, "source": 6, "size": 5, "schooling": 4, "tenure": 3}


def register(households: int = HOUSEHOLDS, clusters: int = CLUSTERS, years: int = YEARS) -> xr.Dataset:
    """Each year a household keeps its cluster with probability 0.9, or draws one by its covariates."""
    rng = np.random.default_rng(0)
    codes = {name: rng.integers(levels, size=households, dtype=np.int8) for name, levels in LEVELS.items()}
    scores = sum(rng.normal(0, 0.7, (LEVELS[name], clusters))[code] for name, code in codes.items())
    level, own = np.linspace(9, 11.5, clusters), rng.normal(0, 0.15, households)
    label, logs = np.zeros(households, int), np.empty((households, years), np.float32)
    for year in range(years):
        moving = rng.random(households) < (0.1 if year else 1)
        label[moving] = (scores[moving] + rng.gumbel(size=(moving.sum(), clusters))).argmax(axis=1)
        own += rng.normal(0, 0.05, households)
        logs[:, year] = level[label] + 0.02 * year + own + rng.normal(0, 0.06, households)
    frame = pl.DataFrame(
        {
            "unit": np.repeat(np.arange(households, dtype=np.int32), years),
            "time": np.tile(np.arange(2011, 2011 + years, dtype=np.int16), households),
            "value": np.exp(logs).ravel(),
            **{name: np.repeat(code, years) for name, code in codes.items()},
        }
    )
    return data_adapters.read_panel(frame, unit="unit", time="time", value="value", covariates=list(LEVELS))
