"""The nearest convex curve from below."""

import numpy as np

from models.numerics.jit import kernel


@kernel
def convex_minorant(x: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """The lower convex hull of each row, at the same points."""
    hull, corners = np.empty_like(curves), np.empty(x.size, np.int64)
    for row in range(len(curves)):
        y, count = curves[row], 0
        for at in range(x.size):
            while count > 1:
                a, b = corners[count - 2], corners[count - 1]
                if (y[b] - y[a]) * (x[at] - x[b]) < (y[at] - y[b]) * (x[b] - x[a]):
                    break
                count -= 1
            corners[count] = at
            count += 1
        for corner in range(count - 1):
            a, b = corners[corner], corners[corner + 1]
            for at in range(a, b):
                hull[row, at] = y[a] + (y[b] - y[a]) * (x[at] - x[a]) / (x[b] - x[a])
        hull[row, -1] = y[-1]
    return hull
