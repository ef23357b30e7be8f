"""The statistics that offices publish, by group and by person, against their definitions."""

import numpy as np
import pandas as pd
import pytest

import data_adapters
import inference
from data_adapters import InputError
from inference import report
from models.income import measures, questions
from tests.support.commands import succeeds
from tests.support.panels import by_definition, frame_of, read, steady_incomes, two_state_paths

UNITS, WAVES = 15_000, 4
"""So many that the bins of a histogram are evenly filled."""


def households():
    """Incomes are rounded, so that many are tied, and some are zero."""
    rng = np.random.default_rng(0)
    size, none = rng.integers(1, 5, (UNITS, 1)), two_state_paths(UNITS, WAVES, 0.06, 0.03, 0.5)
    return frame_of(
        (steady_incomes(UNITS, WAVES) * size**0.7).round(-3) * ~none,
        people=size,
        oecd=0.5 + size / 2,
        w=rng.integers(1, 4, (UNITS, 1)),
        age=rng.integers(30, 72, (UNITS, 1)) + np.arange(WAVES),
        region=np.where(np.arange(UNITS) < 4, "island", rng.choice(["north", "south"], UNITS))[:, None],
    )


@pytest.fixture(scope="module")
def run():
    data = read(households(), ("age", "region"), weight="w", size="people")
    asked = {"by": "age,region+people"}
    sizes = {"horizon": 2, "forecast_draws": 30, "cores": 1}
    return inference.fit("income_naive", data, options={"turnover": False}, forecast_options=asked, **sizes)


def last_wave(run):
    """In the order of the forecast's units."""
    return (
        households()
        .query("time == 2004")
        .set_index("unit")
        .loc[run.forecast.draws["unit"].values.astype(int)]
    )


def test_each_measure_of_a_weighted_sample_with_ties_and_zeros_is_its_definition():
    wave = households().query("time == 2004")
    incomes, weights = wave["value"].to_numpy(), wave["w"].to_numpy()
    logs = np.log(incomes, out=np.full(UNITS, -np.inf), where=incomes > 0)
    assert (incomes == 0).any() and (incomes == 20_000).sum() > 5
    for lines, line in (
        (measures.Lines(0.6, np.log(20_000)), None),
        (measures.Lines(None, np.log(20_000)), 20_000),
    ):
        found = dict(zip(measures.STATISTICS, measures.of_incomes(logs, weights, lines)[0], strict=True))
        assert found == pytest.approx(by_definition(incomes, weights, line, 20_000), rel=1e-9)


def test_a_draws_statistics_are_those_of_its_equivalised_incomes_counted_by_person(run):
    wave = last_wave(run)
    people, scale = (wave["w"] * wave["people"]).to_numpy(), np.sqrt(wave["people"].to_numpy())
    observed = by_definition(wave["value"] / scale, people)
    anchored, incomes = 0.6 * observed["p50"], run.forecast.draws.values[0, 7, :, 1] / scale
    wanted = by_definition(incomes, people, anchored=anchored)
    found = {name: float(each[0, 7, 1]) for name, each in run.forecast.derived.items()}
    # Percentiles, and the line that follows the median, are read off a histogram.
    assert found == pytest.approx(wanted, rel=0.01)
    for name in ("mean", "anchored_poverty_rate"):
        assert found[name] == pytest.approx(wanted[name], rel=1e-5)
    old = (wave["age"] + 2).between(65, 74).to_numpy()
    group = run.forecast.details["groups"].sel(group="age=65-74")[0, 7, 1].to_series()
    wanted = by_definition(incomes[old], people[old], 0.6 * found["p50"], anchored)
    assert group.pop("share") == pytest.approx(people[old].sum() / people.sum(), rel=1e-5)
    assert dict(group) == pytest.approx(wanted, rel=0.03)
    assert run.forecast.details["observed"].sel(past=2004, statistic="poverty_gap") == pytest.approx(
        observed["poverty_gap"]
    )


def test_groups_weighted_by_their_shares_give_the_total_in_every_draw(run):
    groups = run.forecast.details["groups"]
    for by in ("age", "region+people"):
        own = groups.isel(group=groups["by"].values == by).to_dataset("group_statistic")
        assert own["share"].sum("group").values == pytest.approx(1, rel=1e-5)
        for name in ("mean", "poverty_rate", "anchored_poverty_rate", "poverty_gap"):
            total = (own["share"] * own[name]).sum("group").values
            assert total == pytest.approx(run.forecast.derived[name].values, rel=1e-5)
    table = run.tables["groups"]
    assert ",".join(table) == "by,group,time,statistic,mean,q05,q10,q25,q50,q75,q90,q95"
    assert {"25-34", "65-74", "north, 2"} <= set(table["group"])


def test_transitions_are_those_of_the_drawn_paths(run):
    wave = last_wave(run)
    people, scale = (wave["w"] * wave["people"]).to_numpy(), np.sqrt(wave["people"].to_numpy())
    paths = np.column_stack([wave["value"], run.forecast.draws.values[0, 3]]) / scale[:, None]
    cuts = np.quantile(np.repeat(paths, people, axis=0), [0.2, 0.4, 0.5], axis=0, method="inverted_cdf")
    poor, lowest, second = paths < 0.6 * cuts[2], paths <= cuts[0], (paths > cuts[0]) & (paths <= cuts[1])
    for t in range(2):
        cases = {
            "enter_poverty": (~poor, poor),
            "leave_poverty": (poor, ~poor),
            "stay_in_poverty": (poor, poor),
            "fifth_1_to_2": (lowest, second),
        }
        for name, (before, after) in cases.items():
            found = run.forecast.details["transitions"].sel(transition=name)[3, t]
            assert found == pytest.approx(
                np.average(after[:, t + 1], weights=people * before[:, t]), abs=0.01
            )


def test_a_sample_of_a_large_population_gives_its_transitions(run, monkeypatch):
    monkeypatch.setattr(questions, "_TRACKED_VALUES", 30 * UNITS)
    whole, sampled = (
        each.tables["transitions"].set_index(["time", "statistic"])["mean"]
        for each in (run, inference.forecast(run))
    )
    assert not whole.equals(sampled) and (whole - sampled).abs().max() < 0.03


def test_the_report_leaves_out_a_group_of_a_few(run):
    assert run.tables["groups"]["group"].str.contains("island").any()
    page = report.render(inference.forecast(run, forecast_options={"by": "region"}))
    assert "<td>north</td>" in page and "island" not in page and "could not be drawn" not in page


def test_a_backtest_scores_the_groups_against_their_outcomes():
    frame, asked = households(), {"by": "region,age:50", "poverty_line": 15_000}
    data = read(frame, ("age", "region"), weight="w", size="people", equivalence="oecd")
    sizes = {"start": 2003, "horizon": 1, "forecast_draws": 30, "cores": 1, "progress": False}
    result = inference.backtest("income_naive", data, forecast_options=asked, **sizes)
    table, wave = result.tables["groups_backtest"], frame.query("time == 2004 and age >= 50")
    assert set(table["group"]) == {"north", "south", "under 50", "50 and over"}
    own = table[table["group"] == "50 and over"].set_index("statistic")
    wanted = by_definition(wave["value"] / wave["oecd"], wave["w"] * wave["people"], 15_000, 15_000)
    assert dict(own["actual"]) == pytest.approx(wanted, rel=1e-6)
    assert own.loc["p50", "q50"] == pytest.approx(wanted["p50"], rel=0.05)
    assert "groups" in set(result.scores["segment"])


@pytest.mark.parametrize("equivalence", ["sqrt", "none", "oecd"])
def test_the_clean_table_keeps_size_and_scale(equivalence, tmp_path):
    households().to_csv(tmp_path / "in.csv", index=False)
    given = f"data={tmp_path / 'in.csv'}", "data.size=people", f"data.equivalence={equivalence}"
    succeeds("model=income_naive", "task=check", "data.covariates=age", *given, f"out={tmp_path / 'clean'}")
    again = data_adapters.read_panel(tmp_path / "clean/data.csv")
    assert (again.attrs["size_column"], again.attrs["equivalence"]) == ("people", equivalence)


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("regio", "did you mean region"),
        ("region:3", "holds categories"),
        ("age:old", "cuts as numbers"),
    ],
)
def test_groups_that_the_data_lack_are_named(run, by, message):
    with pytest.raises(InputError, match=message):
        inference.forecast(run, forecast_options={"by": by})


def test_sizes_that_count_nobody_are_refused():
    frame = pd.DataFrame({"unit": [1, 1, 2], "time": [2001, 2002, 2001], "value": [5, 6, 7], "n": [2, 0, 1]})
    with pytest.raises(InputError, match=r"column n, row .* too small"):
        read(frame, (), size="n")
    with pytest.raises(InputError, match=r"data\.size="):
        read(frame, (), equivalence="sqrt")
    with pytest.raises(InputError, match="for the income models"):
        inference.fit("earnings_naive", read(households(), (), size="people"))
