"""``pm.sample`` with the Gibbs plan and the model's own hints."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from inference.expression import python_mode
from inference.plan import gibbs_steps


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
    model = pm.modelcontext(model)
    plan = gibbs_steps(model)
    for step in plan:
        step.threads = threads
    start_rng, chain_rng = np.random.default_rng(options.pop("random_seed", seed)).spawn(2)
    options.setdefault("compute_convergence_checks", False)
    gibbs_only = sum(len(step.vars) for step in plan) == len(model.free_RVs)
    with light_mode() if gibbs_only else nullcontext():
        return pm.sample(
            draws,
            tune=tune,
            chains=chains,
            cores=cores,
            step=list(plan) or None,
            random_seed=chain_rng,
            var_names=var_names or stored_names(model) or None,
            initvals=[{**starting_values(model, rng), **(initvals or {})} for rng in start_rng.spawn(chains)],
            model=model,
            **options,
        )
