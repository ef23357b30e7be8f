"""``python -m results [--keep] [family ...]``. With ``--keep``, runs that have finished are not repeated."""

import os
import subprocess
import sys

from results import earnings, gdp, households, income, lorenz
from results.pages import ROOT, commands, rewritten

FAMILIES = {each.__name__.partition(".")[2]: each for each in (income, earnings, gdp, lorenz, households)}


def rerun(family: str, keep: bool) -> None:
    page = (ROOT / f"docs/{family}.md").read_text("utf-8")
    for arguments in commands(page.partition("\n## Results\n")[2]):
        folders = [ROOT / each.removeprefix("out=") for each in arguments if each.startswith("out=")]
        if not (keep and folders and (folders[0] / "run.json").exists()):
            subprocess.run(
                [sys.executable, *arguments, *["overwrite=true"] * len(folders)], check=True, cwd=ROOT
            )


def rewrite(family: str) -> None:
    for page in (ROOT / f"docs/{family}.md", ROOT / "README.md"):
        page.write_text(rewritten(page.read_text("utf-8"), FAMILIES[family].TABLES), "utf-8")


def main(arguments: list[str]) -> None:
    chosen = [each for each in arguments if each != "--keep"]
    if unknown := set(chosen) - set(FAMILIES):
        sys.exit(f"no family {unknown.pop()}; there are {', '.join(FAMILIES)}")
    if chosen != ["earnings"] and not os.environ.get("ECONZOO_DATA"):
        sys.exit("set ECONZOO_DATA to the folder of the papers' data; docs/inputs.md lists the files")
    for family in chosen or FAMILIES:
        rerun(family, "--keep" in arguments)
        rewrite(family)


if __name__ == "__main__":
    main(sys.argv[1:])
