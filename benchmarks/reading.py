"""Reading a large panel, and answering ``--help``."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import data_adapters
from benchmarks.measuring import at_most, cpu_seconds, report


def main() -> None:
    rng, people = np.random.default_rng(0), 1_000_000
    columns = {
        "id": np.repeat(np.arange(people), 10),
        "year": np.tile(np.arange(2011, 2021), people),
        "income": rng.lognormal(10, 0.6, 10 * people).round(2),
        "age": (rng.integers(20, 70, (people, 1)) + np.arange(10)).ravel(),
        "school": pl.Series(["primary", "secondary", "tertiary"]).gather(
            rng.integers(3, size=people).repeat(10)
        ),
    }
    with tempfile.TemporaryDirectory() as place:
        pl.DataFrame(columns).write_csv(file := Path(place, "panel.csv"))
        ours = cpu_seconds(lambda: data_adapters.read_panel(file, covariates="age,school"), 3)[0]
        reading = ours / cpu_seconds(lambda: pl.read_csv(file), 3)[0]

    def process(*arguments: str) -> float:
        return cpu_seconds(lambda: subprocess.run([sys.executable, *arguments], capture_output=True), 3)[0]

    answers = max(
        process("-m", "inference.run", *each) for each in (["--help"], ["model=gdp_mub", "model.pp=1"])
    )
    answering = answers / process("-c", "import pymc")
    report(
        "Reading and starting",
        "In processor time. The panel is a CSV file of 10 million rows and five columns.",
        [
            ("Reading and validating, over `polars.read_csv`", f"{reading:.1f}", at_most(reading, 4)),
            (
                "`--help` or a mistyped option, over importing PyMC",
                f"{answering:.2f}",
                at_most(answering, 0.5),
            ),
        ],
    )


if __name__ == "__main__":
    main()
