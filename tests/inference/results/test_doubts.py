"""The readers' doubts reach the terminal, Python and the report, in every task."""

import re
import warnings

import pytest

import inference
from data_adapters import InputError, read_macro
from inference.results.doubts import refuse_unsettled
from models import own
from tests.support.commands import command, growth_frame, succeeds
from tests.support.panels import clustered_frame

# A file that is not Unicode raises a doubt in every reader.
DOUBT = "not Unicode"
PANEL = clustered_frame(20)[["unit", "time", "value", "school"]].replace({"a": "école"})
FUTURE = PANEL.query("time == 2004").drop(columns="value").assign(time=2005)


@pytest.fixture
def files(tmp_path):
    PANEL.to_csv(tmp_path / "clean.csv", index=False)
    PANEL.to_csv(tmp_path / "in.csv", index=False, encoding="cp1252")
    FUTURE.to_csv(tmp_path / "future.csv", index=False, encoding="cp1252")
    return tmp_path / "in.csv", tmp_path / "future.csv"


def doubts_in(text):
    return [line for line in text.splitlines() if DOUBT in line]


def boxed(folder):
    page = (folder / "report.html").read_text("utf-8")
    box = re.search(r'<div id="warnings".*?</div>', page[: page.index('id="verdict"')])
    return doubts_in(box[0].replace("<p>", "\n")) if box else []


def test_every_task_warns_alike(files, tmp_path):
    data = ["model=income_naive", f"data={files[0]}", "forecast.horizon=1"]
    expected = doubts_in(succeeds(*data, f"data.future={files[1]}", "task=check").err)
    assert len(expected) == 2 and expected[0].startswith("WARNING: ")
    assert expected[1].startswith("WARNING: data.future: ")
    for name, arguments, count in (
        ("fit", [*data, f"data.future={files[1]}"], 2),
        ("forecast", ["task=forecast", f"run={tmp_path / 'fit'}"], 2),
        ("backtest", [*data, "task=backtest", "backtest.windows=1"], 1),
    ):
        assert doubts_in(succeeds(*arguments, f"out={tmp_path / name}").err) == expected[:count]
        assert doubts_in(succeeds(f"resume={tmp_path / name}").err) == expected[:count]
        assert doubts_in(repr(inference.load(tmp_path / name))) == expected[:count]
        assert len(boxed(tmp_path / name)) == count


def test_python_calls_warn_at_the_callers_line_and_only_in_doubt(files, tmp_path):
    quick = {"horizon": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "WARNING")
        clean = inference.fit("income_naive", tmp_path / "clean.csv", out=tmp_path / "clean", **quick)
    assert not clean.record["warnings"] and not boxed(tmp_path / "clean")
    for call in (
        lambda: inference.fit("income_naive", files[0], **quick),
        lambda: inference.backtest("income_naive", files[0], windows=1, **quick),
        lambda: inference.forecast(clean, files[0]),
        lambda: inference.forecast(clean, inputs={"future": files[1]}),
    ):
        with pytest.warns(UserWarning, match=DOUBT) as caught:
            result = call()
        shown = [str(each.message) for each in caught if each.filename == __file__]
        assert shown == result.record["warnings"] and len(shown) == 1


def test_a_check_refuses_a_side_input_as_a_fit_does(files, tmp_path):
    (tmp_path / "counts.csv").write_text("time,colour,count\n2005,red,1\n2005,blue,2\n")
    for side in (f"data.population={tmp_path / 'counts.csv'}", f"data.future={tmp_path / 'absent.csv'}"):
        arguments = ["model=income_naive", f"data={tmp_path / 'clean.csv'}", side, f"out={tmp_path / 'run'}"]
        check, fit = command(*arguments, "task=check"), command(*arguments)
        assert check.code == fit.code == 2 and check.err == fit.err


def test_a_check_says_what_would_stop_a_fit_and_still_gives_the_table(tmp_path):
    growth_frame(quarters=5).to_csv(tmp_path / "in.csv", index=False)
    arguments = ["model=gdp_armax", f"data={tmp_path / 'in.csv'}", f"out={tmp_path / 'run'}"]
    refusal = command(*arguments).err.removeprefix("error: ").strip()
    assert "too short" in refusal and refusal in succeeds(*arguments, "task=check").err
    assert (tmp_path / "run/data.csv").exists()


def test_a_likely_misreading_stops_every_task_but_the_check(tmp_path):
    PANEL.assign(value=[9999999, *PANEL["value"][1:]]).to_csv(coded := tmp_path / "in.csv", index=False)
    arguments = ["model=income_naive", f"data={coded}", "forecast.horizon=1", f"out={tmp_path / 'run'}"]
    assert "A fit stops until" in succeeds(*arguments[:2], "task=check").out
    for task in ("fit", "backtest"):
        result = command(*arguments, f"task={task}")
        assert (
            result.code == 2
            and "data.missing.value=9999999" in result.err
            and len(result.err.splitlines()) == 1
        )
    assert not (tmp_path / "run").exists()
    assert "WARNING" not in succeeds(*arguments, "data.missing.value=9999999", "data.missing=refused").err
    assert "WARNING" not in succeeds(f"config={tmp_path / 'run/config.yaml'}", "task=check").err
    assert (
        command("task=forecast", f"run={tmp_path / 'run'}", f"data={coded}", f"out={tmp_path / 'b'}").code
        == 2
    )
    assert "look like codes" in succeeds(*arguments, "overwrite=true", "data.accept=codes").err


def test_levels_stop_a_growth_model_and_not_a_model_of_ones_own():
    data = read_macro(growth_frame().eval("value = value + 100"))
    with pytest.raises(InputError, match=r"data.growth=yoy converts them"):
        inference.fit("gdp_naive", data)
    refuse_unsettled(own.FAMILY.data, data.attrs["notes"].splitlines())
