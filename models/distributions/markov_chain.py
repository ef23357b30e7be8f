"""Markov chains over ragged panels.

A chain's value is one vector of *cells*: the first unit's periods, then the second's, and so on. There is
no padding. ``lengths`` gives each unit's number of cells.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable as Tensor

from models.distributions.base import Latent, NamedRV, fixed, floats, value_of
from models.kernels import markov
from models.kernels.transitions import LINKS, Transitions

CHAINS = ("markov_chain", "logit_markov_chain")


def first_cells(lengths: ArrayLike) -> np.ndarray:
    """For each cell, whether it is the first of its unit."""
    lengths = np.atleast_1d(lengths)
    if lengths.size == 0 or lengths.min() < 1:
        raise ValueError("lengths must give every unit at least one period")
    first = np.zeros(lengths.sum(), bool)
    first[np.cumsum(lengths) - lengths] = True
    return first


def transitions_of(chain: SimpleNamespace) -> Transitions:
    """The transition probabilities of either kind of chain, from its evaluated arguments."""
    starts = markov.unit_starts(chain.first)
    if hasattr(chain, "transition"):
        return Transitions.homogeneous(starts, chain.initial, chain.transition)
    return Transitions(
        starts, chain.row, chain.design @ chain.coefficients, chain.persistence, LINKS[chain.link]
    )


class _ChainRV(NamedRV):
    dtype = "int16"

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        return transitions_of(given).simulate(rng)


class MarkovChainRV(_ChainRV):
    name = "markov_chain"
    signature = "(k),(k,k),(c)->(c)"
    arguments = ("initial", "transition", "first")


class LogitMarkovChainRV(_ChainRV):
    name = "logit_markov_chain"
    signature = "(p,j),(k,j),(r,p),(c),(c),()->(c)"
    arguments = ("coefficients", "persistence", "design", "row", "first", "link")


def _path_logp(value: Tensor, log_table: Tensor, row: Any, first: Tensor | None) -> Tensor:
    """Sum ``log_table[row, last, next]`` along the paths. Without ``first``, the last label plays no part."""
    states = log_table.shape[-1]
    labels = pt.clip(value.astype("int64"), 0, states - 1)
    last = 0 if first is None else pt.switch(first, states, pt.roll(labels, 1))
    return pt.switch(pt.all(pt.eq(labels, value)), log_table[row, last, labels].sum(), -np.inf)


class MarkovChain(Latent, pm.Discrete):
    """Labels 0 to K - 1 with first-period probabilities ``initial`` and a K x K ``transition`` matrix.

    ``lengths`` is the number of periods: one number for a series, or one for each unit of a panel.
    """

    rv_op = MarkovChainRV()

    @classmethod
    def dist(cls, initial: Any, transition: Any, lengths: ArrayLike, **kwargs: Any) -> Tensor:
        return super().dist(
            [floats(initial), floats(transition), fixed(first_cells(lengths), "bool")], **kwargs
        )

    def support_point(rv: Tensor, size: Tensor, initial: Tensor, transition: Tensor, first: Tensor) -> Tensor:
        # Following the likeliest move never makes an impossible one.
        position = markov.positions(value_of(first))
        path, successor = pt.argmax(initial)[None], pt.argmax(transition, axis=1)
        for _ in range(int(position.max()).bit_length()):
            path, successor = pt.concatenate([path, successor[path]]), successor[successor]
        return path[pt.constant(position)].astype(rv.dtype)

    def logp(value: Tensor, initial: Tensor, transition: Tensor, first: Tensor) -> Tensor:
        table = pt.concatenate([transition, initial[None]])
        return check_parameters(
            _path_logp(value, pt.log(table)[None], 0, first),
            pt.all(table >= 0),
            pt.all(pt.isclose(table.sum(axis=1), 1)),
            msg="initial and each row of transition are probabilities that sum to one",
        )


class LogitMarkovChain(Latent, pm.Discrete):
    """Labels whose probabilities depend on the period's covariates and, optionally, on the last label.

    A cell's scores are ``design[cell] @ coefficients + persistence[last label]``; a unit's first cell has no
    second term. ``link="logit"`` takes the softmax of K scores. ``"stick"`` breaks a stick with K - 1 of
    them and gives the last label the rest. ``"infinite"`` is that with K as a mere capacity, to be sampled
    with a beam. If ``row`` is given, a cell's covariates are ``design[row[cell]]``.
    """

    rv_op = LogitMarkovChainRV()

    @classmethod
    def dist(
        cls,
        coefficients: Any,
        design: ArrayLike,
        lengths: ArrayLike,
        *,
        persistence: Any = None,
        row: ArrayLike | None = None,
        link: str = "logit",
        **kwargs: Any,
    ) -> Tensor:
        if link not in LINKS:
            raise ValueError(f"link must be one of {LINKS}, not {link!r}")
        first = first_cells(lengths)
        if row is None:
            design, row = np.unique(np.asarray(design, float), axis=0, return_inverse=True)
        if np.size(row) != first.size:
            raise ValueError(
                f"there are covariates for {np.size(row)} cells, but lengths add up to {first.size}"
            )
        if not np.isfinite(design).all():
            raise ValueError("design holds missing or infinite values")
        persistence = np.empty((0, 0)) if persistence is None else persistence
        layout = [fixed(np.ravel(row), "int32"), fixed(first, "bool"), fixed(LINKS.index(link), "int64")]
        return super().dist([floats(coefficients), floats(persistence), floats(design), *layout], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return pt.zeros(arguments[3].shape, rv.dtype)

    def logp(
        value: Tensor,
        coefficients: Tensor,
        persistence: Tensor,
        design: Tensor,
        row: Tensor,
        first: Tensor,
        link: Tensor,
    ) -> Tensor:
        scores = pt.dot(design, coefficients)[:, None, :]
        persistent = persistence.type.shape[0] != 0
        if persistent:
            scores = scores + pt.concatenate([persistence, pt.zeros_like(persistence[:1])])
        if LINKS[value_of(link)] == "logit":
            log_table = pt.special.log_softmax(scores, axis=-1)
        else:
            nothing = pt.zeros_like(scores[..., :1])
            passed = pt.concatenate([nothing, pt.cumsum(-pt.softplus(scores), axis=-1)], axis=-1)
            log_table = passed + pt.concatenate([-pt.softplus(-scores), nothing], axis=-1)
        return _path_logp(value, log_table, row, first if persistent else None)
