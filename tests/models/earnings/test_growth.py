"""Mean earnings go on as they have in the panel's own past."""

import numpy as np
import pytest

import data_adapters
import inference
from models.earnings import forecast
from tests.support.panels import QUICK, frame_of, steady_incomes

NAIVE = {"horizon": 3, "forecast_draws": 400, "progress": False}
NOMINAL = steady_incomes(300, 6) * np.exp(0.08 * np.arange(6))


def mean_logs(run):
    """(draw, period), over all people."""
    return np.log(run.forecast.draws).mean("unit").to_numpy().reshape(-1, run.forecast.draws.sizes["time"])


def growth(run, earnings=NOMINAL):
    return mean_logs(run).mean(axis=0) - np.log(earnings[:, -1]).mean()


@pytest.mark.parametrize("model", ["earnings_normal", "earnings_naive"])
def test_nominal_earnings_keep_growing_and_all_share_the_uncertainty(model, monkeypatch):
    monkeypatch.setattr(forecast, "_VALUES_A_CHUNK", 30_000)
    run = inference.fit(model, frame_of(NOMINAL), **QUICK | NAIVE)
    assert growth(run) == pytest.approx([0.08, 0.16, 0.24], abs=0.03)
    flat = inference.fit(model, frame_of(NOMINAL), options={"growth": 0}, **QUICK | NAIVE)
    assert growth(flat) == pytest.approx(0, abs=0.01)
    assert mean_logs(flat)[:, -1].std() < 0.025 and 0.05 < mean_logs(run)[:, -1].std() < 0.12


@pytest.mark.parametrize("clock", ["calendar", "entry"])
def test_what_ageing_explains_is_not_counted_twice(clock):
    age = np.random.default_rng(1).integers(20, 55, (300, 1)) + np.arange(6)
    earnings = NOMINAL * np.exp(0.05 * age)
    run = inference.fit("earnings_naive", frame_of(earnings, age=age), options={"clock": clock}, **NAIVE)
    assert growth(run, earnings) == pytest.approx([0.13, 0.26, 0.39], abs=0.03)


def test_a_change_in_who_is_seen_is_no_growth():
    earnings = steady_incomes(600, 6)
    rank = earnings.mean(axis=1).argsort().argsort()[:, None]
    frame = frame_of(np.where(rank < 50 * np.arange(6), np.nan, earnings)).dropna()
    draws = mean_logs(inference.fit("earnings_naive", frame, **NAIVE)).mean(axis=0)
    assert np.diff(draws) == pytest.approx(0, abs=0.02)


def test_a_later_history_holds_the_levels_error_up_to_its_end():
    run = inference.fit("earnings_naive", frame_of(NOMINAL), **NAIVE)
    person = frame_of(NOMINAL[:1])
    soon, late = (
        np.log(
            inference.forecast(run, person.assign(time=person["time"] + shift)).forecast.draws[..., 0]
        ).std()
        for shift in (0, 30)
    )
    assert late / soon == pytest.approx(1, abs=0.15)


def test_a_backtest_sees_no_later_growth():
    boom = NOMINAL * np.exp(0.5 * (np.arange(6) == 5))
    calm, other = (
        inference.backtest("earnings_naive", frame_of(each), windows=1, cores=1, **NAIVE | {"horizon": 1})
        for each in (NOMINAL, boom)
    )
    assert calm.forecasts["q50"].equals(other.forecasts["q50"])


def test_a_run_with_given_growth_can_be_forecast_from_its_past():
    run = inference.fit("earnings_naive", frame_of(NOMINAL), options={"growth": 0}, **NAIVE)
    again = inference.forecast(run, options={"growth": "past"})
    assert growth(again) == pytest.approx([0.08, 0.16, 0.24], abs=0.03)
    with pytest.raises(data_adapters.InputError, match=r"model\.growth"):
        inference.forecast(run, options={"growth": "fast"})
