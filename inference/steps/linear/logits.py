"""Logit likelihoods as factors of a normal block, by Pólya-Gamma augmentation (Polson, Scott and Windle, 2013)."""

from collections.abc import Iterable, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from scipy import special

from inference.steps.linear.factors import Factor, Rows
from models.graph.affine import Slopes
from models.graph.expression import Point
from models.graph.forms import logit_of, scores_of
from models.graph.structure import arguments, family
from models.numerics import polya_gamma
from models.numerics.transitions import LINKS
from models.processes.base import value_of


def _augmented(
    slopes: Slopes, logits: np.ndarray, successes: np.ndarray, trials: np.ndarray, rng: np.random.Generator
) -> Rows:
    logits, successes, trials = np.broadcast_arrays(logits, successes, trials)
    # An infinite logit, as from an exposure of zero, leaves nothing to chance.
    if not (finite := ~np.isinf(logits)).all():
        logits, successes, trials = (np.where(finite, each, 0) for each in (logits, successes, trials))
    weight = polya_gamma.draw(np.array(trials, float).ravel(), np.array(logits, float).ravel(), rng)
    weight = weight.reshape(logits.shape)
    return Rows.of(slopes, weight, successes - trials / 2 - weight * logits)


class Binomials(Factor):
    by_polya_gamma = True

    def __init__(self, logits: Variable, successes: Variable, trials: Variable) -> None:
        super().__init__([logits], [successes, trials])

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        logits, successes, trials = self._values(point)
        return [_augmented(slopes[0], logits, successes, trials, rng)]

    def log_density(self, origin: Point, slopes: Sequence[Slopes], change: np.ndarray) -> float:
        logits, successes, trials = self._values(origin)
        logits = logits + slopes[0].dot(change)
        return float(np.sum(successes * logits - trials * np.logaddexp(0, logits), where=~np.isinf(logits)))


class Categories(Factor):
    """Counts under a softmax. Given the other scores, one category's are a binomial's (Holmes and Held, 2006)."""

    by_polya_gamma = True
    category = -1
    """The category whose scores the block moves at present, or -1."""

    def __init__(self, scores: Variable, counts: Variable, coefficients: Sequence[Variable] = ()) -> None:
        super().__init__([scores], [counts])
        self.coefficients = list(coefficients) or [scores]
        """Tensors whose last axis decides which category an element of the block acts on."""

    def touched(self, slopes: Slopes, size: int) -> np.ndarray | None:
        """The category that each element of the block acts on, or -1. None if one acts on several."""
        found = np.full(size + 1, -1)
        for category in range(slopes.columns.shape[-2]):
            own = slopes.columns[..., category, :]
            if not np.isin(found[own[own >= 0]], (-1, category)).all():
                return None
            found[own] = category
        return found[:-1]

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        if (k := self.category) < 0:
            return []
        scores, counts = self._values(point)
        logits = scores[..., k] - special.logsumexp(np.delete(scores, k, axis=-1), axis=-1)
        own = slopes[0].each(lambda array: array[..., k, :])
        return [_augmented(own, logits, counts[..., k], counts.sum(axis=-1), rng)]

    def log_density(self, origin: Point, slopes: Sequence[Slopes], change: np.ndarray) -> float:
        scores, counts = self._values(origin)
        logs = special.log_softmax(scores + slopes[0].dot(change), axis=-1)
        return float(np.sum(counts * logs, where=counts > 0))


def logit_factor(child: Variable) -> Factor | None:
    name, given = family(child), arguments(child)
    if name in ("bernoulli", "binomial") and (logits := logit_of(given["p"])) is not None:
        return Binomials(logits, child, given.get("n", pt.ones(())))
    if name == "negative_binomial" and (logits := logit_of(given["p"])) is not None:
        return Binomials(logits, given["n"], given["n"] + child)
    if name in ("categorical", "multinomial") and (scores := scores_of(given["p"])) is not None:
        return Categories(scores, child if name == "multinomial" else _one_hot(child, scores.shape[-1]))
    if name == "logit_markov_chain":
        scores = (given["design"] @ given["coefficients"])[given["row"]]
        if given["persistence"].type.shape[0] != 0:
            scores += given["persistence"][pt.roll(child, 1)] * ~given["first"][:, None]
        counts = _one_hot(child, scores.shape[-1])
        if LINKS[value_of(given["link"])] == "logit":
            return Categories(scores, counts, [given["coefficients"], given["persistence"]])
        return Binomials(scores, counts, child[:, None] >= pt.arange(scores.shape[-1]))
    return None


def _one_hot(labels: Variable, count: Variable) -> Variable:
    return pt.eq(labels[..., None], pt.arange(count)).astype("float64")
