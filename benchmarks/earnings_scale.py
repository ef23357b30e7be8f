"""The time of earnings_m in the number of people."""

import pandas as pd
import pymc as pm

import data_adapters
from benchmarks.measuring import at_most, report, seconds_a_sweep
from models import earnings
from models.earnings.example import psid


def copies(count: int) -> pm.Model:
    frame, options = psid()
    many = pd.concat([frame.assign(id=frame["id"] + 1000 * copy) for copy in range(count)])
    return earnings.model_m(data_adapters.read_panel(many, **options))


def main() -> None:
    ratio = seconds_a_sweep(copies(100), 20) / seconds_a_sweep(copies(10), 100) / 10
    report(
        "Earnings: by number of people",
        "A sweep of `earnings_m` on copies of the PSID example, on one core.",
        [("Time a person at 53,200 people over that at 5,320", f"{ratio:.2f}", at_most(ratio, 1.25))],
    )


if __name__ == "__main__":
    main()
