"""The package as users install it, and the commands of the manual."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from models import ZOO
from results.__main__ import FAMILIES
from results.pages import commands, rewritten
from tests.support.commands import ROOT, SHORT, succeeds

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK_PAGES = ("command-line", "inputs", "python", "run-folder")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


def assert_whole(folder, keys, printed):
    """The task's main table has finite figures, for every model and horizon that was asked for."""
    task = keys.get("task", "backtest" if "config" in keys else "fit")
    stem = {"check": "data", "backtest": "scores", "compare": "forecasts"}.get(task, "forecast")
    table = pd.read_csv(folder / f"{stem}.csv")
    assert len(table) and "FAILED" not in printed
    if task != "check":
        assert "could not be drawn" not in (folder / "report.html").read_text("utf-8")
        assert np.isfinite(table["value" if task == "backtest" else "q50"]).all()
    if "forecast.horizon" in keys:
        assert table["horizon"].max() == int(keys["forecast.horizon"])
    if task == "backtest" and "model" in keys:
        assert set(table["model"]) == {*keys["model"].split(","), *["stacked"] * ("backtest.combine" in keys)}


def test_results_keep_their_decimals_and_the_papers_figures():
    table = "<!-- results: own -->\n| model | a | b |\n| --- | --- | --- |\n| `m2` | {} (0.944) | {}–{}% |\n"
    cells = {("m2", "a"): 1.23456, ("m2", "b"): (2.06, "+3")}
    before, fillers = table.format("0.00", "-1.0", 0), {"own": lambda cell: cells[cell.label, cell.column]}
    assert rewritten(before, fillers) == table.format("1.23", "2.1", "+3") and rewritten(before, {}) == before


@pytest.mark.parametrize("family", FAMILIES)
def test_every_table_of_results_has_its_filler(family):
    marked = re.findall(r"<!-- results: (\S+) -->", (ROOT / f"docs/{family}.md").read_text("utf-8"))
    assert {*marked, "headlines"} == set(FAMILIES[family].TABLES)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if page.stem in QUICK_PAGES else pytest.mark.slow, id=page.stem)
        for page in PAGES
        if blocks(page, "python") or "inference.run" in "".join(blocks(page, "sh"))
    ],
)
def test_the_manuals_commands_and_code_run(page, tmp_path, monkeypatch):
    """On the slow pages with short chains and one window."""
    monkeypatch.chdir(tmp_path)
    for name in ("docs", "models"):
        (tmp_path / name).symlink_to(ROOT / name)
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    for arguments in commands(page.read_text("utf-8")):
        if "ECONZOO_DATA" in "".join(arguments) and not os.environ.get("ECONZOO_DATA"):
            continue
        if arguments[0] == "-c":
            exec(arguments[1], {})
        if arguments[1] != "inference.run":
            continue
        keys = dict(each.partition("=")[::2] for each in arguments[2:])
        if (
            page.stem not in QUICK_PAGES
            and keys.get("task", "fit") in ("fit", "backtest")
            and "resume" not in keys
        ):
            keys |= dict(each.split("=") for each in SHORT) | (
                {"backtest.windows": "1"} if "task" in keys else {}
            )
        printed = succeeds(*(f"{key}={value}" if value else key for key, value in keys.items())).out
        if "--help" in keys:
            assert "model" in printed
        elif "out" in keys or "resume" in keys or keys.get("task") != "check":
            assert_whole(Path(keys.get("out") or re.findall(r"Run folder: (.*)", printed)[0]), keys, printed)
        else:
            assert printed.startswith("Read ")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_every_entry_runs_from_a_read_only_install(source, tmp_path):
    """The dependencies are this environment's; the package is only the installed copy."""
    python, target, pip = [sys.executable, "-S"], tmp_path / "site", [sys.executable, "-m", "pip", "--quiet"]
    wanted = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, wanted], check=True)
        [wanted] = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", target, wanted], check=True)
    for path in (*target.rglob("*"), target):
        path.chmod(0o555)
    # Without site, no editable install is found.
    paths = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    script = (
        "import sys, models; from inference.run import main; assert models.__file__.startswith(sys.argv[1]);"
        "sys.exit(max(main([f'model={name}', *sys.argv[2:]]) for name in models.ZOO))"
    )
    options = [*SHORT, "forecast.horizon=1", "forecast.draws=40"]
    subprocess.run(
        [*python, "-c", script, target, *options],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths},
        check=True,
    )
    assert len(list(tmp_path.glob("runs/*/report.html"))) == len(ZOO)
