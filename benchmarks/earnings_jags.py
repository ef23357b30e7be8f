"""earnings_m against JAGS, which needs hours."""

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

_BATCH, _BATCHES = 2_000, [f"batch{number}" for number in range(200)]
_JAGS_NAMES = ["slope", "loading", "start", "effect", "shock", "noise_freedom", "scale"]
_START = [
    *(
        "load glm",
        "model in model.txt",
        "data in data.txt",
        "compile",
        "parameters in start.txt",
        "initialize",
    ),
    *("update 1000", *(f"monitor {name}" for name in _JAGS_NAMES)),
]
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


def jags(residuals: np.ndarray, total: float, seed: int) -> xr.Dataset:
    """The same model and priors, drawn until the ESS can be trusted. JAGS' glm module draws the states in blocks."""
    (people, years), values = residuals.shape, ",".join(map(str, residuals.ravel("F")))
    files = {
        "model": _JAGS_MODEL,
        "data": f"N <- {people}\nT <- {years}\ntotal <- {total}\ny <- structure(c({values}), .Dim=c({people},{years}))",
        "start": f'slope <- 0.9\nshock <- 100\n".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed + 1}',
        "script": "\n".join(
            [*_START, *(f"update {_BATCH}\ncoda *, stem({batch}_)\npwd" for batch in _BATCHES)]
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, f"{name}.txt").write_text(text + "\n")
        with subprocess.Popen(
            ["jags", "script.txt"], cwd=folder, stdout=subprocess.PIPE, text=True
        ) as program:
            # JAGS prints its folder when it has written a batch.
            written = (line for line in program.stdout if Path(folder).name in line)
            for batch, _ in zip(_BATCHES, written, strict=True):
                draws = _taken(Path(folder, f"{batch}_chain1.txt"))
                size = least_ess(draws)
                print(f"Seed {seed}: ESS {size:.0f} from {draws.sizes['draw']:,} draws", file=sys.stderr)
                if size >= TRUSTED_ESS:
                    break
            program.terminate()
    return draws


def _taken(coda: Path) -> xr.Dataset:
    chain = np.loadtxt(coda)[:, 1].reshape(len(_JAGS_NAMES), 1, -1)
    coda.unlink()
    return xr.Dataset({name: (("chain", "draw"), own) for name, own in zip(_JAGS_NAMES, chain, strict=True)})


def main() -> None:
    if not shutil.which("jags"):
        return print("Skipped: JAGS is not installed.", file=sys.stderr)
    data = example()
    people, ours = Profile(data, ProfileOptions()).people(data), gibbs_rate(earnings.model_m(data))
    rates, sizes, lengths = [], [], []
    for seed in SEEDS:
        seconds, draws = cpu_seconds(partial(jags, people.residuals, people.typical_variance, seed))
        sizes.append(least_ess(draws))
        rates.append(sizes[-1] / seconds)
        lengths.append(f"{draws.sizes['draw']:,}")
        print(f"Seed {seed}: {seconds:.0f} s, {ours / rates[-1]:.0f} times", file=sys.stderr)
    ratio = ours / np.median(rates)
    report(
        "Earnings: against JAGS",
        "As against NUTS, below. JAGS gets the best of five forms of the model that were tried for it, and its glm module. "
        f"It stops at the first multiple of {_BATCH:,} draws with an ESS of {TRUSTED_ESS}, which favours it.",
        [
            ("Effective draws a second, times those of JAGS", f"{ratio:,.0f}", at_least(ratio, 25)),
            (
                "The ESS of JAGS",
                ", ".join(f"{each:.0f}" for each in sizes),
                at_least(min(sizes), TRUSTED_ESS),
            ),
            ("The draws that it needed", "; ".join(lengths), ""),
        ],
    )


if __name__ == "__main__":
    main()
