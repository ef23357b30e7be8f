"""Stata and SPSS files: codes are the data, and labels name categories."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from data_adapters import InputError, covariates, read_macro, read_panel
from tests.support.reading import incomes, series_of, stops_of, warnings_of


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def save(frame, **labels):
        path = tmp_path / f"file.{request.param}"
        if request.param == "dta":
            frame.to_stata(path, write_index=False, value_labels=labels)
        else:
            pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)
        return path

    return save


def test_labels_on_a_few_codes_leave_numbers_numbers(labelled):
    frame = incomes().assign(hours=[-2, 20, 40] * 6, income=[-2, *range(1000, 18_000, 1000)])
    file = labelled(frame, hours={-2: "does not apply", 40: "40 or more"}, income={-2: "does not apply"})
    data = read_panel(file, covariates="hours")
    assert "In hours, the codes labelled does not apply count as missing" in data.attrs["notes"]
    assert covariates(read_panel(file, covariates="hours", accept="codes"))[0].values[0, 0] == -2
    np.testing.assert_equal(
        [covariates(data)[0].values[0], data["value"].values[0]], [[np.nan, 20, 40], [np.nan, 1000, 2000]]
    )
    assert not warnings_of(data)


def test_labels_name_categories_and_choose_rows(labelled):
    frame = incomes().assign(job=np.repeat([110, 250, 260, 110, 7, 110], 3))
    file = labelled(frame, job={110: "clerk", 250: "other", 260: "other", 7: "refused"})
    assert read_panel(file).sizes["unit"] == 6
    assert (
        covariates(read_panel(file, covariates="job", missing={"job": "clerk"}))[0].levels[0] == "other (250)"
    )
    assert covariates(read_panel(file, covariates="job"))[0].levels == (
        "clerk",
        "other (250)",
        "other (260)",
    )
    for wanted in ("Other", "250,260", "200..300"):
        assert read_panel(file, where={"job": wanted})["unit"].values.tolist() == ["2", "3"]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({1: "First", 2: "Second", 3: "Third"}, [1, 2, 3]),
        ({1: "2001", 2: "2003", 3: "2005"}, [2001, 2003, 2005]),
    ],
)
def test_labelled_waves(labelled, labels, expected):
    assert read_panel(labelled(incomes([1, 2, 3]), year=labels))["time"].values.tolist() == expected


def test_classes_of_income_are_questioned(labelled):
    file = labelled(incomes().assign(income=[1, 2] * 9), income={1: "under 500", 2: "500 or more"})
    assert "codes of classes" in stops_of(read_panel(file))
    assert series_of(read_panel(file, value="age")) == {2001: 25, 2002: 26, 2003: 27}
    assert not stops_of(read_panel(file, accept="codes"))


def test_the_files_own_missing_codes(tmp_path):
    frame = incomes().assign(income=[99998, 99999, *range(1, 17)])
    pyreadstat.write_sav(
        frame, str(tmp_path / "a.sav"), missing_ranges={"income": [{"lo": 99998, "hi": 99999}]}
    )
    stata = frame.assign(income=pd.Series(["a", "b", *range(1, 17)], dtype=object))
    pyreadstat.write_dta(stata, str(tmp_path / "a.dta"), missing_user_values={"income": ["a", "b"]})
    for name in ("a.sav", "a.dta"):
        np.testing.assert_equal(read_panel(tmp_path / name)["value"].values[0], [np.nan, np.nan, 1])


@pytest.mark.parametrize(
    ("shown", "second", "expected"),
    [("QYR8", "2016-01-01", ["2015Q4", "2016Q1"]), ("MOYR8", "2015-11-01", ["2015-10", "2015-11"])],
)
def test_spss_quarters_and_months(tmp_path, shown, second, expected):
    seconds = (np.array(["2015-10-01", second], "M8[s]") - np.datetime64("1582-10-14")).astype(float)
    frame = pd.DataFrame({"date": seconds, "growth": [1.0, 2.0]})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_format={"date": shown})
    assert read_macro(tmp_path / "a.sav")["time"].values.tolist() == expected


def test_an_r_file_with_several_frames_lists_them(tmp_path):
    rdata.write_rda(tmp_path / "a.rda", {"few": incomes(people=2), "more": incomes(people=5)})
    with pytest.raises(InputError, match=r"holds few, more; choose one with data.sheet="):
        read_panel(tmp_path / "a.rda")
    assert read_panel(tmp_path / "a.rda", sheet="more").equals(read_panel(incomes(people=5)))
