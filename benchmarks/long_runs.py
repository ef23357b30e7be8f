"""What checkpoints cost, and what a second Dask worker gains. Wall time counts, so the machine must be idle."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.gdp_peers import FIRST_ORIGIN, THESIS, thesis_data
from benchmarks.measuring import at_least, at_most, report
from benchmarks.register import CLUSTERS, register
from inference.backtesting.schedule import run_backtest
from inference.config.settings import Settings
from inference.sampling.chains import run_chains
from inference.sampling.journal import Journal
from inference.sampling.resumable import Resumable
from models import gdp, income


def checkpoint_share(model, sweeps: int) -> float:
    """The time spent on keeping and writing pieces, over the rest. Two whole runs would differ more by chance."""
    spent, record, clocks = [0.0], Resumable._record, []

    def timed(*arguments) -> None:
        start = time.perf_counter()
        record(*arguments)
        spent[0] += time.perf_counter() - start

    Resumable._record = timed
    with tempfile.TemporaryDirectory() as place:
        sizes = {
            "draws": sweeps,
            "tune": 2,
            "chains": 1,
            "callback": lambda **_: clocks.append(time.perf_counter()),
        }
        run_chains(model, np.random.default_rng(0), journal=Journal(Path(place)), progressbar=False, **sizes)
    Resumable._record = record
    return spent[0] / (clocks[-1] - clocks[0] - spent[0])


def backtest_seconds(workers: int) -> float:
    keys = {
        "model": "gdp_mub",
        "task": "backtest",
        "backtest.start": FIRST_ORIGIN,
        "backtest.windows": 40,
        "executor.workers": workers,
    }
    settings, start = (
        Settings.of(keys | {f"model.{name}": value for name, value in THESIS.items()}),
        time.perf_counter(),
    )
    run_backtest(settings, thesis_data(), {}, None, progress=False)
    return time.perf_counter() - start


def main() -> None:
    large = 100 * checkpoint_share(income.switching_trend(register(), clusters=CLUSTERS), 40)
    quick = 100 * checkpoint_share(gdp.multi_country(thesis_data()), 3000)
    gain = backtest_seconds(1) / backtest_seconds(2)
    report(
        "Long runs: checkpoints and workers",
        "Checkpoints at their default spacing. The backtest is the first 40 origins of the thesis' for `gdp_mub`, "
        "on a local Dask cluster, with its start-up.",
        [
            ("Time added by checkpoints at register size, per cent", f"{large:.2f}", at_most(large, 5)),
            ("The same for `gdp_mub`, whose sweeps are short", f"{quick:.2f}", at_most(quick, 5)),
            ("Two workers' speed over one's", f"{gain:.2f}", at_least(gain, 1.6)),
        ],
    )


if __name__ == "__main__":
    main()
