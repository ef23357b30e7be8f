"""household_shares against NUTS, and its time in the number of ages."""

import numpy as np
import pymc as pm

import data_adapters
import inference
from benchmarks.measuring import at_least, at_most, cpu_seconds, least_ess, real_data, report, seconds_a_sweep
from inference import compat
from inference.sampling.starts import starting_values
from models import households


def rate(sampling) -> float:
    """For the last year's log-odds and the drifts' scales, from which forecasts start."""
    seconds, fitted = cpu_seconds(sampling)
    posterior = compat.as_dataset(fitted.posterior)
    ess = compat.arviz().ess(posterior[["log_odds"]].isel(time=-1))["log_odds"]
    return min(float(ess.median()), least_ess(posterior["drift_sd"].mean("node"))) / seconds


def main() -> None:
    def dutch(width: int) -> pm.Model:
        table = real_data("exports/cbs_37620.parquet")
        return households.random_shares(
            data_adapters.read_positions(table, age_width=width, since=1996, until=2010)
        )

    model, quiet = dutch(5), {"chains": 1, "random_seed": 0, "progressbar": False}
    inference.sample(model, 2, tune=2, **quiet)
    ours = rate(lambda: inference.sample(model, 750, tune=500, **quiet))
    with model:
        step, start = pm.NUTS(), starting_values(model, np.random.default_rng(0))
    nuts = rate(lambda: pm.sample(60, tune=100, step=step, initvals=start, model=model, **quiet))
    growth = seconds_a_sweep(dutch(1), 60) / seconds_a_sweep(model, 200)
    report(
        "Households: against NUTS, and by number of ages",
        "The Dutch table of 1996 to 2010 on one core. ESS is the median over the last year's log-odds, or that of the "
        "mean `drift_sd` if lower. NUTS gets 160 draws, as each takes hundreds of gradients.",
        [
            ("Effective draws a second, times those of NUTS", f"{ours / nuts:.0f}", at_least(ours / nuts, 3)),
            ("Time of a sweep at 96 ages over that at 20", f"{growth:.1f}", at_most(growth, 4.8)),
        ],
    )


if __name__ == "__main__":
    main()
