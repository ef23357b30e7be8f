"""``pm.sample`` with the Gibbs plan and the model's own hints."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pytensor.graph.traversal import ancestors

from inference.sampling.journal import Journal, Piece
from inference.sampling.plan import gibbs_steps
from inference.sampling.resumable import Resumable
from models.graph.expression import python_mode


@dataclass(frozen=True)
class Segment:
    """The part of one chain from the end of a piece up to a sweep."""

    chain: int
    after: Piece | None
    stop: int


def light_mode() -> AbstractContextManager[Any]:
    """Inside, PyTensor compiles nothing: right for functions that run once or only move arrays."""
    return pytensor.config.change_flags(mode=python_mode(), cxx="")


def stored_names(model: pm.Model) -> list[str]:
    """The variables that a trace keeps by default."""
    return [v.name for v in model.free_RVs + model.deterministics if not getattr(v.tag, "unstored", False)]


def starting_values(model: pm.Model, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """One chain's start, for the variables that the model gave one with `models.start_at`."""
    hints = {rv: rv.tag.start for rv in model.free_RVs if hasattr(rv.tag, "start")}
    return {
        rv.name: np.asarray(hint(rng) if callable(hint) else hint, rv.dtype) for rv, hint in hints.items()
    }


def sample(
    model: pm.Model | None = None,
    draws: int = 1000,
    *,
    tune: int = 1000,
    chains: int = 4,
    cores: int | None = None,
    threads: int = 1,
    seed: int | np.random.Generator | None = None,
    var_names: list[str] | None = None,
    initvals: Mapping[str, Any] | None = None,
    **options: Any,
) -> Any:
    """Sample a model with `gibbs_steps`, and NUTS for what they leave.

    ``threads`` spare cores are used within each chain, without changing the draws. Other ``options`` go
    to ``pm.sample``.
    """
    rng = np.random.default_rng(options.pop("random_seed", seed))
    sizes: dict[str, Any] = {
        "draws": draws,
        "tune": tune,
        "chains": chains,
        "cores": cores,
        "threads": threads,
    }
    return run_chains(pm.modelcontext(model), rng, **sizes, var_names=var_names, initvals=initvals, **options)


def run_chains(
    model: pm.Model,
    rng: np.random.Generator,
    *,
    draws: int,
    tune: int,
    chains: int,
    threads: int = 1,
    var_names: list[str] | None = None,
    initvals: Mapping[str, Any] | None = None,
    journal: Journal | None = None,
    segment: Segment | None = None,
    **options: Any,
) -> Any:
    """`sample`, perhaps with a journal or for one segment. The draws depend on neither."""
    plan, names = gibbs_steps(model), var_names or stored_names(model)
    for step in plan:
        step.threads = threads
    start_rng, chain_rng = rng.spawn(2)
    starts = [{**starting_values(model, own), **(initvals or {})} for own in start_rng.spawn(chains)]
    gibbs_only = sum(len(step.vars) for step in plan) == len(model.free_RVs)
    stop, sizes = tune + draws, {"draws": draws, "tune": tune, "chains": chains}
    if segment:
        chain_rng.spawn(segment.chain)
        starts, stop = starts[segment.chain : segment.chain + 1], segment.stop
        sizes = {"draws": stop - (segment.after["stop"] if segment.after else 0), "tune": 0, "chains": 1}
    with light_mode() if gibbs_only else nullcontext():
        steps = list(plan) if gibbs_only else _with_pymcs_steps(model, list(plan), options)
        needed = set(ancestors(model.replace_rvs_by_values([model[name] for name in names])))
        kept = [value.name for value in model.value_vars if value in needed]
        return pm.sample(
            **sizes,
            step=Resumable(steps, journal, kept, tune, stop, segment.after if segment else None),
            random_seed=chain_rng,
            var_names=names or None,
            initvals=starts,
            model=model,
            **{"compute_convergence_checks": False, **options},
        )


def _with_pymcs_steps(model: pm.Model, steps: list[Any], options: dict[str, Any]) -> list[Any]:
    """Takes the options of NUTS out of ``options``."""
    nuts = options.pop("nuts", {}) | {key: options.pop(key) for key in ("target_accept",) if key in options}
    provided, selected = assign_step_methods(model, steps)
    made = instantiate_steppers(model, provided, selected, step_kwargs={"nuts": nuts} if nuts else None)
    return made if isinstance(made, list) else [made]
