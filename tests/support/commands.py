"""Run the command line, and small inputs for every family."""

import io
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from inference.run import main

ROOT = Path(__file__).parents[2]
SHORT = ["sampler.draws=20", "sampler.tune=20", "sampler.chains=2", "sampler.cores=1"]


class Result(NamedTuple):
    code: int
    out: str
    err: str


def command(*arguments):
    """In this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = main([str(each) for each in arguments])
    return Result(code, out.getvalue(), err.getvalue())


def succeeds(*arguments):
    result = command(*arguments)
    assert result.code == 0, result.err
    return result


def started(*arguments, **options):
    """In a process of its own."""
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(
        [sys.executable, "-m", "inference.run", *map(str, arguments)], cwd=ROOT, **pipes | options
    )


def growth_frame(countries=3, quarters=60, seed=0):
    """An AR(1) about 2, pushed by the last quarter's indicator."""
    rng = np.random.default_rng(seed)
    indicator, values = rng.normal(size=(2, countries, quarters))
    values *= 0.5
    for t in range(1, quarters):
        values[:, t] += 0.6 * values[:, t - 1] + indicator[:, t - 1]
    return pd.DataFrame(
        {
            "unit": np.repeat([f"c{index}" for index in range(countries)], quarters),
            "time": np.tile(pd.period_range("2000Q1", periods=quarters, freq="Q").astype(str), countries),
            "value": 2 + values.ravel(),
            "cli": 100 + indicator.ravel(),
        }
    )


def survey_frame(sizes=(60, 200, 400), waves=(2000, 2002, 2004, 2006, 2010, 2012, 2014), seed=0):
    """Lognormal incomes whose spread differs by region and drifts nationally."""
    rng = np.random.default_rng(seed)
    spreads = (
        rng.normal(0.62, 0.06, (len(sizes), 1)) + rng.normal(0.002, 0.006, waves[-1] - waves[0] + 1).cumsum()
    )
    frames = [
        pd.DataFrame(
            {
                "region": f"r{region:03}",
                "year": wave,
                "income": rng.lognormal(10, spreads[region, wave - waves[0]], size),
                "weight": rng.lognormal(0, 0.3, size),
            }
        )
        for region, size in enumerate(sizes)
        for wave in waves
    ]
    return pd.concat(frames, ignore_index=True)
