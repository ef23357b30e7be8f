"""earnings_m against JAGS and NUTS, and its time in the number of people."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import data_adapters
import inference
from benchmarks.measuring import at_least, at_most, cpu_seconds, least_ess, report, seconds_a_sweep
from models import earnings
from models.earnings.example import psid
from models.earnings.options import ProfileOptions
from models.earnings.profile import Profile

JUDGED = ["slope", "shock_sd", "noise_freedom"]
_JAGS_MODEL = """model {
  for (i in 1:N) {
    v[i, 1] ~ dnorm(0, start)
    for (t in 2:T) { v[i, t] ~ dnorm(slope * v[i, t - 1], shock) }
    a[i] ~ dnorm(loading * v[i, 1], effect)
    h[i] ~ dgamma(noise_freedom / 2, noise_freedom * scale / 2)
    for (t in 1:T) { y[i, t] ~ dnorm(v[i, t] + a[i], h[i]) }
  }
  slope ~ dnorm(0.7, 6.25)
  loading ~ dnorm(0, 1 / 0.09)
  start ~ dgamma(1, 0.2 * total)
  effect ~ dgamma(1, 0.1 * total)
  shock ~ dgamma(1, 0.02 * total)
  shock_sd <- 1 / sqrt(shock)
  noise_freedom ~ dgamma(2, 0.25)
  scale ~ dlnorm(log(0.03 * total), 1 / 2.25)
}"""


def jags(residuals: np.ndarray, total: float, tune: int, draws: int) -> xr.Dataset:
    """The same model and priors, with the states that JAGS needs."""
    (people, years), values = residuals.shape, ",".join(map(str, residuals.ravel("F")))
    files = {
        "model": _JAGS_MODEL,
        "data": f"N <- {people}\nT <- {years}\ntotal <- {total}\ny <- structure(c({values}), .Dim=c({people},{years}))",
        "start": 'slope <- 0.9\nshock <- 100\n".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- 1',
        "script": "\n".join(
            [
                *(
                    "model in model.txt",
                    "data in data.txt",
                    "compile",
                    "parameters in start.txt",
                    "initialize",
                ),
                *(f"update {tune}", *(f"monitor {name}" for name in JUDGED), f"update {draws}", "coda *"),
            ]
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, f"{name}.txt").write_text(text + "\n")
        subprocess.run(["jags", "script.txt"], cwd=folder, check=True, capture_output=True)
        chain = np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1].reshape(len(JUDGED), 1, draws)
    return xr.Dataset({name: (("chain", "draw"), own) for name, own in zip(JUDGED, chain, strict=True)})


def main() -> None:
    frame, options = psid()
    data = data_adapters.read_panel(frame, **options)
    model, quiet = earnings.model_m(data), {"chains": 1, "random_seed": 0, "progressbar": False}
    inference.sample(model, 2, tune=50, **quiet)
    seconds, fitted = cpu_seconds(lambda: inference.sample(model, 4000, tune=500, **quiet))
    ours = min(least_ess(fitted.posterior[name]) for name in JUDGED) / seconds
    rows = [("Effective draws a second, the least of γ, σ_w and m", f"{ours:.1f}", "")]
    if shutil.which("jags"):
        people = Profile(data, ProfileOptions()).people(data)
        seconds, draws = cpu_seconds(lambda: jags(people.residuals, people.typical_variance, 1000, 8000))
        ratio = ours / (least_ess(draws) / seconds)
        rows.append(("Times those of JAGS", f"{ratio:.1f}", at_least(ratio, 25)))
    with model:
        step = pm.NUTS()
    seconds, fitted = cpu_seconds(lambda: pm.sample(500, tune=300, step=step, model=model, **quiet))
    ratio = ours / (min(least_ess(fitted.posterior[name]) for name in JUDGED) / seconds)
    rows.append(("Times those of NUTS on the same graph", f"{ratio:.1f}", at_least(ratio, 10)))

    def copies(count: int) -> pm.Model:
        many = pd.concat([frame.assign(id=frame["id"] + 1000 * copy) for copy in range(count)])
        return earnings.model_m(data_adapters.read_panel(many, **options))

    ratio = seconds_a_sweep(copies(100), 20) / seconds_a_sweep(copies(10), 100) / 10
    rows.append(("Time a person at 53,200 people over that at 5,320", f"{ratio:.2f}", at_most(ratio, 1.25)))
    report(
        "Earnings: against JAGS and NUTS",
        "`earnings_m` on the PSID example, one chain on one core, counting tuning but not compilation.",
        rows,
    )


if __name__ == "__main__":
    main()
