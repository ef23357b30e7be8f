"""Each move of error components, alone, against importance sampling from the graph's own logp."""

import numpy as np
import pymc as pm
import pytest

from models.distributions import (
    ErrorComponents,
    InverseChiSquared,
    RegionalScores,
    VarianceNormal,
)
from tests.support.importance import assert_exact, importance, step_of

PANEL = np.array([[0.1, 1.9, 1.7, 0.3], [np.nan, -0.8, np.nan, -0.2]])


def components(**given):
    fixed = {"slope": 0.8, "start_variance": 0.5, "shock_variance": 0.1, "noise_variance": 0.3}
    seen = np.isfinite(PANEL)
    ErrorComponents("y", seen, [0, 1], **fixed | given, observed=PANEL[seen])


@pytest.fixture(scope="module")
def common():
    with pm.Model() as model:
        components(
            slope=pm.Normal("slope", 0.7, 0.4),
            loading=pm.Normal("loading", 0, 0.5),
            start_variance=pm.InverseGamma("start", 3, 1),
            effect_variance=pm.Gamma("effect", 3, 6),
        )
    return model, importance(model)


@pytest.mark.parametrize("move", ["scalars", "leaps"])
def test_the_common_parameters_of_error_components(common, move):
    step = step_of(common[0], "slope")
    step.moves = (move,)
    assert_exact(common[0], step, common[1])


@pytest.fixture(scope="module")
def personal():
    with pm.Model() as model:
        mean, sd = pm.Normal("mean", 0.7, 0.5), pm.LogNormal("sd", -1, 0.4)
        components(
            slope=pm.TruncatedNormal("slopes", mean, sd, lower=-1, upper=1, shape=2),
            noise_variance=InverseChiSquared(
                "own", pm.Uniform("freedom", 2, 8), pm.Gamma("scale", 4, 16), shape=2
            ),
        )
    return model, importance(model)


@pytest.mark.parametrize("move", ["scalars", "layers"])
def test_a_layer_moves_with_its_members_and_given_them(personal, move):
    step = step_of(personal[0], "mean")
    step.moves = ("people", move)
    assert_exact(personal[0], step, personal[1])


@pytest.fixture(scope="module")
def weighted():
    with pm.Model() as model:
        components(
            shock_weight=InverseChiSquared("shocks", pm.Uniform("freedom", 2, 8), shape=(2, 4)),
            noise_weight=InverseChiSquared("noises", 3, pm.Gamma("scale", 8, 8), shape=(2, 4)),
            shock_variance=InverseChiSquared("shock", 6, 0.15, shape=2),
            noise_variance=InverseChiSquared("noise", 4, 0.3, shape=2),
        )
    return model, importance(model)


@pytest.mark.thorough
@pytest.mark.parametrize("moves", [(), ("swaps",), ("scalars",)])
def test_weights_with_their_swaps_and_their_freedom(weighted, moves):
    step = step_of(weighted[0], "freedom_interval__")
    step.moves = ("people", "weights", *moves)
    assert_exact(weighted[0], step, weighted[1])


@pytest.mark.thorough
@pytest.mark.parametrize("scales", [["factor"], ["weight"], ["factor", "weight"]])
def test_a_national_paths_scales_move_with_the_path_integrated_out(scales):
    seen = np.array([[True, True, True, True], [True, False, True, True]])
    scores = np.array([[0.1, 1.9, 1.7, 0.3, -0.3, 1.2, 0.1], [0.2, 0.1, 0.0, 1.4, 0.3, -0.2, 1.1]])
    with pm.Model() as model:
        factor = pm.InverseGamma("factor", 3, 1, shape=2)[:, None] if "factor" in scales else 0.5
        weight = pm.Gamma("weight", 2, 2, shape=3) if "weight" in scales else 1.0
        RegionalScores(
            "y",
            seen,
            np.ones(seen.shape),
            grand=pm.Normal("grand", 0.5, 0.5, shape=2),
            drift=np.zeros(2),
            national_shock=VarianceNormal("shock", 0.1, factor, weight, shape=(2, 3)),
            region_variance=np.full(2, 0.3),
            persistence=np.full(2, 0.6),
            shock_variance=np.full(2, 0.3),
            noise_variance=np.full(2, 0.3),
            observed=scores,
        )
    step = step_of(model, "grand")
    assert sorted(step.guests.rvs) == scales
    assert_exact(model, step, importance(model, count=10_000))
