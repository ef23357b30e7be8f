"""earnings_m against JAGS, which needs most of an hour."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.earnings_nuts import example, gibbs_rate
from benchmarks.measuring import SEEDS, TRUSTED_ESS, at_least, cpu_seconds, least_ess, report
from models import earnings
from models.earnings.options import ProfileOptions
from models.earnings.profile import Profile

_DRAWS = 26_000
_JAGS_NAMES = ["slope", "loading", "start", "effect", "shock", "noise_freedom", "scale"]
# With a slope near one the data see only the sum of a person's start and effect. Written as the paper has it, JAGS
# gets an ESS of 10 from 160,000 draws, so here the sum is a variable, and the start given it is not centred.
# With the states integrated out, by dmnorm.vcov, it got an ESS under 2 in four minutes.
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
    if not shutil.which("jags"):
        return print("Skipped: JAGS is not installed.", file=sys.stderr)
    data = example()
    people, ours = Profile(data, ProfileOptions()).people(data), gibbs_rate(earnings.model_m(data))
    runs = [
        cpu_seconds(partial(jags, people.residuals, people.typical_variance, _DRAWS, seed)) for seed in SEEDS
    ]
    sizes = [least_ess(draws) for _, draws in runs]
    ratio = ours / np.median([size / seconds for size, (seconds, _) in zip(sizes, runs, strict=True)])
    report(
        "Earnings: against JAGS",
        "As against NUTS, below. JAGS gets the best of five forms of the model that were tried for it, its glm module, "
        f"and {_DRAWS:,} draws. An ESS of 100 would take it an hour or more a seed, and shorter runs flatter it.",
        [
            ("Effective draws a second, times those of JAGS", f"{ratio:.0f}", at_least(ratio, 25)),
            (
                "The ESS of JAGS",
                ", ".join(f"{each:.0f}" for each in sizes),
                at_least(min(sizes), TRUSTED_ESS),
            ),
        ],
    )


if __name__ == "__main__":
    main()
