"""Invert small matrices without LAPACK, for all that happens in each frame.

The OpenBLAS in NumPy 1.26 wakes its threads for a matrix of any size. They then spin for a tenth of a second, on the
cores that the pre-warp needs.
"""

import numpy as np

from ..runtime.jit import inline, kernel
from .vectors import Array


@inline
def _swap_rows(matrix: Array, one: int, other: int) -> None:
    for column in range(len(matrix)):
        matrix[one, column], matrix[other, column] = matrix[other, column], matrix[one, column]


@inline
def _eliminate(matrix: Array, result: Array, pivot: int) -> None:
    """Make a column of `matrix` that of the identity, and do the same to the rows of `result`."""
    size, scale = len(matrix), 1 / matrix[pivot, pivot]
    for column in range(size):
        matrix[pivot, column] *= scale
        result[pivot, column] *= scale
    for row in range(size):
        factor = matrix[row, pivot] if row != pivot else 0.0
        for column in range(size):
            matrix[row, column] -= factor * matrix[pivot, column]
            result[row, column] -= factor * result[pivot, column]


@kernel
def _invert(matrices: Array, results: Array) -> None:
    """Gauss-Jordan elimination with partial pivoting. It uses up `matrices`, and `results` start as zeros."""
    for index in range(len(matrices)):
        matrix, result = matrices[index], results[index]
        for row in range(len(matrix)):
            result[row, row] = 1
        for pivot in range(len(matrix)):
            largest = pivot
            for row in range(pivot + 1, len(matrix)):
                if abs(matrix[row, pivot]) > abs(matrix[largest, pivot]):
                    largest = row
            _swap_rows(matrix, pivot, largest)
            _swap_rows(result, pivot, largest)
            _eliminate(matrix, result, pivot)


def inverse(matrices: Array) -> Array:
    """Of one square matrix, or of each in a stack, as float64. That of a singular one is not finite."""
    stack = matrices.astype(np.float64, order="C").reshape(-1, *matrices.shape[-2:])
    results = np.zeros(stack.shape)
    _invert(stack, results)
    return results.reshape(matrices.shape)
