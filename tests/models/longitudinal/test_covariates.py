"""Covariates that have changed go on changing."""

import numpy as np
import pandas as pd
import pytest

import data_adapters
import inference
from models.longitudinal.covariates import SCENARIOS, Changes, Futures
from models.longitudinal.households import Households
from tests.support.panels import QUICK, frame_of, last_statistics, steady_incomes, two_state_paths


def changing_jobs(units=400, waves=6):
    working = two_state_paths(units, waves, 0.7, 0.42, 0.82)
    noise = np.random.default_rng(0).normal(0, 0.15, working.shape)
    return frame_of(np.exp(9.3 + working + noise), working=working.astype(int))


def simulated(frame, horizon, **reading):
    """Each covariate's (scenario, household, period), with households in the order of their numbers."""
    households = Households.of(data_adapters.read_panel(frame, **reading))
    futures = Futures(households.extended(horizon), horizon, Changes.of(households))
    scenarios, order = [own for _, own in futures.blocks(SCENARIOS)], households.unit.astype(int).argsort()
    return {
        name: np.array([own.completed(name)[order] for own in scenarios]) for name in households.covariates
    }


def test_the_chances_are_powers_of_the_past_transitions_from_each_households_last_row():
    frame = changing_jobs(1000, 4)
    past = frame["working"].to_numpy().reshape(1000, 4)
    frame = frame[(frame["unit"] >= 200) | (frame["time"] < 2004)]
    pairs = frame.assign(before=frame.groupby("unit")["working"].shift()).dropna()
    matrix = pd.crosstab(pairs["before"], pairs["working"], normalize="index").to_numpy()
    working = simulated(frame, 3)["working"].mean(axis=0)
    # Evenly spaced uniforms make each household's own chance right, not just the mean over households.
    assert working[200:, 4] == pytest.approx(matrix[past[200:, 3], 1], abs=1 / SCENARIOS)
    for rows, last in ((slice(200), 2), (slice(200, None), 3)):
        for state in (0, 1):
            exact = [np.linalg.matrix_power(matrix, period - last)[state, 1] for period in range(last, 7)]
            assert working[rows][past[rows, last] == state, last:].mean(axis=0) == pytest.approx(
                exact, abs=0.035
            )


def test_covariates_change_together_and_by_age_and_some_stay():
    rng, wave = np.random.default_rng(0), np.arange(5)
    age, working = rng.integers(20, 70, (800, 1)) + wave, two_state_paths(800, 5, 0.7, 0.42, 0.82)
    columns = {"working": working * 1, "hours": 38.0 * working, "age": age, "retired": (age > 60) * 1}
    columns |= {"sex": rng.choice(["f", "m"], (800, 1)), "national_rate": np.array([5.5, 7.1, 6.2, 9.3, 8.4])}
    later = {
        name: each[..., -1] for name, each in simulated(frame_of(steady_incomes(800), **columns), 2).items()
    }
    assert (later["hours"] == 38 * later["working"]).all() and (later["age"] == age[:, -1] + 2).all()
    assert (later["national_rate"] == 8.4).all() and (later["sex"] == later["sex"][0]).all()
    assert not later["retired"][:, age[:, -1] < 55].any() and later["retired"][:, age[:, -1] >= 60].all()


def test_donors_count_by_their_weights():
    moves = np.arange(200)[:, None] < 100
    frame = frame_of(steady_incomes(200, 3), job=moves * np.array([0, 1, 0]), w=np.where(moves, 1.0, 3.0))
    assert simulated(frame, 1, weight="w")["job"][..., -1].mean() == pytest.approx(100 / 700, abs=0.01)


@pytest.mark.parametrize(
    ("model", "options"),
    [("income_hmm", {"clusters": 2}), ("income_sssm", {"groups": "working"}), ("earnings_normal", {})],
)
def test_intervals_cover_although_jobs_change(model, options):
    frame = changing_jobs()
    run = inference.fit(
        model, frame[frame["time"] < 2006], options=options, horizon=1, **QUICK | {"draws": 100}
    )
    both = run.tables["forecast"].astype({"unit": int}).merge(frame, on=["unit", "time"])
    assert both["value"].between(both["q05"], both["q95"]).mean() == pytest.approx(0.9, abs=0.05)


def test_a_given_future_stays_and_the_rest_is_simulated():
    run = inference.fit("income_sssm", changing_jobs(100), options={"groups": "working"}, horizon=2, **QUICK)
    future = pd.DataFrame({"unit": range(100), "time": 2007, "working": 0})
    high = (inference.forecast(run, inputs={"future": future}).forecast.draws > np.exp(9.8)).mean(
        ["chain", "draw", "unit"]
    )
    assert high.values == pytest.approx([0, 0.42], abs=0.06)
    counts = pd.DataFrame({"year": [2006, 2006, 2008, 2008], "working": [0, 1, 0, 1], "count": [1, 0, 1, 0]})
    assert last_statistics(inference.forecast(run, inputs={"population": counts})).loc["p90", "q50"] < np.exp(
        9.8
    )


def test_a_default_backtest_sees_no_later_covariate():
    frame = changing_jobs(60)
    flipped = frame.assign(working=frame["working"].where(frame["time"] < 2006, 1 - frame["working"]))
    sizes = QUICK | {"horizon": 1, "windows": 1, "chains": 1, "options": {"groups": "working"}}
    one, other = (inference.backtest("income_sssm", each, **sizes).forecasts for each in (frame, flipped))
    pd.testing.assert_frame_equal(one, other)
