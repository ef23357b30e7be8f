"""Which normal variables can be drawn exactly, and which of them together."""

from collections.abc import Sequence

from pytensor.graph.basic import Variable

from inference.steps.linear.factors import Factor, Normals
from inference.steps.linear.logits import Categories, logit_factor
from inference.steps.linear.processes import Armax, Components, Regional, StateSpace
from inference.steps.linear.switching import Regression, Trend
from models.graph.affine import Affine, Jacobian
from models.graph.forms import normal_parts
from models.graph.structure import Graph, arguments, family

_PROCESSES = {
    "switching_trend": Trend,
    "error_components": Components,
    "armax": Armax,
    "state_space": StateSpace,
    "regional_scores": Regional,
}


def factor_of(graph: Graph, rv: Variable) -> Factor | None:
    if (key := (Factor, rv)) not in graph.memo:
        if rv in graph.model.potentials:
            graph.memo[key] = None
        elif process := _PROCESSES.get(family(rv)):
            graph.memo[key] = process(rv)
        elif family(rv) == "switching_regression" and graph.sources(arguments(rv)["path"]):
            graph.memo[key] = Regression(rv)
        else:
            graph.memo[key] = Normals(parts) if (parts := normal_parts(rv)) else logit_factor(rv)
    return graph.memo[key]


def members(graph: Graph, rvs: Sequence[Variable]) -> list[Variable]:
    """The variables whose densities make up a block's conditional."""
    return list(dict.fromkeys([*rvs, *(use.child for rv in rvs for use in graph.uses(rv))]))


def is_block(graph: Graph, rvs: Sequence[Variable]) -> bool:
    """Whether their joint conditional is normal, or is so given Pólya-Gamma weights."""
    if (key := (is_block, frozenset(rvs))) not in graph.memo:
        normal = all(
            graph.model.rvs_to_transforms[rv] is None
            and rv.dtype == "float64"
            and isinstance(factor_of(graph, rv), Normals)
            and family(rv) != "lognormal"
            for rv in rvs
        )
        graph.memo[key] = normal and all(
            is_quadratic(graph, factor_of(graph, each), rvs) for each in members(graph, rvs)
        )
    return graph.memo[key]


def is_quadratic(graph: Graph, factor: Factor | None, rvs: Sequence[Variable]) -> bool:
    if factor is None or any(graph.depends(each, rvs) for each in factor.others):
        return False
    if sum(any(graph.depends(each, rvs) for each in own) for own in factor.apart()) > 1:
        return False
    affine = Affine(graph, factor.predictors, rvs)
    if not (affine.proved and affine.affordable()):
        return False
    if not isinstance(factor, Categories):
        return True
    size = sum(graph.point[graph.model.rvs_to_values[rv].name].size for rv in rvs)
    steady = Affine(graph, factor.coefficients, rvs).fixed_pattern
    return steady and factor.touched(Jacobian(graph, affine)(graph.uneven_point)[0], size) is not None


def partition(graph: Graph, rvs: Sequence[Variable]) -> dict[Variable, tuple[Variable, ...]]:
    """Each variable's block. Variables that meet in a factor are joined, in the model's order, while that makes a block."""
    blocks: dict[Variable, tuple[Variable, ...]] = {rv: (rv,) for rv in rvs}
    for member in reversed(members(graph, rvs)):
        meeting = [rv for rv in rvs if member in members(graph, [rv])]
        for at, rv in enumerate(meeting):
            for other in meeting[:at]:
                joined = tuple(each for each in rvs if each in blocks[rv] + blocks[other])
                if rv not in blocks[other] and is_block(graph, joined):
                    blocks |= dict.fromkeys(joined, joined)
    return blocks
