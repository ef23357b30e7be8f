"""``python -m benchmarks [name ...]`` runs the benchmarks and rewrites their sections of docs/benchmarks.md."""

import pkgutil
import re
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
PAGE = FOLDER.parent / "docs" / "benchmarks.md"


def main(chosen: list[str]) -> None:
    modules = [module.name for module in pkgutil.iter_modules([str(FOLDER)])]
    known = [
        name
        for name in modules
        if name != "__main__" and "\ndef main(" in (FOLDER / f"{name}.py").read_text("utf-8")
    ]
    if unknown := set(chosen) - set(known):
        sys.exit(f"no benchmark {unknown.pop()}; there are {', '.join(known)}")
    for name in chosen or known:
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        printed = subprocess.run(
            command, check=True, stdout=subprocess.PIPE, encoding="utf-8", cwd=FOLDER.parent
        ).stdout
        print(printed, flush=True)
        record(printed)


def record(printed: str) -> None:
    introduction, *sections = re.split(r"^(?=## )", PAGE.read_text("utf-8"), flags=re.MULTILINE)
    fresh = re.split(r"^(?=## )", printed, flags=re.MULTILINE)[1:]
    by_title = {section.splitlines()[0]: section.strip() for section in sections + fresh}
    PAGE.write_text("\n\n".join([introduction.strip(), *sorted(by_title.values())]) + "\n", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
