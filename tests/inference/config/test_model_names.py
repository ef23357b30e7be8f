"""Commas part models, but also occur in options and in paths."""

import pytest

from inference.config.model_names import parse_models


@pytest.mark.parametrize(
    "models",
    [
        ["/a,b/m.py:entry"],
        ["gdp_naive", "/a, b/c,gdp_mub,d/m.py:entry[growth=1,2;p=3]", "gdp_mub[p=1]", "/e[1],f/m.py:other"],
        ["mistyped", "/a/m.py:entry"],
        ["mine[file=a/b]", "/a/m,n.py:entry"],
    ],
)
def test_a_stored_list_parts_as_it_was_joined(models):
    assert list(map(str, parse_models(",".join(models)))) == models


def test_a_relative_path_with_a_comma_is_known_by_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a,b").mkdir()
    (tmp_path / "a,b/m.py").touch()
    found = parse_models("gdp_naive,a,b/m.py:entry,c/m.py:entry")
    assert [each.file for each in found] == [None, tmp_path / "a,b/m.py", tmp_path / "c/m.py"]
