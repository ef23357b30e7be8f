"""Counts of men and women that split binomially at each node of a tree."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from models.processes.age import share_tree
from models.processes.base import NamedRV, fixed, floats, value_of

SIGNS = np.array([[1.0, 1.0], [1.0, -1.0]])
"""(sex, part): the first sex has product plus ratio, and the second product less ratio."""


def binomials(given: SimpleNamespace, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The successes and trials, in this (node, sex, age, time) shape. A forced split has no trials."""
    nodes, cells = np.arange(len(given.branches)), tuple(given.cells.T[..., None])
    free = share_tree.forced(given.possible, given.branches)[given.cells[:, 1]] == 0
    first, second = share_tree.split(given.value, given.branches)
    successes, trials = np.zeros(shape), np.zeros(shape)
    np.add.at(successes, (nodes, *cells), first * free)
    np.add.at(trials, (nodes, *cells), (first + second) * free)
    return successes, trials


class NestedBinomialRV(NamedRV):
    name = "nested_binomial"
    signature = "(n,c,a,t),(o),(o,k),(n,p),(a,p)->(o,p)"
    dtype = "int64"
    arguments = ("log_odds", "totals", "cells", "branches", "possible")

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        sex, age, time = given.cells.T
        log_odds = np.einsum("oc,nco->on", SIGNS[sex], given.log_odds[:, :, age, time])
        return rng.multinomial(
            given.totals, share_tree.to_shares(log_odds, given.branches, given.possible[age])
        )


class NestedBinomial(pm.Discrete):
    """Row j holds the positions of ``totals[j]`` people whose sex, age and time are ``cells[j]``.

    ``log_odds`` (node, part, age, time) has two parts: half the sum of the sexes' log-odds, and half their
    difference. ``branches`` is the tree, as in `models.processes.age.share_tree`. Nobody takes a position that is
    not ``possible`` (age, position).
    """

    rv_op = NestedBinomialRV()

    @classmethod
    def dist(
        cls,
        log_odds: Any,
        totals: ArrayLike,
        cells: ArrayLike,
        branches: ArrayLike,
        possible: ArrayLike,
        **kwargs: Any,
    ) -> Tensor:
        layout = [fixed(each, "int64") for each in (totals, cells, branches, possible)]
        return super().dist([floats(log_odds), *layout], **kwargs)

    def support_point(rv: Tensor, size: Tensor, log_odds: Tensor, *layout: Tensor) -> Tensor:
        totals, cells, _, possible = map(value_of, layout)
        first = possible[cells[:, 1]].argmax(axis=1)
        return pt.as_tensor(totals[:, None] * (first[:, None] == np.arange(possible.shape[1])))

    def logp(value: Tensor, log_odds: Tensor, *layout: Tensor) -> Tensor:
        totals, cells, branches, possible = map(value_of, layout)
        sex, age, time = cells.T
        chosen = log_odds[:, :, age, time]
        own = (chosen[:, 0] + SIGNS[sex, 1] * chosen[:, 1]).T
        first, second = (pt.dot(value, np.equal(branches.T, side).astype(float)) for side in (1, -1))
        free = share_tree.forced(possible, branches)[age] == 0
        splits = -(free * (first * pt.softplus(-own) + second * pt.softplus(own))).sum()
        orderings = pt.gammaln(totals + 1.0).sum() - pt.gammaln(value + 1.0).sum()
        valid = pt.all(pt.eq(value.sum(axis=1), totals)) & pt.all(pt.eq(value * (1 - possible[age]), 0))
        return pt.switch(valid & pt.all(value >= 0), splits + orderings, -np.inf)
