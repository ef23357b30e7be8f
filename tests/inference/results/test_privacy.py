"""A report names nobody and no path, and a folder of records is its owner's alone."""

import os
import re

import numpy as np
import pytest

import inference
from data_adapters import read_curves, read_panel
from inference import report
from tests.support.commands import growth_frame, succeeds, survey_frame
from tests.support.panels import clustered_frame

QUICK = {"horizon": 1, "progress": False}


def register(people=40):
    frame = clustered_frame(people)[["unit", "time", "value"]]
    return frame.assign(unit=[f"ID7{code:03}" for code in frame["unit"].factorize()[0]])


def page_of(result):
    render = report.render_comparison if hasattr(result, "results") else report.render
    page = render(result)
    assert "could not be drawn" not in page
    return re.sub(r'base64,[^"]+', "", page)


def titles_of(result, part="forecast"):
    return [
        ax.get_title(side)
        for figure in inference.figures(result, part).values()
        for ax in figure.axes
        for side in ("left", "center")
    ]


@pytest.mark.parametrize("model", ["income_naive", "earnings_naive"])
def test_a_report_names_nobody_and_no_path(tmp_path, model):
    register().to_csv(tmp_path / "register.csv", index=False)
    chosen = ",".join(register()["unit"].unique()[:30])
    arguments = [f"data={tmp_path / 'register.csv'}", f"data.where.unit={chosen}", "forecast.horizon=1"]
    succeeds(f"model={model}", *arguments, f"out={tmp_path / 'run'}")
    run = inference.load(tmp_path / "run")
    for result in (run, inference.compare({"a": run, "b": run})):
        assert (
            "ID7" not in (page := page_of(result)) + "".join(titles_of(result)) and str(tmp_path) not in page
        )
    assert "register.csv" in page_of(run) and "ID7" in (tmp_path / "run/forecast.csv").read_text()


def test_the_figures_of_earnings_show_groups_unless_people_were_asked_for():
    run = inference.fit("earnings_naive", register(), **QUICK)
    ax = next(iter(inference.figures(run).values())).axes[0]
    logs = np.log(run.data["value"].to_pandas())
    calmest = logs.diff(axis=1).std(axis=1).nsmallest(10).index
    assert ax.get_title() == "group 1 of 4: 10 people"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), np.exp(logs.loc[calmest].mean()))
    few = inference.forecast(run, register(2))
    assert "ID7001" in titles_of(few) and "ID7001" in page_of(few)
    assert "ID7" not in page_of(inference.forecast(run, register(30)))


def test_a_model_of_ones_own_shows_no_persons_parameter():
    def levels(data):
        import pymc as pm

        with pm.Model(coords={name: data[name].values for name in ("unit", "time")}) as model:
            level = pm.Normal("level", pm.Normal("centre", 10), dims="unit")
            pm.Normal("value", level[:, None], 0.3, observed=data["value"].values, dims=("unit", "time"))
        return model

    frame = register().assign(value=lambda own: np.log(own["value"]))
    run = inference.fit(levels, frame, draws=10, tune=10, chains=2, cores=1, **QUICK)
    assert "ID7" in run.summary.to_csv() and "centre" in (page := page_of(run))
    assert "ID7" not in page + "".join(titles_of(run) + titles_of(run, "traces"))


def test_fewer_than_ten_people_give_no_statistic():
    run = inference.fit("income_naive", read_panel(register(9)), **QUICK)
    assert not inference.figures(run) and "gini" not in page_of(run)


def test_a_region_of_a_few_records_is_left_out():
    run = inference.fit("lorenz_naive", read_curves(survey_frame((60, 6))), **QUICK)
    assert "<td>r000" in (page := page_of(run)) and "<td>r001" not in page and "r001" not in titles_of(run)


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such permissions")
@pytest.mark.parametrize(
    ("model", "frame", "mode", "private"),
    [
        ("income_naive", register, 0o644, True),
        ("lorenz_naive", survey_frame, 0o644, True),
        ("gdp_naive", growth_frame, 0o640, True),
        ("gdp_naive", growth_frame, 0o644, False),
    ],
)
def test_a_folder_of_records_or_of_a_private_file_is_private(tmp_path, model, frame, mode, private):
    frame().to_csv(file := tmp_path / "in.csv", index=False)
    file.chmod(mode)
    (tmp_path / "usual").mkdir()
    succeeds(f"model={model}", f"data={file}", "task=check", f"out={tmp_path / 'check'}")
    succeeds(f"model={model}", f"data={file}", "forecast.horizon=1", f"out={tmp_path / 'fit'}")
    succeeds("task=forecast", f"run={tmp_path / 'fit'}", f"out={tmp_path / 'forecast'}")
    for name in ("check", "fit", "forecast"):
        found, usual = ((tmp_path / each).stat().st_mode & 0o777 for each in (name, "usual"))
        assert found == (0o700 if private else usual)
