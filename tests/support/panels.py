"""Small simulated income panels."""

import numpy as np
import pandas as pd

import data_adapters
from models.income import measures


def clustered_frame(households=150, years=5, levels=(9.5, 10.5), seed=0):
    """Schooling decides the cluster for nine in ten households; ``noise`` decides nothing."""
    rng = np.random.default_rng(seed)
    school = rng.integers(len(levels), size=households)
    cluster = np.where(rng.random(households) < 0.9, school, rng.integers(len(levels), size=households))
    drift = np.cumsum(rng.normal(0.02, 0.04, (households, years)), axis=1)
    logs = np.array(levels)[cluster, None] + rng.normal(0, 0.12, (households, 1)) + drift
    return pd.DataFrame(
        {
            "unit": np.repeat([f"h{index:04}" for index in range(households)], years),
            "time": np.tile(2000 + np.arange(years), households),
            "value": np.exp(logs + rng.normal(0, 0.05, logs.shape)).ravel(),
            "school": np.repeat(np.array(list("abcdefgh"))[school], years),
            "noise": np.repeat(rng.choice(list("wxyz"), households), years),
            "age": (rng.integers(25, 61, (households, 1)) + np.arange(years)).ravel(),
        }
    )


def read(frame, covariates=("school",), **options):
    return data_adapters.read_panel(
        frame, unit="unit", time="time", value="value", covariates=covariates, **options
    )


def tiny_panel():
    """Histories of one, three and four periods, one with a gap and one with a missing income."""
    rows = [
        ("a", 2001, 1.0, "x"),
        ("b", 2000, 0.6, "y"),
        ("b", 2001, np.nan, "y"),
        ("b", 2002, 2.2, "x"),
        ("c", 2000, 1.4, "y"),
        ("c", 2002, 0.9, "y"),
        ("c", 2003, 3.0, "y"),
    ]
    return read(pd.DataFrame(rows, columns=["unit", "time", "value", "school"]))


QUICK = {"draws": 40, "tune": 80, "chains": 2, "cores": 1, "progress": False}


def frame_of(incomes, **columns):
    """A tidy frame from arrays that broadcast to (unit, wave). The waves start in 2001."""
    unit, wave = np.indices(incomes.shape)
    arrays = {"unit": unit, "time": 2001 + wave, "value": incomes, **columns}
    return pd.DataFrame({name: np.broadcast_to(each, unit.shape).ravel() for name, each in arrays.items()})


def steady_incomes(units, waves=5, seed=0):
    rng = np.random.default_rng(seed)
    return np.exp(10 + rng.normal(0, 0.5, (units, 1)) + rng.normal(0, 0.1, (units, waves)))


def two_state_paths(units, waves, start, enter, stay, seed=1):
    """Whether each unit is in a state, given the chances of starting in it, entering it and staying."""
    uniform, inside = np.random.default_rng(seed).random((waves, units)), np.zeros((waves, units), bool)
    for wave in range(waves):
        inside[wave] = uniform[wave] < (np.where(inside[wave - 1], stay, enter) if wave else start)
    return inside.T


def gini_and_poverty(incomes):
    ordered, count = np.sort(incomes), len(incomes)
    gini = (2 * np.arange(count) + 1 - count) @ ordered / (count * ordered.sum())
    return [gini, np.mean(ordered < 0.6 * np.median(ordered))]


def last_statistics(run):
    table = run.tables["distribution"]
    return table[table["time"] == table["time"].max()].set_index("statistic")


def exact_and_binned(logs, grid, lines):
    """The statistics and the Lorenz curve, from the incomes and from their histogram."""
    sums = (
        np.bincount(grid.bins(logs), weights, measures.BINS) for weights in (np.ones(logs.size), np.exp(logs))
    )
    classes = measures.Classes.on(grid, *sums)
    binned = classes.statistics(
        classes.under(lines.at(classes.log_quantile(0.5))), classes.under(lines.anchored)
    )
    return measures.of_incomes(logs, np.ones(logs.size), lines), (binned, classes.lorenz)


def by_definition(incomes, people, line=None, anchored=np.nan):
    """Every statistic of the incomes of whole numbers of ``people``, from a list of those people."""
    each = np.sort(np.repeat(incomes, people))
    quantiles = np.quantile(each, [0.1, 0.3, 0.5, 0.7, 0.9], method="inverted_cdf")
    line = 0.6 * quantiles[2] if line is None else line
    # With ten copies of everybody, each tenth is a whole number of them.
    tenths = np.repeat(each, 10).reshape(10, -1).sum(axis=1)
    return {
        "mean": each.mean(),
        **dict(zip(measures.PERCENTILES, quantiles, strict=True)),
        "gini": gini_and_poverty(each)[0],
        "poverty_rate": np.mean(each < line),
        "anchored_poverty_rate": np.mean(each < anchored),
        "poverty_gap": np.mean(np.maximum(1 - each / line, 0)),
        "s80_s20": tenths[8:].sum() / tenths[:2].sum(),
        "top10_share": tenths[9] / each.sum() / 10,
    }
