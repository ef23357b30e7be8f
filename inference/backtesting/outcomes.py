"""A backtest's finished windows on disk."""

import hashlib
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from inference.backtesting.windows import Outcome
from inference.sampling.archives import read_archive, write_archive
from inference.sampling.journal import LOG

_TABLES = ("scores", "forecasts")


def _path(folder: Path, model: str, origin: str) -> Path:
    return folder / f"window-{origin}-{hashlib.sha256(model.encode()).hexdigest()[:12]}.npz"


def keep(folder: Path | None, outcome: Outcome) -> None:
    """A failed window is not kept, so that a resumed run tries it again."""
    if folder is None or outcome.failure:
        return
    tables = {name: np.frombuffer(getattr(outcome, name).to_parquet(), np.uint8) for name in _TABLES}
    try:
        write_archive(_path(folder, outcome.model, outcome.origin), vars(outcome) | tables)
    except OSError as error:
        LOG.warning("A finished window could not be written (%s). The backtest goes on.", error)


def kept(folder: Path | None, model: str, origin: str) -> Outcome | None:
    if folder is None or (content := read_archive(_path(folder, model, origin))) is None:
        return None
    tables = {name: pd.read_parquet(io.BytesIO(content[name].tobytes())) for name in _TABLES}
    return replace(Outcome(**content | tables), notes=tuple(content["notes"]))
