"""Decide from the graph which step updates which variable."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import pandas as pd
import pymc as pm
from pytensor.graph.basic import Variable

from inference.steps.base import STEP_TYPES, GibbsStep, planning
from models.graph.expression import untraced
from models.graph.structure import Graph


class Row(NamedTuple):
    variable: str
    step: str
    reason: str


class Plan(list[GibbsStep]):
    """The steps for ``pm.sample(step=...)``. Prints as a table of every free variable."""

    def __init__(self, steps: Iterable[GibbsStep] = (), rows: Iterable[Row] = ()) -> None:
        super().__init__(steps)
        self.rows = list(rows)

    def __repr__(self) -> str:
        lines = [Row(*Row._fields), *self.rows]
        first, second = (max(len(line[column]) for line in lines) for column in (0, 1))
        return "\n".join(f"{variable:{first}}  {step:{second}}  {reason}" for variable, step, reason in lines)

    def _repr_html_(self) -> str:
        return pd.DataFrame(self.rows).to_html(index=False)


def gibbs_steps(model: pm.Model | None = None) -> Plan:
    """A step for each variable whose prior and children one of ours understands. PyMC assigns the rest."""
    graph = Graph(pm.modelcontext(model))
    candidates = sorted(STEP_TYPES, key=lambda step_type: -step_type.priority)
    blocks: dict[tuple[type[GibbsStep], Hashable], list[Variable]] = {}
    rows = []
    for rv in graph.model.free_RVs:
        for step_type in candidates:
            if reason := step_type.claim(graph, rv):
                blocks.setdefault((step_type, step_type.block(graph, rv)), []).append(rv)
                rows.append(Row(rv.name, step_type.__name__, reason))
                break
        else:
            rows.append(_left_to_pymc(graph, rv))
    with planning(graph), untraced():
        steps = [step_type(rvs, model=graph.model) for (step_type, _), rvs in blocks.items()]
    for step in steps:
        step.find_joint_variables(graph)
        joint = {rv.name for rv in step.joint_variables.rvs.values()} if step.joint_variables else set()
        also = f"; also moves in {type(step).__name__}"
        rows = [row._replace(reason=row.reason + also) if row.variable in joint else row for row in rows]
    return Plan(sorted(steps, key=lambda step: not step.latent), rows)


def _left_to_pymc(graph: Graph, rv: Variable) -> Row:
    children = ", ".join(dict.fromkeys(use.child.name for use in graph.uses(rv))) or "none"
    step = "NUTS" if rv.dtype.startswith("float") else "PyMC's default"
    return Row(rv.name, step, f"no Gibbs step fits this prior with its children ({children})")
