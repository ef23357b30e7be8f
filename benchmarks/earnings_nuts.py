"""earnings_m against NUTS."""

import pymc as pm
import xarray as xr

import data_adapters
import inference
from benchmarks.measuring import at_least, rate_at_ess, report
from inference import compat
from models import earnings
from models.earnings.example import psid

_QUIET = {"chains": 1, "progressbar": False}


def example() -> xr.Dataset:
    frame, options = psid()
    return data_adapters.read_panel(frame, **options)


def _shared(model: pm.Model, fitted: object) -> xr.Dataset:
    return compat.groups_of(fitted)["posterior"][[rv.name for rv in model.free_RVs if rv.ndim == 0]]


def gibbs_rate(model: pm.Model) -> float:
    def gibbs(draws: int, seed: int) -> xr.Dataset:
        return _shared(model, inference.sample(model, draws, tune=500, seed=seed, **_QUIET))

    gibbs(2, 0)
    return rate_at_ess(gibbs, 4000)


def main() -> None:
    with (model := earnings.model_m(example())):
        step = pm.NUTS()

    def nuts(draws: int, seed: int) -> xr.Dataset:
        return _shared(model, pm.sample(draws, tune=300, step=step, model=model, random_seed=seed, **_QUIET))

    ours = gibbs_rate(model)
    ratio = ours / rate_at_ess(nuts, 1000, most=8000)
    report(
        "Earnings: against NUTS",
        "`earnings_m` on the PSID example, one chain on one core, counting tuning but not compilation. Each sampler "
        "is judged by the slowest of the seven shared parameters, in runs with an ESS of 100 or more; the median of three seeds. "
        "NUTS seldom crosses between the two modes, and a seed with which it has no such ESS in 8,000 draws counts as its best.",
        [
            ("Effective draws a second", f"{ours:.0f}", ""),
            ("Times those of NUTS on the same graph", f"{ratio:.0f}", at_least(ratio, 10)),
        ],
    )


if __name__ == "__main__":
    main()
