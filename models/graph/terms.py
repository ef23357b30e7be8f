"""Some variables' terms of a model's log density. ``model.logp`` builds all terms to return any."""

from collections.abc import Sequence
from contextlib import suppress

import pymc as pm
from pymc.logprob.basic import transformed_conditional_logp
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from models.graph.expression import untraced


def logp_terms(model: pm.Model, rvs: Sequence[Variable], jacobian: bool = True) -> list[Variable]:
    """As ``model.logp(rvs, sum=False)``."""
    if not rvs:
        return []
    with untraced():
        if all(rv in model.rvs_to_values for rv in rvs):
            nodes = {each.owner for each in ancestors(rvs)}
            needed = [rv for rv in model.basic_RVs if rv.owner in nodes]
            # PyMC refuses if a transform reads a variable that is no ancestor.
            with suppress(ValueError):
                return transformed_conditional_logp(
                    list(rvs),
                    rvs_to_values={rv: model.rvs_to_values[rv] for rv in needed},
                    rvs_to_transforms={rv: model.rvs_to_transforms[rv] for rv in needed},
                    jacobian=jacobian,
                )
        return model.logp(list(rvs), jacobian=jacobian, sum=False)


def logp_of(model: pm.Model, rvs: Sequence[Variable], jacobian: bool = True) -> Variable:
    """Their sum."""
    return pm.math.sum([term.sum() for term in logp_terms(model, rvs, jacobian)])
