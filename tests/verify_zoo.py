"""The long sampler checks for every Bayesian entry. ``make verify`` runs this, and it rewrites its table in the docs.

``python -m tests.verify_zoo NAME ...`` rewrites only those rows.
"""

import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from data_adapters import read_curves
from inference import checks
from models import ZOO
from tests.models.earnings.test_steps import tiny_data as tiny_earnings
from tests.models.gdp.test_steps import tiny_data as tiny_growth
from tests.models.gdp.test_world import tiny_world
from tests.models.households.tiny import tiny_shares
from tests.support.commands import ROOT, survey_frame
from tests.support.panels import tiny_panel

PAGE, HEADING = ROOT / "docs/verification.md", "| model | agreement |"
NUMBERED = ("cluster", "last_cluster", "regime", "next_regime")
CALIBRATION_TUNE = 50


def tiny_model(name):
    entry = ZOO[name]
    return {
        "income": lambda: entry.build(tiny_panel(), clusters=2),
        "earnings": lambda: entry.build(tiny_earnings()),
        "gdp": lambda: tiny_world() if name == "gdp_world" else entry.build(tiny_growth()),
        "lorenz": lambda: entry.build(
            read_curves(survey_frame((30, 60), (2000, 2001, 2003))), grid=9, components=2
        ),
        "households": tiny_shares,
    }[entry.family.name]()


def verify(name):
    logging.disable(logging.WARNING)
    model = tiny_model(name)
    return [
        checks.agreement(model, pairs=10),
        checks.geweke(model, replicates=200),
        checks.calibration(model, replicates=200, draws=100, tune=CALIBRATION_TUNE, exchangeable=NUMBERED),
    ]


def main(chosen):
    bayesian, passed = [name for name, entry in ZOO.items() if entry.build], True
    names, (text, _, table) = chosen or bayesian, PAGE.read_text("utf-8").partition(HEADING)
    rows = {line.split("`")[1]: line + "\n" for line in table.splitlines() if line.startswith("| `")}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for name, results in zip(names, pool.map(verify, names), strict=True):
            print(name, *results, sep="\n  ", flush=True)
            cells = [
                f"{abs(each.worst[1]):.2g} of {each.limit:.2g}" + ("" if each else " **failed**")
                for each in results
            ]
            rows[name] = f"| `{name}` | {' | '.join(cells)} |\n"
            passed &= all(results)
    body = "".join(rows[name] for name in bayesian if name in rows)
    PAGE.write_text(f"{text}{HEADING} Geweke | calibration |\n| --- | --- | --- | --- |\n{body}", "utf-8")
    return not passed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
