"""Interrupted runs go on to the draws of unbroken ones."""

import errno
import shutil
import time

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import inference
from inference import compat
from inference.sampling import journal
from inference.sampling.chains import Segment, run_chains
from inference.sampling.journal import Journal
from inference.storage import folders, store
from tests.support.commands import command, started, succeeds
from tests.support.panels import clustered_frame

SAMPLER = [
    "sampler.tune=60",
    "sampler.chains=2",
    "sampler.checkpoint=9",
    "forecast.horizon=1",
    "forecast.draws=8",
]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    place = tmp_path_factory.mktemp("resume")
    clustered_frame(30).to_csv(place / "in.csv", index=False)
    arguments = [
        "model=income_sssm",
        "model.clusters=2",
        "data.covariates=school",
        f"data={place / 'in.csv'}",
        *SAMPLER,
    ]
    succeeds(*arguments, "sampler.draws=300", "sampler.cores=1", f"out={place / 'whole'}")
    return arguments, place / "whole"


def assert_same(folder, other):
    first, second = inference.load(folder), inference.load(other)
    xr.testing.assert_equal(first.groups["posterior"], second.groups["posterior"])
    xr.testing.assert_equal(first.forecast.draws, second.forecast.draws)


@pytest.mark.thorough
@pytest.mark.parametrize("kills", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_a_run_killed_at_random_moments(unbroken, tmp_path, kills):
    arguments, whole = unbroken
    rng = np.random.default_rng(0)
    for kill in range(kills):
        folder, pieces = tmp_path / str(kill), rng.integers(1, 81)
        process = started(*arguments, "sampler.draws=300", f"sampler.cores={1 + kill % 2}", f"out={folder}")
        while process.poll() is None and len(list(folder.glob("checkpoints/*.npz"))) < pieces:
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.02))
        process.kill()
        assert process.wait() != 0 and [path.name for path in folder.iterdir()] == ["checkpoints"]
        succeeds(f"resume={folder}", "sampler.cores=1")
        assert_same(folder, whole)


@pytest.mark.thorough
def test_failed_writes_and_a_truncated_checkpoint_lose_nothing_earlier(unbroken, tmp_path, monkeypatch):
    arguments, whole = unbroken
    folder, write = tmp_path / "run", journal.write_archive

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(
            journal, "write_archive", lambda path, piece: (full if piece["stop"] % 2 else write)(path, piece)
        )
        patch.setattr(store, "write_csv", full)
        result = command(*arguments, "sampler.draws=300", "sampler.cores=1", f"out={folder}")
    assert result.code == 1 and f"resume={folder}" in result.err and "No space" in result.err
    assert "unfinished" in command(*arguments, f"out={folder}").err
    last = folder / "checkpoints/chain1-from342.npz"
    last.write_bytes(last.read_bytes()[:-50])
    assert Journal(last.parent).pieces(1)[-1]["stop"] == 342
    succeeds(f"resume={folder}", "sampler.cores=1")
    assert_same(folder, whole)


@pytest.mark.thorough
def test_a_finished_run_is_extended_but_not_changed(unbroken, tmp_path):
    arguments, whole = unbroken
    folder = tmp_path / "run"
    succeeds(*arguments, "sampler.draws=25", "sampler.cores=1", f"out={folder}")
    clustered_frame(31).to_csv(tmp_path / "other.csv", index=False)
    for change in (
        "seed=1",
        "model.clusters=3",
        "sampler.tune=5",
        "sampler.draws=5",
        f"data={tmp_path / 'other.csv'}",
    ):
        result = command(f"resume={folder}", change, *["sampler.draws=300"] * ("draws" not in change))
        assert result.code == 2 and change in result.err
    inference.resume(folder, draws=300, cores=1, progress=False)
    assert_same(folder, whole)


@pytest.mark.thorough
def test_a_second_run_is_kept_out_and_an_interrupted_swap_is_finished(unbroken, tmp_path):
    arguments, whole = unbroken
    with folders.locked(tmp_path / "run"):
        assert "another run is working" in command(*arguments, f"out={tmp_path / 'run'}").err
    (tmp_path / ".run.writing/old").mkdir(parents=True)
    shutil.copytree(whole, tmp_path / ".run.writing/new")
    assert_same(tmp_path / "run", whole)


def test_the_adaptation_of_nuts_is_kept(tmp_path):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mean", 0, 10), pm.HalfNormal("sd"), observed=[1.0, 2.0, 4.0])
    sizes = {"draws": 30, "tune": 130, "chains": 1, "progressbar": False}
    whole = compat.groups_of(run_chains(model, np.random.default_rng(0), **sizes))
    for stop in (115, 130, 140):
        kept = Journal(tmp_path, 0)
        run_chains(model, np.random.default_rng(0), journal=kept, segment=Segment(0, None, stop), **sizes)
    resumed = compat.groups_of(run_chains(model, np.random.default_rng(0), journal=kept, **sizes))
    xr.testing.assert_equal(resumed["posterior"], whole["posterior"])
    xr.testing.assert_equal(resumed["sample_stats"]["step_size"], whole["sample_stats"]["step_size"])
