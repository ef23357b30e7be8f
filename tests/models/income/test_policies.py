"""Policies and economic scenarios, as differences from the baseline on the same random numbers."""

import numpy as np
import pandas as pd
import pytest

import inference
from data_adapters import InputError
from tests.support.commands import succeeds
from tests.support.panels import frame_of, read, steady_incomes

UNITS = 6000
SIZES = {"horizon": 2, "forecast_draws": 20, "cores": 1}


def families():
    unit = np.arange(UNITS)[:, None]
    covariates = {"married": unit % 2, "kids": unit // 2 % 2, "age": 30 + unit % 40 + np.arange(4)}
    return frame_of(steady_incomes(UNITS, 4), w=1 + unit % 3, **covariates)


@pytest.fixture(scope="module")
def fitted():
    data = read(families(), ("married", "kids", "age"), weight="w")
    return inference.fit("income_naive", data, options={"turnover": False}, **SIZES)


def under(run, policy, **more):
    return inference.forecast(run, forecast_options={"policy": policy, **more})


def differences(run):
    return run.forecast.details["scenarios"].isel(scenario=0).to_dataset("difference")


def last_wave(run):
    return (
        families().query("time == 2004").set_index("unit").loc[run.forecast.draws["unit"].values.astype(int)]
    )


def test_a_flat_tax_leaves_inequality_and_the_baseline_as_they_were(fitted):
    taxed = under(fitted, pd.DataFrame({"from": [0], "rate": ["20%"]}))
    change, baseline = differences(taxed), fitted.forecast.derived
    assert taxed.forecast.derived.equals(baseline) and taxed.forecast.draws.equals(fitted.forecast.draws)
    for name in ("gini", "poverty_rate", "poverty_gap", "top10_share"):
        assert abs(change[name]).max() < 1e-6
    assert change["p50"].values == pytest.approx(-0.2 * baseline["p50"].values, rel=1e-5)
    assert change["cost"].values == pytest.approx(-0.2 * 2 * UNITS * baseline["mean"].values, rel=1e-5)
    assert (change["losers"] == 1).all() and (change["anchored_poverty_rate"] > 0).all()
    assert ",".join(taxed.tables["scenarios"]) == "scenario,time,statistic,mean,q05,q10,q25,q50,q75,q90,q95"


def test_a_lump_sum_lowers_the_gini_index_as_arithmetic_says(fitted):
    change, baseline = (
        differences(under(fitted, lambda frame: frame["income"] + 5000)),
        fitted.forecast.derived,
    )
    wanted = baseline["gini"] * (baseline["mean"] / (baseline["mean"] + 5000) - 1)
    assert change["gini"].values == pytest.approx(wanted.values, rel=1e-3)
    assert change["gain"].values == pytest.approx(5000, rel=1e-5) and (change["winners"] == 1).all()


def test_bands_and_conditions_are_the_function_that_they_describe(fitted):
    bands = pd.DataFrame(
        {
            "from": [30_000, 10_000, 0, 20_000, 0],
            "rate": [0.5, 0.2, None, None, None],
            "amount": [None, None, 3000, 0, 700],
            "married": [None, None, 0, 0, None],
            "kids": [None, None, 1, 1, None],
            "age": [None, None, None, None, "65.."],
            "year": [None, None, None, None, 2006],
        }
    )

    def reform(frame):
        income = frame["income"]
        tax = 0.2 * (income.clip(10_000, 30_000) - 10_000) + 0.5 * (income - 30_000).clip(lower=0)
        lone_parent = (frame["married"] == 0) & (frame["kids"] == 1) & (income < 20_000)
        return income - tax + 3000 * lone_parent + 700 * ((frame["age"] >= 65) & (frame["time"] == 2006))

    run = under(fitted, {"table": bands, "function": reform}, by="married+kids")
    details, wave = run.forecast.details, last_wave(run)
    for name in ("scenarios", "scenario_groups", "scenario_fifths"):
        np.testing.assert_allclose(*details[name].transpose("scenario", ...), rtol=1e-4, atol=1e-4)
    before = run.forecast.draws.values[0, 5, :, 1].astype(float)
    gain = reform(wave.assign(income=before, time=2006, age=wave["age"] + 2)) - before
    found = details["scenario_groups"].sel(scenario="table", group="married+kids=0, 1")[0, 5, 1].to_series()
    own = wave["w"] * ((wave["married"] == 0) & (wave["kids"] == 1))
    assert found["cost"] == pytest.approx(own @ gain, rel=1e-4)
    assert found["winners"] == pytest.approx(np.average(gain > 0, weights=own), rel=1e-4)
    fifths = details["scenario_fifths"].sel(scenario="table", effect="cost")[0, 5, 1]
    assert fifths.sum() == pytest.approx(wave["w"] @ gain, rel=1e-4)
    in_order = np.repeat(gain.to_numpy()[before.argsort()], wave["w"].to_numpy()[before.argsort()])
    # A bin on a border holds about 1% of the people, and the benefit's cliff may lie inside it.
    in_a_bin = 0.01 * in_order.size * 3000 / 4
    assert fifths.values == pytest.approx(in_order.reshape(5, -1).sum(axis=1), abs=in_a_bin)


def test_topping_incomes_up_to_an_absolute_line_ends_poverty(fitted):
    run = under(fitted, lambda frame: frame["income"].clip(lower=15_000), poverty_line=15_000)
    baseline, change = run.forecast.derived, differences(run)
    assert (baseline["poverty_rate"] > 0.1).all() and abs(
        baseline["poverty_rate"] + change["poverty_rate"]
    ).max() < 1e-6
    assert change["cost"].values == pytest.approx(
        baseline["poverty_gap"].values * 15_000 * 2 * UNITS, rel=1e-4
    )


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (pd.DataFrame({"from": [0], "rate": [20]}), "column rate, row .* 0.2 or as 20%"),
        (pd.DataFrame({"amount": [1], "kid": [1]}), "did you mean kids"),
        (pd.DataFrame({"amount": [1], "kids": ["yes"]}), "not among the data's: 0, 1"),
        (pd.DataFrame({"amount": [1], "age": ["65+"]}), r"65\.\."),
        (pd.DataFrame({"from": [0, 0], "rate": [0.1, 0.2]}), "make them one row"),
        (pd.DataFrame({"from": [0], "tax": [0.1]}), "needs a column rate or amount"),
        (
            lambda frame: frame["children"],
            "KeyError: 'children'. It is given a frame with income, time, married",
        ),
        (lambda frame: frame, "one new income a row"),
        (lambda frame: frame["income"].where(frame["kids"] == 1), "missing or infinite"),
        ("reform.py", "needs the name of a function"),
    ],
)
def test_a_policy_that_cannot_be_meant_is_named(fitted, policy, message):
    with pytest.raises(InputError, match=message):
        under(fitted, policy)


def test_a_backtest_takes_no_policy(fitted):
    with pytest.raises(InputError, match="does not apply to a backtest"):
        inference.backtest(
            "income_naive", fitted.data, forecast_options={"policy": lambda frame: frame["income"]}
        )


def test_a_policy_file_runs_only_while_it_is_as_the_caller_named_it(fitted, tmp_path, capsys):
    file, mark, out = tmp_path / "reform.py", tmp_path / "ran", tmp_path / "run"
    file.write_text("def halve(frame):\n    return frame['income'] / 2\n")
    (tmp_path / "bonus.csv").write_text("amount\n100\n")
    inference.save(fitted, tmp_path / "fit")
    given = f"forecast.policy={tmp_path / 'bonus.csv'},{file}:halve"
    succeeds("task=forecast", f"run={tmp_path / 'fit'}", given, "forecast.by=kids", f"out={out}")
    further = inference.forecast(inference.load(out), horizon=3).tables
    assert set(further["scenarios"]["scenario"]) == {"bonus", "halve"} and set(further["groups"]["by"]) == {
        "kids"
    }

    file.write_text(f"open({str(mark)!r}, 'w').close()\n{file.read_text()}")
    stored = inference.load(out)
    written = pd.read_csv(out / "scenarios.csv")
    assert stored.tables["scenarios"]["q50"].values == pytest.approx(written["q50"].values)
    with pytest.raises(InputError, match=f"If you trust that file, add forecast.policy={file}:halve"):
        inference.forecast(stored)
    assert inference.run.main([f"config={out / 'config.yaml'}", f"out={tmp_path / 'again'}"]) == 2
    assert "If you trust that file" in capsys.readouterr().err
    assert "scenarios" not in under(stored, "none").tables and not mark.exists()
    assert set(under(stored, f"{file}:halve").tables["scenarios"]["scenario"]) == {"halve"} and mark.exists()
