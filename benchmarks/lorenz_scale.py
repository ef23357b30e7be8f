"""lorenz_fanova's time in the grid and in the number of regions, and curves from many records."""

import numpy as np
import polars as pl

import data_adapters
import inference
from benchmarks.measuring import at_most, cpu_seconds, report, seconds_a_sweep
from models import lorenz


def records(regions: int, count: int) -> pl.DataFrame:
    rng = np.random.default_rng(0)
    region, wave = rng.integers(regions, size=count), rng.integers(11, size=count)
    incomes = rng.lognormal(10, 0.6 + 0.1 * np.sin(region) + 0.003 * wave)
    return pl.DataFrame(
        {"region": region, "year": 2000 + 2 * wave, "income": incomes, "weight": rng.lognormal(0, 0.3, count)}
    )


def main() -> None:
    few, many = (data_adapters.read_curves(records(regions, 3000 * regions)) for regions in (20, 200))

    def sampling(grid: int) -> float:
        sizes = {"tune": 200, "chains": 1, "seed": 0, "progressbar": False}
        return cpu_seconds(
            lambda: inference.sample(lorenz.functional_anova(few, grid=grid), 300, **sizes), 2
        )[0]

    grid = sampling(942) / sampling(99)
    regions = seconds_a_sweep(lorenz.functional_anova(many), 60) / seconds_a_sweep(
        lorenz.functional_anova(few), 200
    )
    frame = records(20, 10_000_000)
    curves = cpu_seconds(lambda: lorenz.curves_on_grid(data_adapters.read_curves(frame)), 3)[0]
    sorting = curves / cpu_seconds(lambda: frame.sort("income"), 3)[0]
    bare = curves / cpu_seconds(lambda: np.sort(frame["income"].to_numpy()), 3)[0]
    report(
        "Lorenz curves: grid, regions and records",
        "Simulated surveys with 11 waves, in processor time.",
        [
            ("Sampling on 942 points over that on 99", f"{grid:.2f}", at_most(grid, 2)),
            ("A sweep at 200 regions over one at 20", f"{regions:.1f}", at_most(regions, 10)),
            (
                "Curves from 10 million weighted records, over sorting them by income in polars",
                f"{sorting:.1f}",
                at_most(sorting, 3),
            ),
            ("The same over NumPy's sort of the incomes alone", f"{bare:.1f}", ""),
        ],
    )


if __name__ == "__main__":
    main()
