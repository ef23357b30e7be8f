"""The share of a sweep that is spent outside compiled kernels."""

import cProfile
import sys
import time
from copy import deepcopy

import numpy as np
from numba.core.dispatcher import Dispatcher

import data_adapters
import inference
from benchmarks.measuring import at_most, report
from inference.sampling.starts import first_point, starting_values
from models import ZOO

READERS = {
    "income_sssm": data_adapters.read_panel,
    "earnings_m": data_adapters.read_panel,
    "gdp_mub": data_adapters.read_macro,
    "lorenz_fanova": data_adapters.read_curves,
    "household_shares": data_adapters.read_positions,
}
TUNE, SWEEPS, TURNS = 200, 10, 20


def shares(name: str, seed: int) -> tuple[float, float]:
    """The seconds of a sweep, and the share. The profiler slows Python, so it times only the kernels, in a repeat."""
    frame, options = ZOO[name].family.example()  # type: ignore[misc]
    model, rng = ZOO[name].build(READERS[name](frame, **options)), np.random.default_rng(seed)  # type: ignore[misc, operator]
    plan, start = inference.gibbs_steps(model), first_point(model, starting_values(model, rng))

    def run(sweeps: int) -> dict:
        point = start
        for _ in range(sweeps):
            for step in plan:
                point = dict(step.step(point)[0])
        return point

    for step, own in zip(plan, rng.spawn(len(plan)), strict=True):
        step.rng, step.tuning_sweeps = own, TUNE
    start = run(TUNE)
    for step in plan:
        step.tune = False
    seconds, profile = 0.0, cProfile.Profile(time.thread_time)
    # In short turns, so that the machine's changes of speed meet both alike.
    for _ in range(TURNS):
        states = [deepcopy(step.sampling_state) for step in plan]
        clock = time.thread_time()
        run(SWEEPS)
        seconds += time.thread_time() - clock
        for step, state in zip(plan, states, strict=True):
            step.sampling_state = state
        with profile:
            start = run(SWEEPS)
    modules = [module for own, module in sys.modules.items() if own.startswith("models.")]
    kernels = {
        each.py_func.__code__
        for own in modules
        for each in vars(own).values()
        if isinstance(each, Dispatcher)
    }
    inside = sum(row.inlinetime for row in profile.getstats() if row.code in kernels)
    return seconds / SWEEPS / TURNS, 1 - inside / seconds


def main() -> None:
    rows = []
    for name in READERS:
        seconds, share = np.median([shares(name, seed) for seed in range(3)], axis=0)
        rows.append((f"`{name}`", f"{share:.2f} of {1000 * seconds:.1f} ms", at_most(share, 0.3)))
    report(
        "Sweeps: the share outside compiled kernels",
        "Each family's first model on its example; the median of three seeds. NumPy and LAPACK count as outside.",
        rows,
    )


if __name__ == "__main__":
    main()
