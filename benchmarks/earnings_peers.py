"""earnings_m against JAGS and NUTS."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pymc as pm
import xarray as xr

import data_adapters
import inference
from benchmarks.measuring import at_least, rate_at_ess, report
from inference import compat
from models import earnings
from models.earnings.example import psid
from models.earnings.options import ProfileOptions
from models.earnings.profile import Profile

_JAGS_NAMES = ["slope", "loading", "start", "effect", "shock", "noise_freedom", "scale"]
# With a slope near one the data see only the sum of a person's start and effect. Written as the paper has it, JAGS
# gets an ESS of 10 from 160,000 draws, so here the sum is a variable, and the start given it is not centred.
_JAGS_MODEL = """model {
  both <- (1 + loading)^2 / start + 1 / effect
  lean <- (1 + loading) / start / both
  apart <- sqrt(1 / start / effect / both)
  for (t in 1:T) { faded[t] <- slope^(t - 1) - 1 }
  for (i in 1:N) {
    b[i] ~ dnorm(0, 1 / both)
    z[i] ~ dnorm(0, 1)
    v[i] <- lean * b[i] + apart * z[i]
    w[i, 1] <- 0
    for (t in 2:T) { w[i, t] ~ dnorm(slope * w[i, t - 1], shock) }
    h[i] ~ dgamma(noise_freedom / 2, noise_freedom * scale / 2)
    for (t in 1:T) { y[i, t] ~ dnorm(b[i] + faded[t] * v[i] + w[i, t], h[i]) }
  }
  slope ~ dnorm(0.7, 6.25)
  loading ~ dnorm(0, 1 / 0.09)
  start ~ dgamma(1, 0.2 * total)
  effect ~ dgamma(1, 0.1 * total)
  shock ~ dgamma(1, 0.02 * total)
  noise_freedom ~ dgamma(2, 0.25)
  scale ~ dlnorm(log(0.03 * total), 1 / 2.25)
}"""


def jags(residuals: np.ndarray, total: float, draws: int, seed: int) -> xr.Dataset:
    """The same model and priors, with the states that JAGS needs. Its glm module draws those in blocks."""
    (people, years), values = residuals.shape, ",".join(map(str, residuals.ravel("F")))
    files = {
        "model": _JAGS_MODEL,
        "data": f"N <- {people}\nT <- {years}\ntotal <- {total}\ny <- structure(c({values}), .Dim=c({people},{years}))",
        "start": f'slope <- 0.9\nshock <- 100\n".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed + 1}',
        "script": "\n".join(
            [
                *(
                    "load glm",
                    "model in model.txt",
                    "data in data.txt",
                    "compile",
                    "parameters in start.txt",
                    "initialize",
                ),
                *("update 1000", *(f"monitor {name}" for name in _JAGS_NAMES), f"update {draws}", "coda *"),
            ]
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, f"{name}.txt").write_text(text + "\n")
        subprocess.run(["jags", "script.txt"], cwd=folder, check=True, capture_output=True)
        chain = np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1].reshape(len(_JAGS_NAMES), 1, draws)
    return xr.Dataset({name: (("chain", "draw"), own) for name, own in zip(_JAGS_NAMES, chain, strict=True)})


def main() -> None:
    frame, options = psid()
    data = data_adapters.read_panel(frame, **options)
    model, quiet = earnings.model_m(data), {"chains": 1, "progressbar": False}
    names = [rv.name for rv in model.free_RVs if rv.ndim == 0]

    def gibbs(draws: int, seed: int) -> xr.Dataset:
        fitted = inference.sample(model, draws, tune=500, seed=seed, **quiet)
        return compat.groups_of(fitted)["posterior"][names]

    def nuts(draws: int, seed: int) -> xr.Dataset:
        fitted = pm.sample(draws, tune=300, step=step, model=model, random_seed=seed, **quiet)
        return compat.groups_of(fitted)["posterior"][names]

    gibbs(2, 0)
    ours = rate_at_ess(gibbs, 4000)
    rows = [("Effective draws a second", f"{ours:.1f}", "")]
    if shutil.which("jags"):
        people = Profile(data, ProfileOptions()).people(data)
        ratio = ours / rate_at_ess(partial(jags, people.residuals, people.typical_variance), 45_000)
        rows.append(("Times those of JAGS", f"{ratio:.1f}", at_least(ratio, 25)))
    with model:
        step = pm.NUTS()
    ratio = ours / rate_at_ess(nuts, 1000)
    rows.append(("Times those of NUTS on the same graph", f"{ratio:.1f}", at_least(ratio, 10)))
    report(
        "Earnings: against JAGS and NUTS",
        "`earnings_m` on the PSID example, one chain on one core, counting tuning but not compilation. JAGS gets the "
        "best of three forms that were tried for it. Each sampler "
        "is judged by the slowest of the seven shared parameters, in runs with an ESS of 100 or more; the median of three seeds.",
        rows,
    )


if __name__ == "__main__":
    main()
