"""Refuse, before sampling, a run that cannot fit in memory or on disk."""

import shutil
from pathlib import Path

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from data_adapters import InputError
from inference.sampling.chains import stored_names
from inference.sampling.memory import free_memory
from models.graph.expression import light_mode

_PROCESS = 0.35e9
_WORK_A_CONSTANT = 20
"""A chain's working memory for each byte of data in its graph, at most, as measured on the income model."""
_TRACE_COPIES, _DISK_COPIES = 2, 2


def check_room(model: pm.Model, sampler: dict[str, int], folder: Path | None) -> None:
    """``sampler["cores"]`` chains run here at once."""
    names = set(stored_names(model))
    with light_mode():
        shapes = model.eval_rv_shapes()
    draw = sum(
        int(np.prod(shapes[rv.name])) * np.dtype(rv.dtype).itemsize
        for rv in model.free_RVs
        if rv.name in names
    )
    constants = sum(
        getattr(each.data, "nbytes", 0) for each in ancestors(model.basic_RVs) if isinstance(each, Constant)
    )
    chain, free, chains = _PROCESS + _WORK_A_CONSTANT * constants, free_memory(), sampler["chains"]
    trace = _TRACE_COPIES * draw * chains * (sampler["draws"] + sampler["tune"])
    if (needed := sampler["cores"] * chain + trace) > free:
        if chain + trace <= free:
            remedy = f"set sampler.cores={int((free - trace) // chain)}"
        elif (most := int((free - chain) // (_TRACE_COPIES * draw * chains))) > 20:
            remedy = f"set sampler.cores=1, and keep sampler.draws plus sampler.tune under {most:,}"
        else:
            remedy = "fit a sample of the units with data.where, and forecast the rest with task=forecast"
        raise InputError(
            f"sampling needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free; {remedy}"
        )
    if folder and (needed := _DISK_COPIES * draw * chains * sampler["draws"] + constants) > (
        free := shutil.disk_usage(folder).free
    ):
        most = max(0, int((free - constants) // (_DISK_COPIES * draw * chains)))
        raise InputError(
            f"the run needs about {needed / 1e9:,.2f} GB of disk, and {folder.parent} has {free / 1e9:,.2f} GB; "
            f"choose another out=, or keep sampler.draws under {most:,}"
        )
