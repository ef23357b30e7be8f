"""The kernels' cache follows edits, and is done without where nothing can be written."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.commands import ROOT

IMPORT = "from models.numerics.jit import kernel\n"
CALL = "from models.numerics.outer import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.fixture
def copy(tmp_path):
    for package in ("data_adapters", "models", "inference"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    outer = "from models.numerics.inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    (tmp_path / "models/numerics/outer.py").write_text(IMPORT + outer)
    write_inner(tmp_path, 1)
    return tmp_path


def write_inner(folder, result):
    (folder / "models/numerics/inner.py").write_text(f"{IMPORT}@kernel\ndef inner():\n    return {result}\n")


def printed(folder, script, **variables):
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith(("XDG", "NUMBA", "PYTENSOR"))
    }
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=folder,
        env=environment | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_an_edit_reaches_the_kernels_that_call_it(copy):
    assert [printed(copy, CALL), printed(copy, CALL)] == [["1", "0"], ["1", "1"]]
    write_inner(copy, 22)
    assert printed(copy, CALL) == ["22", "0"]


def test_nothing_need_be_writable(copy):
    # A file in a folder's place stops even root.
    for place in ("models/numerics/__pycache__", "home"):
        (copy / place).touch()
    home = str(copy / "home")
    assert printed(copy, f"import inference.steps; {CALL}", HOME=home) == ["1", "0"]
    assert printed(copy, CALL, HOME=home, XDG_CACHE_HOME=home) == ["1", "0"]
