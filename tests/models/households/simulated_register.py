"""Makes the simulated table that the package ships: ``python -m tests.models.households.simulated_register``."""

import numpy as np
import pandas as pd
from scipy import special

from tests.models.households.tiny import POSITIONS
from tests.support.commands import ROOT

FILE = ROOT / "models/households/simulated_register.csv"
TITLE = "Simulated people by household position: these figures are of no real country"
_YEARS, _STARTS = range(2006, 2021), np.arange(0, 90, 5)


def _odds(age, female):
    def hump(middle, width):
        return np.exp(-(((age + 2 * female - middle) / width) ** 2) / 2)

    adult = special.expit((age + 2 * female - 22) / 1.5) * (age > 15)
    own = [
        0.14 + 0.3 * hump(26, 6) + (0.25 + 0.9 * female) * hump(90, 12),
        0.03 + 0.3 * hump(28, 6),
        0.18 * hump(37, 8),
        0.03 + 0.75 * hump(70, 13),
        0.62 * hump(45, 10),
        (0.02 + 0.08 * female) * hump(46, 12),
        0.02 + 0 * age,
        0.005 + 0.25 * hump(95, 8),
    ]
    return np.column_stack([(1 - adult + 0.01) * (age < 50), adult[:, None] * np.transpose(own)])


def simulated():
    """Cohorts age and die, and fewer marry while more cohabit or live alone."""
    rng, rows, ages = np.random.default_rng(0), [], np.arange(100)
    dying = np.minimum(np.exp((ages - 105 - 4 * np.arange(2)[:, None]) / 10), 1)
    people = (30_000 * (1 + 0.2 * np.sin(ages / 7)) * np.cumprod(1 - dying, axis=1)).astype(int)
    drift, moved = (
        np.array([0, 12, 8, 25, -6, -14, 10, 0, -15]) / 1000,
        np.zeros((_STARTS.size, len(POSITIONS))),
    )
    for year in _YEARS:
        moved += drift + rng.normal(0, 0.005, drift.size) + rng.normal(0, 0.003, moved.shape)
        for female, sex in enumerate(("male", "female")):
            odds = _odds(_STARTS + 2.5, female) * np.exp(moved)
            counts = rng.multinomial(
                np.add.reduceat(people[female], _STARTS), odds / odds.sum(axis=1)[:, None]
            )
            labels = [*(f"{start}-{start + 4}" for start in _STARTS[:-1]), "85+"]
            rows += [(year, sex, *each) for each in zip(labels, *counts.T, strict=True)]
        people = np.column_stack([rng.poisson(29_000, 2), rng.binomial(people, 1 - dying)[:, :-1]])
    return pd.DataFrame(rows, columns=["year", "sex", "age", *POSITIONS])


if __name__ == "__main__":
    FILE.write_text(f"{TITLE}\n{simulated().to_csv(index=False)}", "utf-8")
