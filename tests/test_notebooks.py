"""Every notebook runs, with short chains."""

import nbclient
import nbformat
import pytest

from tests.support.commands import ROOT

NOTEBOOKS = sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb"))


def execute(name, folder, monkeypatch):
    monkeypatch.setenv("ECONZOO_DRAWS", "25")
    notebook = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4)
    nbclient.execute(notebook, cwd=str(folder), extra_arguments=["--HistoryManager.enabled=False"])
    assert any(
        "image/png" in output.get("data", {}) or "<img" in str(output)
        for cell in notebook.cells
        for output in cell.get("outputs", [])
    )


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_on_the_examples(name, tmp_path, monkeypatch):
    monkeypatch.delenv("ECONZOO_DATA", raising=False)
    execute(name, tmp_path, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["income", "gdp", "lorenz", "households"])
def test_on_the_papers_data(name, tmp_path, monkeypatch, real_data):
    execute(name, tmp_path, monkeypatch)
