"""A folder from somebody else opens without running its code, and steers nothing outside itself."""

import json
import py_compile
import shutil
from dataclasses import replace

import h5py
import pandas as pd
import pytest
import xarray as xr
import yaml

import inference
from data_adapters import InputError
from inference.sampling import executors
from models import ZOO
from tests.models.households.tiny import register
from tests.support.commands import command, growth_frame, succeeds
from tests.support.panels import clustered_frame

MODEL = """
from dataclasses import replace
from pathlib import Path

import models

Path({marker!r}).touch()
entry = replace(models.ZOO[{base!r}], name="mine")
"""
SHORT = {"draws": 6, "tune": 4, "chains": 2, "cores": 1, "horizon": 2, "progress": False}
LABELS = {"c0": "007", "c1": "=1+1", "c2": "NA"}


@pytest.fixture(autouse=True)
def new_machine(tmp_path_factory, monkeypatch):
    """Calling it forgets every file that was named."""

    def move(state=None):
        for variable in ("XDG_STATE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"):
            monkeypatch.setenv(variable, str(state or tmp_path_factory.mktemp("state")))

    move()
    return move


@pytest.fixture
def marker(tmp_path):
    return tmp_path / "marker"


@pytest.fixture
def model_file(tmp_path, marker):
    def write(name="model.py", base="gdp_naive"):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(MODEL.format(marker=str(marker), base=base))
        return path

    return write


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    place = tmp_path_factory.mktemp("made")
    inference.fit("gdp_naive", growth_frame(), out=place / "fit", progress=False)
    inference.backtest(
        "gdp_naive", growth_frame(), windows=2, cores=1, out=place / "backtest", progress=False
    )
    clustered_frame(20).to_csv(place / "panel.csv", index=False)
    return place


def edited(source, folder, changes, unfinished=False):
    shutil.copytree(source, folder)
    record = json.loads((folder / "run.json").read_text())
    record["config"] |= changes
    (folder / "run.json").write_text(json.dumps(record))
    (folder / "config.yaml").write_text(yaml.safe_dump(record["config"]))
    if unfinished:
        (folder / "checkpoints").mkdir()
        (folder / "state.nc").rename(folder / "checkpoints/state.nc")
        (folder / "run.json").rename(folder / "checkpoints/plan.json")
    return folder


@pytest.mark.thorough
@pytest.mark.parametrize("file", ["model.py", "run/model.py", "a,b/model.py"])
@pytest.mark.parametrize("recorded", [True, False])
def test_no_way_of_opening_runs_the_file(made, tmp_path, model_file, marker, file, recorded):
    name, out = f"{tmp_path / file}:entry", f"out={tmp_path / 'out'}"
    folder = edited(made / "fit", tmp_path / "run", {"model": name})
    model_file(file)
    if not recorded:
        record = json.loads((folder / "run.json").read_text())
        earlier = {key: value for key, value in record.items() if key not in ("models", "tables", "warnings")}
        (folder / "run.json").write_text(json.dumps(earlier))
    run, original = inference.load(folder), inference.load(made / "fit")
    assert run.tables.keys() == original.tables.keys() and run.verdict == original.verdict
    with pytest.raises(InputError, match="add model="):
        inference.forecast(run)
    for arguments in (
        ["task=forecast", f"run={folder}", out],
        ["task=forecast", f"run={folder}", "model=income_naive", out],
        [f"resume={folder}", "sampler.draws=2000"],
        [f"config={folder / 'config.yaml'}", out],
        [f"config={folder / 'config.yaml'}", "--help"],
    ):
        result = command(*arguments)
        assert result.code == 2 and f"model={name}" in result.err and len(result.err.splitlines()) == 1
    assert "Run folder" in succeeds(f"resume={folder}").out
    assert "differs" in command(f"resume={folder}", "model=gdp_naive").err
    side = command("model=income_naive", f"data={made / 'panel.csv'}", f"data.population={folder}", out)
    assert "a run without household counts" in side.err
    assert not marker.exists()
    succeeds("task=forecast", f"run={folder}", f"model={name}", out)
    assert marker.exists()


@pytest.mark.parametrize("task", ["fit", "backtest"])
def test_checkpoints_and_lists_of_models_run_no_file(made, tmp_path, model_file, marker, task):
    name = f"{model_file()}:entry"
    stored = {"model": name if task == "fit" else f"gdp_naive,{name}"}
    assert inference.load(edited(made / task, tmp_path / "finished", stored)).tables
    folder = edited(made / task, tmp_path / "run", stored, unfinished=True)
    result = command(f"resume={folder}")
    assert result.code == 2 and f"model={stored['model']}" in result.err and not marker.exists()
    assert "mine" in repr(inference.resume(folder, model=name, cores=1, progress=False))


@pytest.mark.thorough
def test_a_household_run_serves_as_a_side_input_without_its_model(made, tmp_path, model_file, marker):
    inference.fit("household_naive", register(range(1995, 2005)), forecast_draws=20, out=tmp_path / "own")
    theirs = edited(tmp_path / "own", tmp_path / "theirs", {"model": f"{model_file()}:entry"})
    types = ["men_alone", "women_alone", "lone_father", "lone_mother", "married", "cohabiting"]
    pd.DataFrame({"type": types, "school": list("aaaabb")}).to_csv(tmp_path / "types.csv", index=False)
    inputs = [f"data.population={theirs}", f"data.mapping={tmp_path / 'types.csv'}"]
    succeeds("model=income_naive", f"data={made / 'panel.csv'}", *inputs, f"out={tmp_path / 'income'}")
    succeeds(f"resume={edited(tmp_path / 'income', tmp_path / 'unfinished', {}, unfinished=True)}")
    assert "change" in inference.load(tmp_path / "unfinished").tables and not marker.exists()


def test_a_folder_named_in_the_stored_options_runs_no_file(made, tmp_path, model_file, marker):
    inner = edited(made / "fit", tmp_path / "inner", {"model": f"{model_file()}:entry"})
    inference.fit("income_naive", made / "panel.csv", horizon=1, out=tmp_path / "income", progress=False)
    stored = {"data.population": str(inner), "run": str(inner), "config": str(inner / "config.yaml")}
    folder = edited(tmp_path / "income", tmp_path / "run", stored, unfinished=True)
    assert "without household counts" in command(f"resume={folder}").err
    assert not marker.exists()


@pytest.mark.parametrize("model", [["gdp_naive", "x.py:entry"], {"x.py": "entry"}, None])
def test_a_record_without_a_plain_model_is_damaged(made, tmp_path, model):
    with pytest.raises(InputError, match="damaged"):
        inference.load(edited(made / "fit", tmp_path / "run", {"model": model}))


def test_a_folder_chooses_no_scheduler_and_no_place_to_write(made, tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "_dask_client", lambda settings: pytest.fail("a cluster was asked for"))
    monkeypatch.chdir(tmp_path)
    victim = edited(made / "fit", tmp_path / "victim", {})
    before = (victim / "run.json").read_text()
    stored = {"executor": "dask", "executor.address": "stored", "executor.workers": 2}
    stored |= {"out": str(victim), "overwrite": True, "resume": str(victim)}
    folder = edited(made / "fit", tmp_path / "finished", stored)
    assert not inference.load(folder).settings.on_dask
    succeeds("task=forecast", f"run={folder}")
    assert "ignored executor" in succeeds(f"config={folder / 'config.yaml'}").err
    succeeds(f"resume={edited(made / 'fit', tmp_path / 'unfinished', stored, unfinished=True)}")
    assert (victim / "run.json").read_text() == before and len(list(tmp_path.glob("runs/*"))) == 2


def test_links_lead_nothing_in_or_out(made, tmp_path):
    (private := tmp_path / "private").mkdir()
    (private / "key").write_text("secret")
    folder = edited(made / "fit", tmp_path / "run", {}, unfinished=True)
    (folder / "checkpoints/chain9.npz").symlink_to(private / "key")
    assert "is a link" in command(f"resume={folder}").err
    (folder / "checkpoints/chain9.npz").unlink()
    (folder / "notes").symlink_to(private)
    (folder / "note").symlink_to(private / "key")
    succeeds(f"resume={folder}")
    assert (folder / "notes").is_symlink() and (folder / "note").is_symlink()
    (folder / "checkpoints").symlink_to(private)
    inference.fit("gdp_naive", growth_frame(), out=folder, overwrite=True, progress=False)
    assert [path.name for path in private.iterdir()] == ["key"]


@pytest.mark.thorough
def test_a_bayesian_fit_opens_whole_without_its_model_and_goes_on_with_a_copy(
    tmp_path, model_file, marker, new_machine
):
    file, folder = model_file("a, b/model.py", "gdp_armax"), tmp_path / "run"
    run = inference.fit(f"{file}:entry[p=1;q=0]", growth_frame().replace(LABELS), out=folder, **SHORT)
    further = inference.forecast(inference.load(folder), horizon=3)
    marker.unlink()
    new_machine()
    opened = inference.load(folder)
    for each in (opened, inference.load(inference.save(opened, tmp_path / "again"))):
        assert list(each.tables) == list(run.tables) and repr(each) == repr(run)
        for stem, table in run.tables.items():
            pd.testing.assert_frame_equal(each.tables[stem], table, check_dtype=False)
        xr.testing.assert_equal(each.all_groups["posterior"], run.groups["posterior"])
        assert "predictions" in each.idata and each.settings.resolved() == run.settings.resolved()
    assert "could not be drawn" not in (tmp_path / "again/report.html").read_text("utf-8")
    assert not marker.exists()
    copy = f"{file.rename(tmp_path / 'copy.py')}:entry"
    again = inference.forecast(inference.load(folder, model=copy), horizon=3)
    xr.testing.assert_equal(again.forecast.draws, further.forecast.draws)
    inference.resume(folder, model=copy, draws=8, cores=1, progress=False)
    assert inference.resume(folder, draws=9, cores=1, progress=False).groups["posterior"].sizes["draw"] == 9


def test_an_entry_given_as_an_object_opens_with_or_without_it(tmp_path):
    naive = ZOO["gdp_naive"]
    family = replace(naive.family, scoring=replace(naive.family.scoring, coverage_gaps=True))
    entry = replace(naive, name="mine, too [v2]", family=family)
    run = inference.fit(entry, growth_frame(), out=tmp_path / "fit", progress=False)
    assert repr(inference.load(tmp_path / "fit")) == repr(run)
    with pytest.raises(InputError, match="give its entry as model="):
        inference.forecast(inference.load(tmp_path / "fit"))
    assert inference.forecast(inference.load(tmp_path / "fit", model=entry), horizon=7).request.horizon == 7
    models = [replace(entry, name="mine"), "gdp_naive"]
    result = inference.backtest(models, growth_frame(), cores=1, out=tmp_path / "scores", progress=False)
    pd.testing.assert_frame_equal(inference.load(tmp_path / "scores").scores, result.scores)


@pytest.mark.parametrize("file", ["model.py", "run/model.py"])
def test_a_named_file_runs_only_for_a_forecast_and_only_unchanged(made, tmp_path, model_file, marker, file):
    name = f"{tmp_path / file}:entry"
    folder, path = edited(made / "fit", tmp_path / "run", {"model": name}), model_file(file)
    inference.load(folder, model=name)
    marker.unlink()
    opened = inference.load(folder)
    succeeds("task=compare", f"run={folder},{made / 'fit'}", f"out={tmp_path / 'compared'}")
    assert not marker.exists()
    assert inference.forecast(opened, horizon=7).request.horizon == 7
    marker.unlink()
    path.write_text(path.read_text() + "# changed")
    with pytest.raises(InputError, match="again after any change"):
        inference.forecast(opened)
    again = ["task=forecast", f"run={folder}", f"out={tmp_path / 'again'}"]
    assert command(*again).code == 2 and not marker.exists()
    succeeds(*again, f"model={name}")


def test_results_open_when_a_named_file_has_broken(tmp_path, model_file):
    file = model_file()
    file.write_text(f"open({str(needed := tmp_path / 'needed')!r}).close()\n" + file.read_text())
    needed.touch()
    run = inference.fit(f"{file}:entry", growth_frame(), out=tmp_path / "run", progress=False)
    needed.unlink()
    opened = inference.load(tmp_path / "run")
    assert repr(opened) == repr(run)
    with pytest.raises(InputError, match="fails with FileNotFoundError"):
        inference.forecast(opened)


@pytest.mark.parametrize("way", ["storage", "link", "virtual", "symlink"])
@pytest.mark.parametrize("name", ["state.nc", "idata.nc"])
def test_a_folder_draws_in_no_other_file(made, tmp_path, way, name):
    folder, other = edited(made / "fit", tmp_path / "run", {}), shutil.copy(made / "fit" / name, tmp_path)
    with h5py.File(folder / name, "a") as file:
        group = next(iter(file.values()))
        if way == "storage":
            group.create_dataset("more", (8,), "u1", external=[(other, 0, 8)])
        elif way == "link":
            file["more"] = h5py.ExternalLink(other, group.name)
        elif way == "virtual":
            layout = h5py.VirtualLayout((1,), float)
            layout[:] = h5py.VirtualSource(other, "value", (1,))
            group.create_virtual_dataset("more", layout)
    if way == "symlink":
        (folder / name).unlink()
        (folder / name).symlink_to(other)
    result = command("task=forecast", f"run={folder}", f"out={tmp_path / 'sent'}")
    assert result.code == 2 and name in result.err and not (tmp_path / "sent").exists()


def test_a_named_file_runs_as_it_reads_whatever_bytecode_lies_beside_it(model_file, marker):
    file = model_file()
    py_compile.compile(file, invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH)
    file.write_text("import models\nentry = models.ZOO['gdp_naive']")
    assert "gdp_naive" in succeeds(f"model={file}:entry", "--help").out and not marker.exists()


def test_an_unwritable_state_folder_fails_nothing(tmp_path, model_file, new_machine):
    new_machine(state=model_file())
    inference.fit(f"{model_file()}:entry", growth_frame(), out=tmp_path / "run", progress=False)
    assert inference.forecast(inference.load(tmp_path / "run"), horizon=7).request.horizon == 7


def test_the_callers_own_config_file_names_a_model(tmp_path, model_file):
    growth_frame().to_csv(tmp_path / "in.csv", index=False)
    keys = {"model": f"{model_file()}:entry", "data": str(tmp_path / "in.csv"), "out": str(tmp_path / "run")}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(keys))
    succeeds(f"config={tmp_path / 'config.yaml'}")
    succeeds(f"config={tmp_path / 'run/config.yaml'}", f"out={tmp_path / 'again'}")
    assert inference.load(tmp_path / "again").settings.choice.label == "mine"
