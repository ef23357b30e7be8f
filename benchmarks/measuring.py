"""What the benchmarks share."""

import logging
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import inference
from inference import compat

SEEDS, TRUSTED_ESS = range(3), 100


def real_data(name: str) -> Path:
    """Without the papers' data a benchmark prints nothing, and its section stays as it is."""
    if not os.environ.get("ECONZOO_DATA"):
        print("Skipped: ECONZOO_DATA is not set.", file=sys.stderr)
        sys.exit(0)
    return Path(os.environ["ECONZOO_DATA"], name)


def cpu_seconds(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least processor time of ``work``, with that of the processes it waited for, and its result."""
    logging.getLogger("pymc").setLevel(logging.ERROR)

    def clock() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    best, result = float("inf"), None
    for _ in range(repeats):
        start, result = clock(), work()
        best = min(best, clock() - start)
    return best, result


def seconds_a_sweep(model: Any, sweeps: int) -> float:
    """The median processor time between the kept draws of ``pm.sample``."""
    clocks: list[float] = []
    settings = {"tune": sweeps // 2, "chains": 1, "seed": 0, "progressbar": False}
    inference.sample(model, sweeps, callback=lambda **_: clocks.append(time.process_time()), **settings)
    return float(np.median(np.diff(clocks[sweeps // 2 :])))


def draws_a_second(sampling: Callable[..., Any], names: list[str], seed: int = 0) -> float:
    """The least ESS of one chain over its processor time from the first sweep on, so that compilation does not count."""
    logging.getLogger("pymc").setLevel(logging.ERROR)
    clocks: list[float] = []
    quiet = {"chains": 1, "random_seed": seed, "progressbar": False, "compute_convergence_checks": False}
    fitted = sampling(1000, tune=500, callback=lambda **_: clocks.append(time.process_time()), **quiet)
    return least_ess(compat.groups_of(fitted)["posterior"][names]) / (clocks[-1] - clocks[0])


def rate_at_ess(sampling: Callable[[int, int], xr.Dataset], draws: int, most: float = np.inf) -> float:
    """The least ESS over the processor time of ``sampling(draws, seed)``, as the median of the seeds.

    A run whose ESS is too small to trust is made again, longer. A seed that gets none to trust from ``most`` draws
    counts as infinitely fast, so for a peer the median is a bound in its favour.
    """
    rates = []
    for seed in SEEDS:
        while True:
            seconds, posterior = cpu_seconds(partial(sampling, draws, seed))
            ess = least_ess(posterior)
            print(f"Seed {seed}: ESS {ess:.0f} from {draws:,} draws in {seconds:.0f} s", file=sys.stderr)
            if ess >= TRUSTED_ESS or draws >= most:
                break
            draws = int(draws * min(1.5 * TRUSTED_ESS / ess, 8))
        rates.append(ess / seconds if ess >= TRUSTED_ESS else np.inf)
    return float(np.median(rates))


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Call a module-level function in a new process. Gives its result and the peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


def least_ess(draws: xr.DataArray | xr.Dataset) -> float:
    """The smallest bulk ESS over all elements."""
    dataset = draws.to_dataset(name="x") if isinstance(draws, xr.DataArray) else compat.as_dataset(draws)
    return min(float(each.min()) for each in compat.arviz().ess(dataset).data_vars.values())


def report(title: str, method: str, rows: Iterable[Sequence[Any]]) -> None:
    """Print a section of the benchmarks page. A row is what was measured, the result, and the aim or ``""``."""
    lines = [f"## {title}", "", method, "", "| measure | result | aim |", "| --- | --- | --- |"]
    print("\n".join(lines + [f"| {' | '.join(map(str, row))} |" for row in rows]), end="\n\n", flush=True)


def at_most(value: float, aim: float) -> str:
    return f"at most {aim:g}: {'met' if value <= aim else '**missed**'}"


def at_least(value: float, aim: float) -> str:
    return f"at least {aim:g}: {'met' if value >= aim else '**missed**'}"
