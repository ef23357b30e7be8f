import numpy as np
import pymc as pm
import pytest

from models.graph.expression import Expression
from models.graph.terms import logp_of, logp_terms


@pytest.mark.filterwarnings("ignore:Data in")
@pytest.mark.parametrize("jacobian", [True, False])
def test_they_are_the_models_own(jacobian):
    with pm.Model() as model:
        top = pm.HalfNormal("top")
        inside = pm.Uniform("inside", 0, top, shape=2)
        pm.Normal("seen", inside, top, observed=np.array([0.3, np.nan]))
        pm.Potential("pull", -(top**2))
    rng = np.random.default_rng(0)
    point = {name: rng.normal(size=value.shape) for name, value in model.initial_point().items()}
    for each in (*model.basic_RVs, *model.potentials):
        own = model.logp([each], jacobian=jacobian, sum=False)
        ours, theirs = Expression([*logp_terms(model, [each], jacobian), *own])(point)
        np.testing.assert_allclose(ours, theirs)
    assert Expression([logp_of(model, [])])(point)[0] == 0
