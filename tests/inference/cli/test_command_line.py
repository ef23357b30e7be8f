"""The command line and the run folder, as a user meets them."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout

import pandas as pd
import pytest
import xarray as xr

import data_adapters
import inference
from inference import compat
from inference.run import main
from inference.sampling import resources
from models import ZOO
from tests.support.commands import ROOT, SHORT, command, growth_frame, succeeds
from tests.support.panels import clustered_frame

LABELS = ["<b>x", "=1+1", "a/b"]
MODEL = ["model=income_sssm", "model.clusters=2", "data.covariates=school", "forecast.horizon=2", "seed=5"]


def frame():
    return clustered_frame(30).replace(
        {"h0000": LABELS[0], "h0001": LABELS[1], "h0002": LABELS[2], "a": "<i>a/b"}
    )


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    place = tmp_path_factory.mktemp("a path=with é")
    frame().to_csv(place / "in.csv", index=False)
    result = succeeds(*MODEL, *SHORT, f"data={place / 'in.csv'}", f"out={place / 'run'}")
    return place / "run", result


def test_a_fit_writes_its_folder_and_says_that_short_chains_have_not_converged(fitted):
    folder, result = fitted
    assert "NOT CONVERGED" in result.out and "WARNING" in result.err and "30 units" in result.out
    record = json.loads((folder / "run.json").read_text("utf-8"))
    assert record["format"] == 8 and record["files"] == sorted(path.name for path in folder.iterdir())
    assert list(pd.read_csv(folder / "forecast.csv"))[:5] == ["unit", "time", "horizon", "mean", "q05"]
    assert set(pd.read_csv(folder / "distribution.csv")["statistic"]) >= {
        "mean",
        "p10",
        "gini",
        "poverty_rate",
    }
    groups = compat.groups_of(compat.arviz().from_netcdf(folder / "idata.nc"))
    assert set(groups) >= {
        "posterior",
        "sample_stats",
        "observed_data",
        "constant_data",
        "posterior_predictive",
    }
    assert groups["posterior"].sizes["draw"] == 20


def test_labels_stay_text(fitted):
    folder, _ = fitted
    assert set(LABELS) <= set(inference.load(folder).forecast.draws["unit"].values)
    assert "'=1+1" in set(pd.read_csv(folder / "forecast.csv")["unit"])
    page = (folder / "report.html").read_text("utf-8")
    assert "b&gt;x" not in page and "<b>x" not in page and "<i>a" not in page


def test_a_countrys_label_stays_text_in_the_report(tmp_path):
    inference.fit(
        "gdp_naive", growth_frame().replace({"c0": LABELS[0]}), out=tmp_path / "run", progress=False
    )
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert "&lt;b&gt;x" in page and "<b>x" not in page


@pytest.mark.thorough
def test_one_seed_by_command_line_file_or_keyword(fitted, tmp_path):
    folder, _ = fitted
    succeeds(f"config={folder / 'config.yaml'}", "sampler.cores=2", f"out={tmp_path / 'again'}")
    data = data_adapters.read_panel(frame(), covariates="school")
    sizes = {"draws": 20, "tune": 20, "chains": 2, "cores": 1, "seed": 5}
    run = inference.fit("income_sssm", data, options={"clusters": 2}, horizon=2, progress=False, **sizes)
    for other in (inference.load(tmp_path / "again"), run):
        xr.testing.assert_equal(other.forecast.draws, inference.load(folder).forecast.draws)
    plain = inference.sample(run.settings.choice.build(data), progressbar=False, **sizes).posterior
    assert plain["level"].sum("cluster").values == pytest.approx(
        run.groups["posterior"]["level"].sum("cluster").values
    )


@pytest.mark.thorough
def test_a_forecast_in_a_new_process_needs_only_the_run_folder(fitted, tmp_path):
    data = fitted[0].parent / "in.csv"
    data.rename(data.with_suffix(".gone"))
    arguments = ["task=forecast", f"run={fitted[0]}", "forecast.horizon=3", f"out={tmp_path / 'on'}"]
    ended = subprocess.run(
        [sys.executable, "-m", "inference.run", *arguments], cwd=ROOT, capture_output=True, text=True
    )
    data.with_suffix(".gone").rename(data)
    assert ended.returncode == 0, ended.stderr
    assert set(pd.read_csv(tmp_path / "on/forecast.csv")["time"]) == {2005, 2006, 2007}


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (None, [], "does not exist"),
        (lambda table: table.drop(columns="school"), [], "no column school"),
        (lambda table: table.astype(str).replace({"2001": "soon"}), [], "row 3: 'soon'"),
        (
            lambda table: table.assign(value=["much", *table["value"][1:]]),
            [],
            "row 2: 'much' is not a number",
        ),
        (lambda table: pd.concat([table, table[:1]]), [], "rows 2 and 152"),
        (lambda table: table[:0], [], "no rows"),
        (lambda table: table.assign(value=1), [], "all equal"),
        (lambda table: table, ["sampler.drawz=3"], "did you mean sampler.draws"),
        (lambda table: table, ["model.trend=up"], "model.trend=up"),
        (lambda table: table, ["sampler.draws=2000000000"], "GB of memory"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(tmp_path, change, options, cause):
    if change:
        change(frame()).to_csv(tmp_path / "in.csv", index=False)
    result = command(*MODEL, *options, f"data={tmp_path / 'in.csv'}", f"out={tmp_path / 'run'}")
    assert result.code == 2 and cause in result.err and len(result.err.splitlines()) == 1
    assert {path.name for path in tmp_path.iterdir()} <= {"in.csv"}


def test_a_run_that_needs_too_many_processes_names_the_option(monkeypatch):
    monkeypatch.setattr(resources, "free_memory", lambda: 0.8e9)
    with pytest.raises(data_adapters.InputError, match=r"sampler\.cores=2"):
        inference.fit("income_hmm", frame()[["unit", "time", "value"]], cores=4)


def test_a_run_is_replaced_only_on_request_and_other_files_stay(tmp_path):
    frame().to_csv(tmp_path / "in.csv", index=False)
    arguments = ["model=income_naive", "task=check", f"data={tmp_path / 'in.csv'}", f"out={tmp_path / 'run'}"]
    succeeds(*arguments)
    (tmp_path / "run/notes.txt").write_text("mine")
    assert "overwrite=true" in command(*arguments).err
    succeeds(*arguments, "overwrite=true", "data.until=2001")
    assert (
        len(pd.read_csv(tmp_path / "run/data.csv")) == 60
        and (tmp_path / "run/notes.txt").read_text() == "mine"
    )


def test_help_and_a_mistyped_option_import_nothing_heavy():
    script = (
        "import sys; from inference.run import main; main([]); main(['model=gdp_mub', '--help']);"
        "main(['model=gdp_mub', 'model.pp=1']); sys.exit(bool({'pymc', 'numpy', 'polars'} & set(sys.modules)))"
    )
    ended = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert ended.returncode == 0 and all(name in ended.stdout for name in [*ZOO, "model.errors=student"])
    assert "did you mean model.p?" in ended.stderr


@pytest.mark.parametrize(("encoding", "shown"), [("ascii", r"\u0106\xe9"), ("cp1252", r"\u0106é")])
def test_a_terminal_that_lacks_a_letter_gets_an_escape(tmp_path, encoding, shown):
    growth_frame().replace({"c0": "Ćé"}).to_csv(tmp_path / "in.csv", index=False)
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err):
        assert main(["model=gdp_naive", f"data={tmp_path / 'in.csv'}", f"out={tmp_path / 'run'}"]) == 0
        assert main(["model=Ćé"]) == 2
    assert all(shown in stream.buffer.getvalue().decode(encoding) for stream in (out, err))
    assert "Ćé" in (tmp_path / "run/forecast.csv").read_text("utf-8")
