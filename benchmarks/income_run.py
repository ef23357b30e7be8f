"""A whole run of income_sssm at the thesis' size, and a forecast for 1.6 million households."""

import tempfile
from pathlib import Path

import inference
from benchmarks.income_sweep import yardstick
from benchmarks.measuring import at_most, cpu_seconds, isolated, least_ess, report
from benchmarks.register import CLUSTERS, HOUSEHOLDS, register


def whole_run(folder: Path) -> tuple[float, float, float]:
    data, sizes = (
        register(),
        {"tune": 550, "draws": 1000, "chains": 1, "cores": 1, "horizon": 1, "forecast_draws": 100},
    )
    seconds, run = cpu_seconds(
        lambda: inference.fit(
            "income_sssm", data, options={"clusters": CLUSTERS}, out=folder, progress=False, **sizes
        )
    )
    return seconds, least_ess(run.forecast.derived), least_ess(run.groups["posterior"]["level"])


def large_forecast(folder: Path) -> float:
    run, others = inference.load(folder), register(1_600_000, years=3)
    return cpu_seconds(lambda: inference.forecast(run, others, horizon=10, forecast_draws=8))[0]


def main() -> None:
    unit = yardstick(HOUSEHOLDS)
    with tempfile.TemporaryDirectory() as place:
        (seconds, forecast_ess, level_ess), memory = isolated(whole_run, Path(place, "run"))
        large_seconds, large_memory = isolated(large_forecast, Path(place, "run"))
    report(
        "Income: a whole run at register size",
        "One chain of 1,550 sweeps on the same simulated register, with checkpoints, a forecast from 100 draws and "
        "the report. Then 8 draws of ten years for 1.6 million other households with three years of history each.",
        [
            ("The run, yardsticks", f"{seconds / unit:,.0f} ({seconds / 60:.0f} minutes)", ""),
            ("Least ESS of the distribution's statistics, of 100 draws", f"{forecast_ess:.0f}", ""),
            ("Least ESS of the clusters' levels, of 1,000 draws", f"{level_ess:.0f}", ""),
            ("Peak memory of the whole run, GB", f"{memory:.2f}", ""),
            ("The large forecast, yardsticks", f"{large_seconds / unit:,.0f}", ""),
            ("Its peak memory, GB", f"{large_memory:.2f}", at_most(large_memory, 4)),
        ],
    )


if __name__ == "__main__":
    main()
