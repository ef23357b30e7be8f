from data_adapters.datasets import sides
from tests.support.panels import tiny_panel


def test_the_last_option_of_a_side_file_can_be_taken_away():
    data = sides.carrying(tiny_panel(), {"economy": {"where": {"unit": "DEU"}}})
    assert sides.carried(data) == {"economy.where.unit": "DEU"}
    assert sides.carried(sides.carrying(data, {})) == {}
