"""Age moves on in a forecast."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from data_adapters import InputError, read_panel
from models.earnings.options import ProfileOptions
from models.earnings.profile import Profile


def curve(age):
    return 0.08 * age - 0.001 * age**2


def expected(**options):
    """For people aged 20 to 57 at first, who come in pairs with opposite effects. The first leaves a year early."""
    rows = [
        (
            f"{first}{sign}",
            2000 + year,
            curve(first + year) + sign / 10,
            first + year,
            (first + year) ** 2 / 100,
        )
        for first in range(20, 58)
        for sign in (1, -1)
        for year in range(4 - (first == 20))
    ]
    frame = pd.DataFrame(rows, columns=["unit", "time", "value", "Age", "square"])
    data = read_panel(frame, logged=True)
    found = Profile(data, ProfileOptions.of(options)).people(data, 10).expected[:, 4:]
    return pd.DataFrame(found, data["unit"].values)


def test_age_and_its_square_move_on_ever_more_slowly_beyond_the_oldest():
    found = expected()
    beyond = integrate.cumulative_simpson(0.85 ** np.arange(9), initial=0)
    assert found.loc["351"].values == pytest.approx(curve(np.arange(39, 49)))
    assert found.loc["551"].values == pytest.approx(curve(np.append(59, 60 + beyond)), abs=1e-4)


def test_with_a_given_growth_they_stop_at_the_oldest():
    found = expected(growth=0)
    for first in (20, 35, 55):
        assert found.loc[f"{first}1"].values == pytest.approx(curve(np.minimum(first + np.arange(4, 14), 60)))


def test_age_can_be_held_and_a_slip_is_named():
    assert expected(age="none", growth=0).loc["351"].values == pytest.approx(curve(38))
    with pytest.raises(InputError, match=r"model\.age=tenure"):
        expected(age="age,tenure")
