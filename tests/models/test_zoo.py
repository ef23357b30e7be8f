"""Each family's example from the command line, its saved file in ArviZ, and its report in a browser."""

import re
import shutil
import subprocess
import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import inference
from inference import compat
from models import ZOO
from tests.support.commands import SHORT, succeeds

FIRST_OF_EACH_FAMILY = {entry.family.name: name for name, entry in reversed(ZOO.items())}.values()
ENTRIES = [pytest.param(name, marks=() if name in FIRST_OF_EACH_FAMILY else pytest.mark.slow) for name in ZOO]
matplotlib.use("agg")


def shown_in_a_browser(page, folder):
    """The page's title after a script has put into it what was drawn."""
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    script = """<script>onload = () => document.title = JSON.stringify([
        document.images.length, [...document.images].filter(image => !image.naturalWidth).length,
        document.documentElement.scrollWidth - innerWidth])</script>"""
    allowed = page.replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';")
    (folder / "shown.html").write_text(allowed + script, "utf-8")
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--no-first-run",
    ]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={folder / 'profile'}",
        "--window-size=1100,900",
    ]
    dump = subprocess.run(
        ["chromium", *flags, "--dump-dom", (folder / "shown.html").as_uri()], capture_output=True, timeout=120
    )
    return [int(each) for each in re.search(rb"<title>\[(.*?)\]", dump.stdout)[1].split(b",")]


def assert_report_is_whole(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert "could not be drawn" not in page and not re.search(r"""(src|href)=["']?(https?:)?//""", page)
    images, broken, overflow = shown_in_a_browser(page, folder.parent)
    assert images >= 2 and not broken and overflow <= 0


@pytest.mark.parametrize("name", ENTRIES)
def test_an_entry_on_its_example(name, tmp_path):
    folder, az = tmp_path / "run", compat.arviz()
    succeeds(f"model={name}", *SHORT, "forecast.horizon=2", "forecast.draws=40", f"out={folder}")
    run, idata = inference.load(folder), az.from_netcdf(folder / "idata.nc")
    assert np.isfinite(run.tables["forecast"]["q50"]).all()
    if ZOO[name].build:
        smallest = min(run.groups["posterior"].items(), key=lambda item: item[1].size)[0]
        with warnings.catch_warnings(action="ignore"):
            assert len(az.summary(idata, var_names=[smallest]))
            az.plot_trace(idata, var_names=[smallest])
            az.plot_ppc(idata, num_pp_samples=3) if hasattr(az, "plot_ppc") else az.plot_ppc_dist(
                idata, num_samples=3
            )
            assert not ZOO[name].log_likelihood or len(az.compare({"one": idata, "same": idata})) == 2
        pyplot.close("all")
    assert_report_is_whole(folder)


def test_a_backtests_report(tmp_path):
    result = succeeds(
        "model=gdp_naive,gdp_armax_mle[p=1;q=0]",
        "task=backtest",
        "sampler.cores=1",
        f"out={tmp_path / 'run'}",
    )
    assert "Ranking by CRPS" in result.out
    assert_report_is_whole(tmp_path / "run")
