"""From a chain's scores to its transitions."""

import numpy as np
import pytest

from models.numerics.transitions import link_probabilities
from models.processes.chains import link


@pytest.mark.parametrize("name", ["logit", "stick"])
def test_a_links_table_and_gradients(name):
    scores, persistence = np.random.default_rng(0).normal(0, 2, (2, 3, 3))

    def exact(scores, persistence):
        return link_probabilities(scores[:, None] + np.vstack([persistence, np.zeros(3)]), name)

    table = link.table_of(scores, persistence, name == "stick")
    assert table == pytest.approx(exact(scores, persistence))
    counts, change = (
        np.random.default_rng(1).random(table.shape),
        np.random.default_rng(2).normal(0, 1e-7, (2, 3, 3)),
    )
    gain = (counts * np.log(exact(scores + change[0], persistence + change[1]) / table)).sum()
    assert np.vdot(link.gradients_of(table, counts, name == "stick"), change) == pytest.approx(gain, rel=1e-4)
