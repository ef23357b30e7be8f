"""gdp_mub against NUTS."""

import numpy as np
import pymc as pm
import xarray as xr

import inference
from benchmarks.gdp_peers import THESIS, thesis_data
from benchmarks.measuring import at_least, cpu_seconds, least_ess, report
from inference import compat
from inference.sampling.starts import starting_values
from models import ZOO, Fit, Request, gdp
from models.gdp.options import ArmaxOptions


def forecast_rate(data: xr.Dataset, sampling) -> float:
    """For the predictive mean of each draw, as a forecast's own noise would make any sampler look perfect."""
    seconds, fitted = cpu_seconds(sampling)
    posterior = compat.as_dataset(fitted.posterior)
    rng = np.random.default_rng(0)
    fit = Fit(data, ArmaxOptions(**THESIS), posterior, lambda data: gdp.multi_country(data, **THESIS))
    count = posterior.sizes["draw"]
    paths = ZOO["gdp_mub"].forecast(fit, Request(1, draws=400 * count), rng).draws
    return least_ess(paths.coarsen(draw=400).mean()) / seconds


def main() -> None:
    data, quiet = thesis_data(), {"chains": 1, "random_seed": 0, "progressbar": False}
    model = gdp.multi_country(data, **THESIS)
    inference.sample(model, 2, tune=50, **quiet)
    gibbs = forecast_rate(data, lambda: inference.sample(model, 2000, tune=600, **quiet))
    with model:
        step, start = pm.NUTS(), starting_values(model, np.random.default_rng(0))
    nuts = forecast_rate(
        data, lambda: pm.sample(100, tune=150, step=step, initvals=start, model=model, **quiet)
    )
    report(
        "Growth: against NUTS",
        "`gdp_mub` with the thesis' specification and data, on one core. ESS is the least over countries of the "
        "one-step mean. NUTS gets 100 draws, as each takes hundreds of gradients, so the ratio is rough.",
        [("Effective draws a second, times those of NUTS", f"{gibbs / nuts:.0f}", at_least(gibbs / nuts, 3))],
    )


if __name__ == "__main__":
    main()
