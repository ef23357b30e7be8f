"""A register of the thesis' shape, drawn from the graph of `income_sssm`: ten years and clusters, and five covariates."""

import numpy as np
import polars as pl
import pymc as pm
import xarray as xr

import data_adapters
from models import income
from models.graph.copies import without_initial_values
from models.graph.expression import light_mode

HOUSEHOLDS, YEARS, CLUSTERS = 106_149, 10, 10
LEVELS = {"band": 7, "source": 6, "size": 5, "schooling": 4, "tenure": 3}
_AT_ONCE = 110_000


def _parameters(features: int, clusters: int, years: int) -> dict[str, np.ndarray]:
    """A household keeps its cluster in some nine years of ten."""
    rng, each = np.random.default_rng(1), np.ones(clusters)
    return {
        "level": np.linspace(9, 11.5, clusters),
        "slope": 0.02 * each,
        "level_spread": 0.15**2 * each,
        "level_variance": 0.05**2 * each,
        "noise_variance": 0.06**2 * each,
        "reversion": 0.95 * each,
        "coefficients": rng.normal(0, 0.3, (features, clusters)),
        "persistence": np.log(9 * clusters) * np.eye(clusters),
        "national_shock": rng.normal(0, 0.02, years),
        "drift_shock": rng.normal(0, 0.01, years),
        "cluster_shock": rng.normal(0, 0.01, (years, clusters)),
    }


def _read(codes: dict[str, np.ndarray], logs: np.ndarray) -> xr.Dataset:
    households, years = logs.shape
    frame = pl.DataFrame(
        {
            "unit": np.repeat(np.arange(households, dtype=np.int32), years),
            "time": np.tile(np.arange(2011, 2011 + years, dtype=np.int16), households),
            "value": np.exp(logs).ravel(),
            **{name: np.repeat(code, years) for name, code in codes.items()},
        }
    )
    return data_adapters.read_panel(frame, unit="unit", time="time", value="value", covariates=list(LEVELS))


def _drawn(codes: dict[str, np.ndarray], clusters: int, years: int, rng: np.random.Generator) -> np.ndarray:
    placeholder = rng.normal(10, 1, (len(codes["band"]), years))
    model = income.switching_trend(_read(codes, placeholder), clusters=clusters)
    with without_initial_values(model):
        fixed = pm.do(model, _parameters(len(model.coords["feature"]), clusters, years))
    with light_mode():
        return pm.draw(fixed["log_income"], random_seed=rng).reshape(-1, years)


def register(households: int = HOUSEHOLDS, clusters: int = CLUSTERS, years: int = YEARS) -> xr.Dataset:
    rng, logs = np.random.default_rng(0), np.empty((households, years), np.float32)
    codes = {name: rng.integers(levels, size=households, dtype=np.int8) for name, levels in LEVELS.items()}
    for some in np.array_split(np.arange(households), -(-households // _AT_ONCE)):
        logs[some] = _drawn({name: code[some] for name, code in codes.items()}, clusters, years, rng)
    return _read(codes, logs)
