"""Programs that follow a release's manual keep working. `released_surface.json` pins what that manual shows."""

import json
import pkgutil
from pathlib import Path

import pytest

from inference.run import main
from tests.support.surface import keys_of, parameters

RELEASED = json.loads(Path(__file__).with_name("released_surface.json").read_text())


def accepts(now, released):
    """Whether every call that fitted the released parameters fits these, and means the same."""
    positional = [each for each in released if not each.startswith("*")]
    kept = all(
        new == old or ("=" not in old and new.startswith(f"{old}="))
        for new, old in zip(now, positional, strict=False)
    )
    rest = [each.removeprefix("*,") for each in now[len(positional) :]]
    keywords = [each.removeprefix("*,") for each in released[len(positional) :]]
    optional = all("=" in each or each.startswith("*") for each in rest if each not in keywords)
    return kept and len(now) >= len(positional) and set(keywords) <= set(rest) and optional


def test_every_name_keeps_its_arguments():
    broken = {}
    for name, released in RELEASED["names"].items():
        found = pkgutil.resolve_name(name)
        if released is not None:
            now = parameters(found.__init__ if isinstance(found, type) else found)
            broken |= {} if accepts(now, released) else {name: now}
    assert not broken


@pytest.mark.parametrize("model", RELEASED["keys"])
def test_every_key_of_the_command_line_stays(model):
    assert set(RELEASED["keys"][model]) <= set(keys_of(main, [f"model={model}"] if model else []))


@pytest.mark.parametrize(
    "now",
    [
        ["b=1", "a", "*,c=2"],
        ["a", "b=2", "*,c=2"],
        ["a", "b=1"],
        ["a", "b=1", "*,c=2", "*,d"],
        ["a", "*,b=1", "*,c=2"],
    ],
)
def test_a_break_would_be_noticed(now):
    released = ["a", "b=1", "*,c=2"]
    assert accepts([*released, "*,d=None"], released) and not accepts(now, released)
