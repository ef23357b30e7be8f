"""Growth models against refitting statsmodels' SARIMAX, and against NUTS."""

import warnings
from functools import partial

import numpy as np
import pymc as pm
import xarray as xr
from statsmodels.tsa.statespace.sarimax import SARIMAX

import data_adapters
import inference
from benchmarks.measuring import at_least, at_most, cpu_seconds, least_ess, real_data, report
from inference import compat
from inference.sampling.starts import starting_values
from models import ZOO, Fit, Request, gdp
from models.gdp.options import ArmaxOptions

THESIS = {"errors": "normal", "volatility": "constant"}
FIRST_ORIGIN = "1999Q4"


def thesis_data() -> xr.Dataset:
    return data_adapters.read_macro(real_data("gdp/gdp_cli_1969_2018.csv"), covariates="cli")


def refit_sarimax(data: xr.Dataset) -> None:
    warnings.simplefilter("ignore")
    for origin in range(data.indexes["time"].get_loc(FIRST_ORIGIN), data.sizes["time"] - 1):
        for series in data["value"].values[:, : origin + 1]:
            SARIMAX(series, order=(4, 0, 4), trend="c").fit(disp=False, cov_type="none").forecast(4)


def backtest_seconds(name: str, data: xr.Dataset, options: dict[str, str]) -> float:
    backtest = partial(
        inference.backtest, name, data, options=options, start=FIRST_ORIGIN, cores=1, progress=False
    )
    backtest(windows=1)
    return cpu_seconds(backtest)[0]


def forecast_rate(data: xr.Dataset, sampling) -> float:
    """For the predictive mean of each draw, as a forecast's own noise would make any sampler look perfect."""
    seconds, fitted = cpu_seconds(sampling)
    posterior = compat.as_dataset(fitted.posterior)
    rng = np.random.default_rng(0)
    fit, count = Fit(data, ArmaxOptions(**THESIS), posterior), posterior.sizes["draw"]
    paths = ZOO["gdp_mub"].forecast(fit, Request(1, draws=400 * count), rng).draws
    return least_ess(paths.coarsen(draw=400).mean()) / seconds


def main() -> None:
    data, quiet = thesis_data(), {"chains": 1, "random_seed": 0, "progressbar": False}
    model = gdp.multi_country(data, **THESIS)
    ours, world = backtest_seconds("gdp_mub", data, THESIS), backtest_seconds("gdp_world", data, {})
    theirs, _ = cpu_seconds(lambda: refit_sarimax(data))
    gibbs = forecast_rate(data, lambda: inference.sample(model, 2000, tune=600, **quiet))
    with model:
        step, start = pm.NUTS(), starting_values(model, np.random.default_rng(0))
    nuts = forecast_rate(
        data, lambda: pm.sample(100, tune=150, step=step, initvals=start, model=model, **quiet)
    )
    report(
        "Growth: against SARIMAX and NUTS",
        "`gdp_mub` with the thesis' specification and data, on one core. The backtest has 76 origins and 13 countries; "
        "SARIMAX(4,0,4) with a constant is refitted for each. ESS is the least over countries of the one-step mean.",
        [
            (
                "Backtest, share of SARIMAX's time",
                f"{ours / theirs:.2f} ({ours:.0f} s)",
                at_most(ours / theirs, 0.2),
            ),
            (
                "The same for `gdp_world`",
                f"{world / theirs:.2f} ({world:.0f} s)",
                at_most(world / theirs, 0.5),
            ),
            (
                "Effective draws a second, times those of NUTS",
                f"{gibbs / nuts:.0f}",
                at_least(gibbs / nuts, 3),
            ),
        ],
    )


if __name__ == "__main__":
    main()
