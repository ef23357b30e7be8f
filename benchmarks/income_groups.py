"""What groups and a policy add to the forecast of a million households."""

from functools import partial

import pandas as pd

import inference
from benchmarks.measuring import at_most, cpu_seconds, report
from benchmarks.register import CLUSTERS, register

HOUSEHOLDS, HORIZON, DRAWS = 1_000_000, 5, 20
BANDS = pd.DataFrame(
    {"from": [10_000, 40_000, 0], "rate": [0.2, 0.45, 0], "amount": [0, 0, 2000], "tenure": [None, None, 1]}
)


def main() -> None:
    sizes = {"tune": 40, "draws": DRAWS, "chains": 1, "cores": 1, "horizon": 1, "progress": False}
    run = inference.fit("income_sssm", register(20_000), options={"clusters": CLUSTERS}, **sizes)
    forecast = partial(inference.forecast, run, horizon=HORIZON, forecast_draws=DRAWS)
    asked, others = {"by": "band,source", "policy": BANDS}, register(HOUSEHOLDS, years=3)
    forecast(forecast_options=asked)
    plain, more = (
        cpu_seconds(lambda own=own: forecast(others, forecast_options=own))[0] for own in ({}, asked)
    )
    report(
        "Income: groups and a policy",
        f"{DRAWS} draws of {HORIZON} years for {HOUSEHOLDS:,} simulated households with three years of history. "
        "There are 13 groups by two covariates, and a table of three bands.",
        [
            ("The forecast without them, seconds", f"{plain:.0f}", ""),
            ("The share that they add", f"{more / plain - 1:.2f}", at_most(more / plain - 1, 0.5)),
        ],
    )


if __name__ == "__main__":
    main()
