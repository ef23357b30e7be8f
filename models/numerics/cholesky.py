"""The Cholesky factorisation of one small matrix inside a kernel, and its triangular solves. All work in place.

LAPACK's call costs more than the arithmetic at these sizes. `lane_algebra` does the same for eight matrices at once.
"""

import numpy as np

from models.numerics.jit import kernel


@kernel
def factorise(matrix: np.ndarray) -> bool:
    """Turn the lower triangle of a symmetric A into L, with A = L Lᵀ, and say whether A is positive definite.

    A column whose pivot is zero up to rounding becomes zero, so a semidefinite matrix has a factor too.
    """
    size, definite = len(matrix), True
    for j in range(size):
        floor = 1e-13 * abs(matrix[j, j])
        for i in range(j, size):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest
        definite &= matrix[j, j] > floor
        scale = 1 / np.sqrt(matrix[j, j]) if matrix[j, j] > floor else 0.0
        for i in range(j, size):
            matrix[i, j] *= scale
    return definite


@kernel
def solve_lower(root: np.ndarray, vector: np.ndarray) -> None:
    """Replace b by L⁻¹ b."""
    for i in range(len(vector)):
        for j in range(i):
            vector[i] -= root[i, j] * vector[j]
        vector[i] /= root[i, i]


@kernel
def solve_upper(root: np.ndarray, vector: np.ndarray) -> None:
    """Replace b by L⁻ᵀ b."""
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= root[i, i]
        for j in range(i):
            vector[j] -= root[i, j] * vector[i]


@kernel
def log_evidence(precision: np.ndarray, shift: np.ndarray) -> float:
    """The log of the integral of exp(bᵀx - xᵀAx / 2), less its powers of 2π. It is NaN unless A is positive definite.

    A becomes L, and b becomes L⁻¹ b.
    """
    if not factorise(precision):
        return np.nan
    solve_lower(precision, shift)
    found = 0.0
    for i in range(len(shift)):
        found += shift[i] ** 2 / 2 - np.log(precision[i, i])
    return found


@kernel
def draw_normal(precision: np.ndarray, shift: np.ndarray, rng: np.random.Generator) -> None:
    """Replace b by a draw from the normal with precision A and mean A⁻¹ b. A becomes L."""
    if not factorise(precision):
        raise np.linalg.LinAlgError("a conditional precision matrix is not positive definite")
    solve_lower(precision, shift)
    for i in range(len(shift)):
        shift[i] += rng.standard_normal()
    solve_upper(precision, shift)
