"""``python -m results.notebooks [name ...]`` runs notebooks on the examples, and stores their output."""

import os
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat

from inference import compat
from results.pages import ROOT

NOTEBOOKS = {path.stem: path for path in sorted((ROOT / "notebooks").glob("*.ipynb"))}


def execute(notebook: nbformat.NotebookNode, folder: Path | str) -> None:
    nbclient.execute(
        notebook, cwd=str(folder), record_timing=False, extra_arguments=["--HistoryManager.enabled=False"]
    )


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - set(NOTEBOOKS):
        sys.exit(f"no notebook {unknown.pop()}; there are {', '.join(NOTEBOOKS)}")
    # The papers' data may not be passed on, and so nor may output that shows them.
    os.environ.pop("ECONZOO_DATA", None)
    # ArviZ announces its next version at the day's first import, which should not be a notebook's.
    compat.arviz()
    for name in chosen or NOTEBOOKS:
        notebook = nbformat.read(NOTEBOOKS[name], 4)
        with tempfile.TemporaryDirectory() as folder:
            execute(notebook, folder)
        nbformat.write(notebook, NOTEBOOKS[name])


if __name__ == "__main__":
    main(sys.argv[1:])
