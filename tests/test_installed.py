"""The package as users install it, and the commands of the manual."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig

import pytest

from models import ZOO
from tests.support.commands import ROOT, SHORT, succeeds

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK_PAGES = ("command-line", "inputs", "python", "run-folder")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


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
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    for line in (line for line in lines if line.startswith("python -m inference.run")):
        if "$ECONZOO_DATA" in line and not os.environ.get("ECONZOO_DATA"):
            continue
        keys = dict(
            each.partition("=")[::2] for each in shlex.split(os.path.expandvars(line), comments=True)[3:]
        )
        if (
            page.stem not in QUICK_PAGES
            and keys.get("task", "fit") in ("fit", "backtest")
            and "resume" not in keys
        ):
            keys |= dict(each.split("=") for each in SHORT) | (
                {"backtest.windows": "1"} if "task" in keys else {}
            )
        assert succeeds(*(f"{key}={value}" if value else key for key, value in keys.items())).out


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
