"""Every notebook runs, here with short chains, and its stored output is that of a sound run."""

import nbformat
import pytest

from results.notebooks import NOTEBOOKS, execute


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def run_briefly(name, folder):
    notebook = nbformat.read(NOTEBOOKS[name], 4)
    notebook.cells[1].source += '\nSAMPLER |= {"draws": 25, "tune": 25, "chains": 2, "cores": 1}'
    execute(notebook, folder)
    assert any("image/png" in each.get("data", {}) or "<img" in str(each) for each in outputs(notebook))


@pytest.mark.thorough
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_on_the_examples(name, tmp_path, monkeypatch):
    monkeypatch.delenv("ECONZOO_DATA", raising=False)
    run_briefly(name, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["income", "gdp", "lorenz", "households"])
def test_on_the_papers_data(name, tmp_path, real_data):
    run_briefly(name, tmp_path)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_stored_output_has_converged_and_nothing_was_silenced(name):
    notebook = nbformat.read(NOTEBOOKS[name], 4)
    shown = " ".join(
        each.get("text") or each.get("data", {}).get("text/plain", "") for each in outputs(notebook)
    )
    assert "converged" in shown.lower()
    assert "not converged" not in shown.lower() and "NOT THE PARAMETERS" not in shown
    assert not [each for each in outputs(notebook) if each.get("name") == "stderr"]
    assert not [cell for cell in notebook.cells if "warnings" in cell.source or "logging" in cell.source]
