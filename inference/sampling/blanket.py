"""NUTS on only those terms of the logp that its variables enter."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
from pymc.model.core import ValueGradFunction
from pymc.util import get_value_vars_from_user_vars
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from models.graph.expression import Point


def unmoved_terms(model: pm.Model, variables: Sequence[Variable]) -> list[Variable]:
    """The random variables and potentials whose logp is free of these variables."""
    values = {model.rvs_to_values.get(each, each) for each in variables}
    members = model.basic_RVs + model.potentials
    terms = zip(members, model.logp(members, sum=False), strict=True)
    return [member for member, term in terms if values.isdisjoint(ancestors([term]))]


class BlanketNUTS(pm.NUTS):
    """A hyperparameter's trajectory then never passes over the data. ``lp`` and ``energy`` stay those of the whole model."""

    def __init__(
        self, vars: Sequence[Variable], *, model: pm.Model, initial_point: Point | None = None, **options: Any
    ) -> None:
        vars = get_value_vars_from_user_vars(vars, model)
        unmoved, point = unmoved_terms(model, vars), initial_point or model.initial_point(0)
        logp = model.logp([each for each in model.basic_RVs + model.potentials if each not in unmoved])
        seen = set(ancestors([logp])) - set(vars)
        held = {value: point[value.name] for value in model.value_vars if value in seen}
        function = ValueGradFunction([logp], vars, held, model=model, initial_point=point, ravel_inputs=True)
        function.trust_input = True
        super().__init__(vars, model=model, initial_point=point, logp_dlogp_func=function, **options)
        self._rest = model.compile_fn(
            model.logp(unmoved), inputs=model.value_vars, on_unused_input="ignore", point_fn=False
        )
        self._names = [value.name for value in model.value_vars]

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        point, [stats] = super().step(point)
        rest = float(self._rest(*(point[name] for name in self._names)))
        return point, [stats | {"model_logp": stats["model_logp"] + rest, "energy": stats["energy"] - rest}]
