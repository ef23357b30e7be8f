"""Whatever the survey, every draw of every model is a curve that incomes could have."""

import numpy as np
import pytest

import inference
from data_adapters import read_curves
from models import ZOO
from tests.support.commands import survey_frame

MODELS = [name for name, entry in ZOO.items() if entry.family.name == "lorenz"]
QUICK = {"draws": 20, "tune": 20, "chains": 2, "cores": 1, "forecast_draws": 100, "progress": False}
KINDS = [
    "zeros in one wave",
    "zeros in the last wave",
    "zeros anywhere",
    "nearly equal",
    "one has nearly all",
]


def survey(kind, rng):
    """Small and uneven, with a wave that one region misses."""
    waves = 2000 + np.sort(rng.choice(12, rng.integers(5, 9), replace=False))
    frame = survey_frame(rng.integers(8, 150, 2), waves.tolist(), seed=rng)
    frame = frame[(frame["region"] != "r001") | (frame["year"] != waves[1])]
    income, one_wave = frame["income"], frame["year"] == rng.choice(waves[:-1])
    poor = rng.random(len(frame)) < rng.uniform(0.1, 0.5)
    changed = {
        "zeros in one wave": income.mask(poor & one_wave, 0),
        "zeros in the last wave": income.mask(poor & (frame["year"] == waves[-1]), 0),
        "zeros anywhere": income.mask(poor, 0),
        "nearly equal": (income**0.01).mask(one_wave, 1),
        "one has nearly all": income.mask(one_wave, income**12),
    }
    return frame.assign(income=changed[kind])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", MODELS)
def test_every_draw_is_increasing_and_between_zero_and_the_diagonal(model, kind):
    rng = np.random.default_rng(KINDS.index(kind))
    frame, options = survey(kind, rng), {"grid": int(rng.choice([9, 49, 99]))}
    run = inference.fit(model, read_curves(frame, logged=False), options=options, horizon=4, **QUICK)
    for curves in (run.forecast.draws, run.forecast.summary):
        values, p = curves.transpose(..., "p").values, curves["p"].values
        assert (np.diff(values) >= -1e-12).all() and (values >= 0).all() and (values <= p + 1e-12).all()
    assert (abs(run.forecast.derived["gini"] - 0.5) <= 0.5 + 1e-12).all()


def test_one_wave_with_zero_incomes_does_not_lift_the_naive_curve_to_the_diagonal():
    frame = survey_frame((400, 400))
    frame = frame.assign(income=frame["income"].mask((frame["year"] == 2004) & (frame.index % 20 == 0), 0))
    draws = inference.fit("lorenz_naive", frame, horizon=1, progress=False).forecast.draws
    mean_below = draws / draws["p"]
    assert (mean_below.sel(p=0.01) < mean_below.sel(p=0.5)).all()
