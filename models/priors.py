"""Replace a variable's prior by its name."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.utils import ParameterValueError
from pymc.model.fgraph import fgraph_from_model, model_from_fgraph
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from data_adapters.errors import InputError
from data_adapters.kind import suggestion
from models.distributions import InverseChiSquared
from models.graph.copies import without_initial_values
from models.graph.expression import light_mode
from models.graph.laws import plain_parameters
from models.graph.operations import is_random
from models.graph.structure import count_data_once, family
from models.prior_text import Call, parse_prior
from models.processes.base import shape_of, value_of

_DISTRIBUTIONS: dict[str, Any] = {
    name: kind
    for name, kind in [*vars(pm.distributions).items(), ("InverseChiSquared", InverseChiSquared)]
    if isinstance(kind, type)
    and issubclass(kind, pm.Distribution)
    and name not in ("Distribution", "Continuous", "Discrete", "Simulator")
}
_SCALES = {
    "gamma": ("alpha", "1/beta"),
    "exponential": ("1/lam",),
    "halfnormal": (None, "sigma"),
    "t": ("nu", "mu", "sigma"),
    "truncated_normal": ("mu", "sigma", "lower", "upper"),
}
"""Where PyTensor's parameters are not the first ones of ``dist``."""


def with_priors(model: pm.Model, priors: Mapping[str, Any] | None = None, /, **by_name: Any) -> pm.Model:
    """A copy of the model in which the named variables have other priors. They keep their dims.

    A prior is text such as ``"StudentT(nu=3,sigma=0.1)"``, a ``.dist()``, or a number or array that fixes the
    variable. Variables that only served a replaced prior are dropped.
    """
    given = {**(priors or {}), **by_name}
    count_data_once(model)
    free = {rv.name: rv for rv in model.free_RVs}
    if unknown := [name for name in given if name not in free]:
        raise InputError(
            f"prior.{unknown[0]}: the model has no such variable; {suggestion(unknown[0], free)}"
        )
    made = {name: _made(model, name, prior) for name, prior in given.items()}
    with without_initial_values(model) as initial, light_mode():
        changed = _replaced(model, {name: each for name, each in made.items() if isinstance(each, Variable)})
        changed = pm.do(
            changed, {name: each for name, each in made.items() if not isinstance(each, Variable)}
        )
        changed = _without(changed, _orphans(model, changed))
    changed.free_RVs.sort(key=lambda rv: list(free).index(rv.name))
    for rv in changed.free_RVs:
        changed.set_initval(rv, None if rv.name in made else initial.get(rv.name))
    return changed


def _made(model: pm.Model, name: str, prior: Any) -> Any:
    """A random variable or an array, in the variable's shape."""
    rv = model[name]
    typed = f"prior.{name}={prior if isinstance(prior, str) else as_text(prior) or 'that distribution'}"
    shape, default = shape_of(rv), transforms._default_transform(rv.owner.op, rv)
    try:
        prior = _built(parse_prior(name, prior)) if isinstance(prior, str) else prior
        if not isinstance(prior, Variable):
            return _fixed(np.asarray(prior, float), rv, shape, default)
        if (
            not (prior.owner and is_random(prior.owner))
            or prior.name
            or any(each.name and each.owner and is_random(each.owner) for each in ancestors([prior]))
        ):
            raise ValueError("it must be a .dist() with numbers as arguments")
        if prior.dtype[0] != rv.dtype[0]:
            raise ValueError(
                f"{name} is {'continuous' if rv.dtype[0] == 'f' else 'discrete'}, and this distribution is not"
            )
        if np.broadcast_shapes(shape_of(prior), shape) != shape:
            raise ValueError(f"{name} has the shape {shape}")
        axes = rv.ndim - prior.owner.op.ndim_supp
        if shape[axes:] != shape_of(prior)[prior.ndim - prior.owner.op.ndim_supp :]:
            raise ValueError(f"{name} has the shape {shape}")
        _check_support(name, prior, default)
        return change_dist_size(prior, _lengths(model, rv)[:axes])
    except InputError:
        raise
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"{typed}: {str(error).strip().splitlines()[0]}") from None


def _lengths(model: pm.Model, rv: Variable) -> list[Variable]:
    """The model's own where it has them: PyMC 5's predictives redraw what rests on other shared variables."""
    dims = model.named_vars_to_dims.get(rv.name, (None,) * rv.ndim)
    lengths = []
    for size, fixed, dim in zip(shape_of(rv), rv.type.shape, dims, strict=True):
        if not fixed and isinstance(own := model.dim_lengths.get(dim), SharedVariable):
            lengths.append(own)
        elif not fixed and size == 1:
            # As a constant, it would start to broadcast.
            lengths.append(pytensor.shared(np.int64(size)))
        else:
            lengths.append(pt.constant(size))
    return lengths


def _built(parsed: Any) -> Any:
    if isinstance(parsed, list):
        return [_built(each) for each in parsed]
    if not isinstance(parsed, Call):
        return parsed
    if (kind := _DISTRIBUTIONS.get(parsed.distribution)) is None:
        raise ValueError(
            f"PyMC has no distribution {parsed.distribution}; {suggestion(parsed.distribution, _DISTRIBUTIONS)}"
        )
    known = [
        name
        for name, each in inspect.signature(kind.dist).parameters.items()
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]
    if unknown := [key for key in parsed.keywords if key not in known]:
        raise ValueError(f"{parsed.distribution} takes no {unknown[0]}; {suggestion(unknown[0], known)}")
    return kind.dist(
        *map(_built, parsed.arguments), **{key: _built(each) for key, each in parsed.keywords.items()}
    )


def _fixed(values: np.ndarray, rv: Variable, shape: tuple[int, ...], default: Any) -> np.ndarray:
    if not np.isfinite(values).all() or (rv.dtype[0] != "f" and (values % 1).any()):
        raise ValueError(f"{rv.name} needs {'finite' if rv.dtype[0] == 'f' else 'whole'} numbers")
    if isinstance(default, transforms.LogTransform) and (values < 0).any():
        raise ValueError(f"{rv.name} cannot be negative")
    if values.ndim > len(shape) or any(
        own not in (1, size) for own, size in zip(values.shape[::-1], shape[::-1], strict=False)
    ):
        raise ValueError(f"{rv.name} has the shape {shape}")
    return np.array(np.broadcast_to(values, shape), rv.dtype)


def _check_support(name: str, prior: Variable, default: Any) -> None:
    try:
        below = value_of(pm.logp(prior, np.full(shape_of(prior), -1e-9, prior.dtype)))
    except ParameterValueError as error:
        if prior.owner.op.ndim_supp:
            return
        raise ValueError(f"it needs {error}") from None
    if isinstance(default, transforms.LogTransform) and np.isfinite(below).any():
        raise ValueError(f"{name} cannot be negative, and this distribution can")


def _replaced(model: pm.Model, priors: Mapping[str, Variable]) -> pm.Model:
    graph, copies = fgraph_from_model(model, inlined_views=True)
    pairs, lengths = [], []
    for name, prior in priors.items():
        with pm.Model(
            coords={
                dim: np.arange(size)
                for dim, size in zip(model.named_vars_to_dims.get(name, ()), shape_of(prior), strict=False)
                if dim
            },
            model=None,
        ) as alone:
            new = alone.register_rv(prior, name, dims=model.named_vars_to_dims.get(name))
        new.tag.unstored, new.tag.small = (
            getattr(model[name].tag, hint, False) for hint in ("unstored", "small")
        )
        own = fgraph_from_model(alone, inlined_views=True)[1]
        pairs.append((copies[model[name]], own[new]))
        lengths += [(own[each], copies[each]) for each in model.dim_lengths.values() if each in own]
    for old, new in pairs + lengths:
        graph.replace(old, new, import_missing=True)
    return model_from_fgraph(graph, mutate_fgraph=True)


def _orphans(before: pm.Model, after: pm.Model) -> set[str]:
    """The variables that led to the data, and no longer do."""
    used = [
        {
            each.name
            for each in ancestors(model.observed_RVs + model.potentials)
            if each in model.rvs_to_values
        }
        for model in (before, after)
    ]
    return {rv.name for rv in after.free_RVs} & (used[0] - used[1])


def _without(model: pm.Model, names: set[str]) -> pm.Model:
    graph, copies = fgraph_from_model(model, inlined_views=True)
    dropped = {copies[model[name]] for name in names}
    for at in reversed(range(len(graph.outputs))):
        if not dropped.isdisjoint(ancestors([graph.outputs[at]])):
            graph.remove_output(at)
    return model_from_fgraph(graph, mutate_fgraph=True)


def as_text(prior: Any) -> str | None:
    """Text that gives the same prior, if there is any."""
    if not isinstance(prior, Variable):
        try:
            return repr(np.asarray(prior, float).tolist()).replace(" ", "")
        except (TypeError, ValueError):
            return None
    if not (prior.owner and is_random(prior.owner)) or (parameters := plain_parameters(prior)) is None:
        return None
    if any(each.owner and is_random(each.owner) for each in ancestors(parameters)):
        return None
    values = [np.squeeze(own) if own.size == 1 else own for own in map(value_of, parameters)]
    for kind_name, kind in _DISTRIBUTIONS.items():
        if getattr(kind, "rv_type", None) is not type(prior.owner.op):
            continue
        keys = _SCALES.get(family(prior)) or list(inspect.signature(kind.dist).parameters)
        written = [
            f"{key.removeprefix('1/')}={(1 / own if key.startswith('1/') else own).tolist()}"
            for key, own in zip(keys, values, strict=False)
            if key
        ]
        text = f"{kind_name}({','.join(written)})".replace(" ", "")
        try:
            again = plain_parameters(_built(parse_prior("", text))) or []
            if all(
                np.allclose(value_of(each), own, rtol=1e-12, atol=0)
                for each, own in zip(again, values, strict=True)
            ):
                return text
        except (TypeError, ValueError):
            continue
    return None


def described(model: pm.Model) -> dict[str, str]:
    """Each free variable's prior, as PyMC prints it."""
    return {rv.name: rv.str_repr().partition("~")[2].strip() for rv in model.free_RVs}
