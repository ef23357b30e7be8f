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
from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable as Tensor

from models.numerics import markov
from models.numerics.transitions import LINKS, Transitions
from models.processes.base import NamedRV, fixed, floats, shape_of, shaped, value_of


def first_cells(lengths: ArrayLike) -> np.ndarray:
    """For each cell, whether it is the first of its unit."""
    lengths = np.atleast_1d(lengths)
    if lengths.size == 0 or lengths.min() < 1:
        raise ValueError("lengths must give every unit at least one period")
    first = np.zeros(lengths.sum(), bool)
    first[np.cumsum(lengths) - lengths] = True
    return first


def _first(lengths: Any) -> Tensor:
    """`first_cells` as a tensor. Lengths that are tensors, such as the shape of ``pm.Data``, are followed if they change."""
    elements = lengths if isinstance(lengths, list | tuple) else [lengths]
    if not any(isinstance(each, Variable) for each in elements):
        return fixed(first_cells(lengths), "bool")
    lengths = pt.atleast_1d(pt.as_tensor(lengths))
    first_cells(value_of(lengths))  # It refuses an empty unit.
    return pt.set_subtensor(pt.zeros(lengths.sum(), "bool")[lengths.cumsum() - lengths], np.array(True))


def transitions_of(chain: SimpleNamespace) -> Transitions:
    """The transition probabilities of any kind of chain, from its evaluated arguments."""
    if hasattr(chain, "period"):
        return Transitions.by_unit(chain.transition, chain.period.size)
    starts = markov.unit_starts(chain.first)
    if hasattr(chain, "coefficients"):
        scores = chain.design @ chain.coefficients
        return Transitions(starts, chain.row, scores, chain.persistence, LINKS[chain.link])
    if hasattr(chain, "row"):
        return Transitions.varying(starts, chain.initial, chain.transition, chain.row)
    return Transitions.homogeneous(starts, chain.initial, chain.transition)


class _ChainRV(NamedRV):
    dtype = "int16"

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        return transitions_of(given).simulate(rng)


class MarkovChainRV(_ChainRV):
    name = "markov_chain"
    signature = "(k),(k,k),(c)->(c)"
    arguments = ("initial", "transition", "first")


class VaryingMarkovChainRV(_ChainRV):
    """``row`` picks a row of ``initial`` for a unit's first cell, and a matrix for any other."""

    name = "varying_markov_chain"
    signature = "(i,k),(r,k,k),(c),(c)->(c)"
    arguments = ("initial", "transition", "row", "first")


class LogitMarkovChainRV(_ChainRV):
    name = "logit_markov_chain"
    signature = "(p,j),(k,j),(r,p),(c),(c),()->(c)"
    arguments = ("coefficients", "persistence", "design", "row", "first", "link")


def _likeliest_path(initial: Tensor, transition: Tensor, row: Tensor, first: Tensor) -> Tensor:
    """The path that always makes the likeliest move, and so never an impossible one."""
    # Each cell's likeliest move is a map of the last label. Doubling composes the maps from the unit's start.
    starting = pt.argmax(initial, axis=1)[row * first][:, None]
    maps = pt.switch(first[:, None], starting, pt.argmax(transition, axis=2)[row * ~first])
    cell = pt.arange(first.shape[0])
    for doubling in range(int(markov.positions(value_of(first)).max()).bit_length()):
        maps = maps[cell[:, None], maps[pt.maximum(cell - 2**doubling, 0)]]
    return maps[:, 0].astype(_ChainRV.dtype)


def _path_logp(value: Tensor, log_table: Tensor, row: Any, first: Tensor | None) -> Tensor:
    """Sum ``log_table[row, last, next]`` along the paths. Without ``first``, the last label plays no part."""
    states = log_table.shape[-1]
    labels = pt.clip(value.astype("int64"), 0, states - 1)
    last = 0 if first is None else pt.switch(first, states, pt.roll(labels, 1))
    return pt.switch(pt.all(pt.eq(labels, value)), log_table[row, last, labels].sum(), -np.inf)


def _if_stochastic(logp: Tensor, initial: Tensor, transition: Tensor) -> Tensor:
    conditions = (
        pt.all(each >= 0) & pt.all(pt.isclose(each.sum(axis=-1), 1)) for each in (initial, transition)
    )
    message = "initial and each row of transition are probabilities that sum to one"
    return check_parameters(logp, *conditions, msg=message)


class MarkovChain(pm.Discrete):
    """Labels 0 to K - 1 with first-period probabilities ``initial`` and a K x K ``transition`` matrix.

    ``lengths`` is the number of periods: one number for a series, or one for each unit of a panel.

    ``initial`` may have a row for each unit. ``transition`` may be a stack of matrices, one for each unit, period
    or cell, or (unit, period, K, K); ``by`` says which if the shape does not. A period's matrix leads into it, so
    the first period's is unused, and may be left out.
    """

    rv_op = MarkovChainRV()

    @classmethod
    def dist(
        cls, initial: Any, transition: Any, lengths: ArrayLike, *, by: str | None = None, **kwargs: Any
    ) -> Tensor:
        initial, transition, first = floats(initial), floats(transition), _first(lengths)
        states, units = shape_of(transition)[-1:] or (0,), int(value_of(first).sum())
        stacks = [(None,) * axes + states * 2 for axes in range(3)]
        shaped("transition", transition, "square matrices on its last two axes", *stacks)
        meaning = f"{states[0]} probabilities, or a row of them for each unit"
        shaped("initial", initial, meaning, states, (units, *states))
        if initial.ndim == 1 and transition.ndim == 2:
            return super().dist([initial, transition, first], **kwargs)
        return _VaryingMarkovChain.dist(
            [pt.atleast_2d(initial), *_matrices(transition, first, initial.ndim > 1, by), first], **kwargs
        )

    def support_point(rv: Tensor, size: Tensor, initial: Tensor, transition: Tensor, first: Tensor) -> Tensor:
        return _likeliest_path(initial[None], transition[None], pt.zeros_like(first, "int32"), first)

    def logp(value: Tensor, initial: Tensor, transition: Tensor, first: Tensor) -> Tensor:
        log_table = pt.log(pt.concatenate([transition, initial[None]]))[None]
        return _if_stochastic(_path_logp(value, log_table, 0, first), initial, transition)


def _matrices(transition: Tensor, first: Tensor, own_start: bool, by: str | None) -> tuple[Tensor, Tensor]:
    """The matrices in one stack, and each cell's row."""
    unit, cell = pt.cumsum(first.astype("int64")) - 1, pt.arange(first.shape[0])
    period = cell - pt.flatnonzero(first)[unit]
    *stack, _, _ = shape_of(transition)
    units, periods, cells = (int(value_of(each).max()) + 1 for each in (unit, period, cell))
    rows: dict[str | None, dict[tuple[int, ...], Tensor]] = {
        "unit": {(units,): unit},
        "period": {(periods,): period, (periods - 1,): period - 1},
        "cell": {(cells,): cell},
        None: {
            (): 0 * cell,
            (units, periods): unit * periods + period,
            (units, periods - 1): unit * (periods - 1) + period - 1,
        },
    }
    if by not in rows:
        raise ValueError(f"by must be 'unit', 'period' or 'cell', not {by!r}")
    fitting = {
        name: own[tuple(stack)]
        for name, own in rows.items()
        if tuple(stack) in own and (name is None or by in (None, name))
    }
    if not fitting:
        raise ValueError(
            f"transition is a stack of {tuple(stack)} matrices, "
            f"and the chain has {units} unit(s), {periods} periods and {cells} cells"
        )
    row, *others = fitting.values()
    if any((value_of(other) != value_of(row))[~value_of(first)].any() for other in others):
        raise ValueError(
            f"transition could have a matrix for each {' or '.join(map(str, fitting))}; say which with by="
        )
    row = pt.switch(first, unit * int(own_start), row).astype("int32")
    states = transition.shape[-1]
    return transition if len(stack) == 1 else transition.reshape((-1, states, states)), row


class _VaryingMarkovChain(pm.Discrete):
    rv_op = VaryingMarkovChainRV()

    def support_point(rv: Tensor, size: Tensor, *arguments: Tensor) -> Tensor:
        return _likeliest_path(*arguments)

    def logp(value: Tensor, initial: Tensor, transition: Tensor, row: Tensor, first: Tensor) -> Tensor:
        labels = pt.clip(value.astype("int64"), 0, transition.shape[-1] - 1)
        moves = transition[row * ~first, pt.roll(labels, 1), labels]
        logp = pt.log(pt.switch(first, initial[row * first, labels], moves)).sum()
        return _if_stochastic(pt.switch(pt.all(pt.eq(labels, value)), logp, -np.inf), initial, transition)


class LogitMarkovChain(pm.Discrete):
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
        first = _first(lengths)
        if isinstance(design, Variable):
            row = pt.arange(design.shape[0]) if row is None else row
        elif not np.isfinite(design).all():
            raise ValueError("design holds missing or infinite values")
        elif row is None:
            design, row = np.unique(np.asarray(design, float), axis=0, return_inverse=True)
        rows = row.astype("int32") if isinstance(row, Variable) else fixed(np.ravel(row), "int32")  # type: ignore[union-attr,arg-type]
        if (covered := shape_of(rows)[0]) != (cells := shape_of(first)[0]):
            raise ValueError(f"there are covariates for {covered} cells, but lengths add up to {cells}")
        persistence = np.empty((0, 0)) if persistence is None else persistence
        layout = [rows, first, fixed(LINKS.index(link), "int64")]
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
