"""NUTS on its variables' own terms of the logp."""

import subprocess
import sys

import numpy as np
import pymc as pm
import pytest

from inference.sampling.blanket import BlanketNUTS, unmoved_terms
from models.graph.expression import Expression, light_mode


def hierarchy():
    with pm.Model() as model:
        spread, other = pm.HalfNormal("spread"), pm.Normal("other")
        effect = pm.Normal("effect", 0, spread, shape=2)
        # Its value moves with its bounds, and so its child is a term of `spread` too.
        pm.Normal("below", pm.Uniform("bounded", 0, spread), observed=0.4)
        pm.Normal("y", effect + other, observed=[1.0, -0.5])
        pm.Potential("near", -(spread**2))
        pm.Potential("far", -(other**2))
    return model


def test_the_terms_are_found_through_transforms_and_potentials():
    model = hierarchy()
    assert {each.name for each in unmoved_terms(model, [model["spread"]])} == {"other", "y", "far"}


def test_it_moves_as_nuts_on_the_whole_logp_and_reports_that():
    model = hierarchy()
    with light_mode():
        steps = [kind([model["spread"]], model=model, rng=0) for kind in (BlanketNUTS, pm.NUTS)]
        point, logp, rng = model.initial_point(), Expression([model.logp()]), np.random.default_rng(0)
    for _ in range(20):
        point |= {"effect": rng.normal(size=2), "other": np.array(rng.normal())}
        (ours, [stats]), (point, [expected]) = (step.step(point) for step in steps)
        assert ours["spread_log__"] == pytest.approx(point["spread_log__"])
        assert stats["model_logp"] == pytest.approx(logp(ours)[0])
        assert stats["energy"] == pytest.approx(expected["energy"])


def test_light_mode_leaves_pytensor_its_fast_loop():
    script = """
import pytensor, pytensor.tensor as pt
from models.graph.expression import light_mode
x = pt.vector()
with light_mode():
    pytensor.function([x], x, mode=pytensor.compile.Mode("vm", None))
print(type(pytensor.function([x], x, mode=pytensor.compile.Mode("cvm", None)).vm).__name__)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "CVM"
