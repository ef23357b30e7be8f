"""A backtest's finished windows on disk."""

import hashlib
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from inference.backtesting.windows import Outcome
from inference.sampling.archives import read_archive, write_archive
from inference.sampling.journal import LOG

_TABLES = ("scores", "forecasts")


def _path(folder: Path, model: str, origin: str) -> Path:
    return folder / f"window-{origin}-{hashlib.sha256(model.encode()).hexdigest()[:12]}.npz"


def _packed(table: pd.DataFrame) -> np.ndarray:
    return np.frombuffer(table.to_parquet(), np.uint8)


def _unpacked(packed: np.ndarray) -> pd.DataFrame:
    return pd.read_parquet(io.BytesIO(packed.tobytes()))


def keep(folder: Path | None, outcome: Outcome) -> None:
    """A failed window is not kept, so that a resumed run tries it again."""
    if folder is None or outcome.failure:
        return
    tables = {name: _packed(getattr(outcome, name)) for name in _TABLES}
    further = {stem: _packed(table) for stem, table in outcome.further.items()}
    draws = {
        segment: {
            "data": own.values,
            "dims": own.dims,
            "coords": {dim: own[dim].values.tolist() for dim in own.indexes},
        }
        for segment, own in outcome.draws.items()
    }
    try:
        write_archive(
            _path(folder, outcome.model, outcome.origin),
            vars(outcome) | tables | {"further": further, "draws": draws},
        )
    except OSError as error:
        LOG.warning("A finished window could not be written (%s). The backtest goes on.", error)


def kept(folder: Path | None, model: str, origin: str) -> Outcome | None:
    if folder is None or (content := read_archive(_path(folder, model, origin))) is None:
        return None
    del content["format"]
    tables = {name: _unpacked(content[name]) for name in _TABLES}
    further = {stem: _unpacked(each) for stem, each in content.get("further", {}).items()}
    draws = {segment: xr.DataArray(**own) for segment, own in content.get("draws", {}).items()}
    return replace(Outcome(**content | tables), notes=tuple(content["notes"]), further=further, draws=draws)
