"""Put an array that was centred or scaled over the longer data back on the scale of the fit.

Such an array reaches the graph as plain numbers. What gives the fitted array back exactly from the past of the longer
one is applied to its new elements too.
"""

from collections.abc import Sequence

import numpy as np

_EXACT = 1e-8


def by_lines(
    longer: np.ndarray, fitted: np.ndarray, groupings: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Undo a shift and a scale in each group. Also gives where that could be done.

    ``fitted`` has the longer shape, with NaN in the new elements.
    """
    past = np.isfinite(fitted)
    own, wanted = longer[past].astype(float), fitted[past]
    result, done = longer.astype(float), np.zeros(longer.shape, bool)
    for labels in groupings:
        label, groups = labels[past], labels.max() + 1
        count = np.bincount(label, minlength=groups)

        def mean(values: np.ndarray, label: np.ndarray = label, count: np.ndarray = count) -> np.ndarray:
            return np.bincount(label, values, count.size) / np.maximum(count, 1)

        centre, target = mean(own), mean(wanted)
        own_less, wanted_less = own - centre[label], wanted - target[label]
        spread = mean(own_less**2)
        varies = spread > 1e-24 * centre**2
        slope = np.where(varies, mean(own_less * wanted_less) / np.where(varies, spread, 1), 1)
        error = mean((wanted_less - slope[label] * own_less) ** 2)
        # Any two points lie on a line, and a slope of zero would only wipe the array out.
        on_line = (error <= _EXACT**2 * mean(wanted**2)) & (count > 2) & (slope != 0)
        unmoved = (mean(own != wanted) == 0) & (count > 0)
        moved = (on_line & ~unmoved)[labels] & ~done
        result[moved] = (target[labels] + slope[labels] * (longer - centre[labels]))[moved]
        done |= (on_line | unmoved)[labels]
        if done.all():
            break
    return np.where(done & past, fitted, result), done


def by_versions(
    versions: np.ndarray, fitted: np.ndarray, groupings: Sequence[np.ndarray], wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The wanted elements as a linear combination of versions of the array, from data of various lengths.

    Powers and products of standardised variables are such combinations: whatever the centre and the scale, they stay
    polynomials of the same degree.
    """
    past, result, done = np.isfinite(fitted), np.zeros(fitted.shape), np.zeros(fitted.shape, bool)
    for labels in groupings:
        for label in np.unique(labels[wanted & ~done]):
            group = labels == label
            basis = np.column_stack([np.ones(group.sum()), *versions[:, group]])
            known, target = basis[past[group]], fitted[group & past]
            if not (target.size and np.isfinite(known).all()):
                continue
            sizes = np.maximum(np.linalg.norm(known, axis=0), 1e-300)
            weights, _, rank, _ = np.linalg.lstsq(known / sizes, target, rcond=1e-12)
            exact = np.linalg.norm(known @ (weights / sizes) - target) <= _EXACT * np.linalg.norm(target)
            # A fit with a weight for every distinct row would prove nothing.
            if exact and rank < len(np.unique(known, axis=0)):
                result[group], done[group] = basis @ (weights / sizes), True
    return np.where(past, fitted, result), done & wanted
