"""The cost of one sweep of income_sssm at register size."""

import time

import numpy as np

import inference
from benchmarks.measuring import SEEDS, at_most, cpu_seconds, isolated, report
from benchmarks.register import CLUSTERS, HOUSEHOLDS, YEARS, register
from models import income

TUNE, DRAWS = 20, 40


def yardstick(households: int) -> float:
    """Seconds to fill a preallocated array with 2 N T K standard normals."""
    rng, filled = np.random.default_rng(0), np.zeros(2 * households * YEARS * CLUSTERS)
    return cpu_seconds(lambda: rng.standard_normal(out=filled), repeats=7)[0]


def sweep(households: int, draws: int, options: dict, threads: int = 1, seed: int = 0) -> tuple[float, float]:
    """The mean processor and wall seconds between draws of ``pm.sample`` after tuning."""
    model, clocks = income.switching_trend(register(households), clusters=CLUSTERS, **options), []
    settings = {"tune": TUNE, "chains": 1, "threads": threads, "seed": seed, "progressbar": False}
    inference.sample(
        model,
        draws,
        callback=lambda **_: clocks.append((time.process_time(), time.perf_counter())),
        **settings,
    )
    cpu, wall = np.mean(np.diff(clocks[TUNE:], axis=0), axis=0)
    return cpu, wall


def main() -> None:
    unit = yardstick(HOUSEHOLDS)
    runs = [np.hstack(isolated(sweep, HOUSEHOLDS, DRAWS, {}, 1, seed)) for seed in SEEDS]
    default, wall, memory = np.median(runs, axis=0)
    (thesis, _), _ = isolated(
        sweep, HOUSEHOLDS, DRAWS, {"trend": "local", "reversion": False, "noise": "common"}
    )
    (plain, _), _ = isolated(sweep, HOUSEHOLDS, DRAWS, {"persistence": False})
    (_, two_threads), _ = isolated(sweep, HOUSEHOLDS, DRAWS, {}, 2)
    (million, _), million_memory = isolated(sweep, 1_000_000, DRAWS, {})
    size = 1_000_000 / HOUSEHOLDS
    report(
        "Income: one sweep at register size",
        f"{HOUSEHOLDS:,} households drawn from the default model, {YEARS} years and {CLUSTERS} clusters, through "
        "`pm.sample` on one core. At this size the clusters are sampled given their labels. "
        f"A yardstick is NumPy's time to draw 2·N·T·K standard normals: {unit:.2f} s in this run.",
        [
            (
                "Sweep of the default model, yardsticks; the median of three seeds",
                f"{default / unit:.2f}",
                at_most(default / unit, 2),
            ),
            ("With `model.persistence=false`", f"{plain / unit:.2f}", at_most(plain / unit, 2)),
            (
                "With the thesis' local trend",
                f"{thesis / unit:.2f}",
                at_most(thesis / unit, 4),
            ),
            ("Peak memory of a chain, GB", f"{memory:.2f}", at_most(memory, 1)),
            ("Speed-up from a second thread", f"{wall / two_threads:.2f}", ""),
            (
                f"Time at {size:.1f} times the households",
                f"{million / default:.1f} times",
                at_most(million / default, round(size, 1)),
            ),
            (
                f"Memory at {size:.1f} times the households",
                f"{million_memory / memory:.1f} times, {million_memory:.1f} GB",
                at_most(million_memory / memory, round(size, 1)),
            ),
        ],
    )


if __name__ == "__main__":
    main()
