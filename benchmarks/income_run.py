"""A whole run of income_sssm at the thesis' size, and a forecast for 1.6 million households."""

import tempfile
from pathlib import Path

import inference
from benchmarks.income_sweep import yardstick
from benchmarks.measuring import at_least, at_most, cpu_seconds, isolated, least_ess, report
from benchmarks.register import CLUSTERS, HOUSEHOLDS, register
from inference import compat

TUNE, DRAWS, CHAINS = 200, 1600, 2


def whole_run(folder: Path) -> tuple[float, float, float, float, float]:
    """A chain's seconds and yardsticks, the least ESS and worst R-hat of the levels, and the forecast's least ESS."""
    data, sizes = register(), {"tune": TUNE, "draws": DRAWS, "chains": CHAINS, "cores": 1}
    options = {"options": {"clusters": CLUSTERS}, "horizon": 1, "forecast_draws": 100, "progress": False}
    before = yardstick(HOUSEHOLDS)
    seconds, run = cpu_seconds(lambda: inference.fit("income_sssm", data, out=folder, **sizes, **options))
    # The machine's speed drifts over such a run, and the shorter yardstick is the harder.
    unit = min(before, yardstick(HOUSEHOLDS))
    levels = run.groups["posterior"][["level"]]
    r_hat = float(compat.arviz().rhat(levels)["level"].max())
    return (
        seconds / CHAINS,
        seconds / CHAINS / unit,
        least_ess(levels),
        r_hat,
        least_ess(run.forecast.derived),
    )


def large_forecast(folder: Path) -> float:
    run, others = inference.load(folder), register(1_600_000, years=3)
    return cpu_seconds(lambda: inference.forecast(run, others, horizon=10, forecast_draws=8))[0]


def main() -> None:
    with tempfile.TemporaryDirectory() as place:
        (seconds, yardsticks, level_ess, r_hat, forecast_ess), memory = isolated(
            whole_run, Path(place, "run")
        )
        large_seconds, large_memory = isolated(large_forecast, Path(place, "run"))
    unit = seconds / yardsticks
    report(
        "Income: a whole run at register size",
        f"{CHAINS} chains of {TUNE} + {DRAWS:,} sweeps on the simulated register below, with checkpoints, a forecast from 100 "
        "draws and the report. Then 8 draws of ten years for 1.6 million other households "
        "with three years of history each.",
        [
            (
                "The run, yardsticks a chain",
                f"{yardsticks:,.0f} ({seconds / 60:.0f} minutes)",
                at_most(yardsticks, 5000),
            ),
            ("Least ESS of the clusters' levels", f"{level_ess:.0f}", at_least(level_ess, 100)),
            ("Their worst R-hat", f"{r_hat:.3f}", at_most(r_hat, 1.05)),
            ("Least ESS of the distribution's statistics, of 100 draws", f"{forecast_ess:.0f}", ""),
            ("Peak memory of the whole run, GB", f"{memory:.2f}", ""),
            ("The large forecast, yardsticks", f"{large_seconds / unit:,.0f}", ""),
            ("Its peak memory, GB", f"{large_memory:.2f}", at_most(large_memory, 4)),
        ],
    )


if __name__ == "__main__":
    main()
