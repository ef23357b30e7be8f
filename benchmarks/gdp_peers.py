"""Growth models against refitting statsmodels' SARIMAX."""

import warnings
from functools import partial

import numpy as np
import xarray as xr
from statsmodels.tsa.statespace.sarimax import SARIMAX

import data_adapters
import inference
from benchmarks.measuring import SEEDS, at_most, cpu_seconds, real_data, report

THESIS = {"errors": "normal", "volatility": "constant", "outliers": False}
FIRST_ORIGIN = "1999Q4"


def thesis_data() -> xr.Dataset:
    return data_adapters.read_macro(real_data("gdp/gdp_cli_1969_2018.csv"), covariates="cli")


def refit_sarimax(data: xr.Dataset) -> None:
    warnings.simplefilter("ignore")
    for origin in range(data.indexes["time"].get_loc(FIRST_ORIGIN), data.sizes["time"] - 1):
        for series in data["value"].values[:, : origin + 1]:
            SARIMAX(series, order=(4, 0, 4), trend="c").fit(disp=False, cov_type="none").forecast(4)


def backtest(name: str, data: xr.Dataset, options: dict[str, str], seed: int) -> list[float]:
    """Its seconds, and then its RMSFE at each horizon."""
    run = partial(
        inference.backtest,
        name,
        data,
        options=options,
        start=FIRST_ORIGIN,
        seed=seed,
        cores=1,
        progress=False,
    )
    run(windows=1)
    seconds, result = cpu_seconds(run)
    return [seconds, *result.wide().query("segment == 'all'").sort_values("horizon")["rmsfe"]]


def main() -> None:
    data = thesis_data()
    ours, *errors = np.median([backtest("gdp_mub", data, THESIS, seed) for seed in SEEDS], axis=0)
    world = backtest("gdp_world", data, {}, 0)[0]
    theirs, _ = cpu_seconds(lambda: refit_sarimax(data))
    report(
        "Growth: against SARIMAX",
        "The thesis' backtest of 76 origins and 13 countries, on one core; SARIMAX(4,0,4) with a constant is refitted "
        "for each. `gdp_mub` has the thesis' specification, and its figures are the median of three seeds.",
        [
            (
                "`gdp_mub`, share of SARIMAX's time",
                f"{ours / theirs:.2f} ({ours:.0f} s)",
                at_most(ours / theirs, 0.2),
            ),
            ("Its RMSFE one to four quarters ahead", ", ".join(f"{each:.3f}" for each in errors), ""),
            (
                "`gdp_world`, share of SARIMAX's time",
                f"{world / theirs:.2f} ({world:.0f} s)",
                at_most(world / theirs, 0.5),
            ),
        ],
    )


if __name__ == "__main__":
    main()
