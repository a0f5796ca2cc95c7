"""Gaussian elimination for the small or banded systems of the power solvers.

LAPACK's call overhead exceeds the work at these sizes, and its threads would fight the worker pool for cores.
"""

from duderan.arrays import Floats
from duderan.compiler.jit import inline, inner


@inline
def clear_band(matrix: Floats, size: int, band: int) -> None:
    """Only entries up to `band` from the diagonal are ever read."""
    for row in range(size):
        for column in range(max(row - band, 0), min(row + band + 1, size)):
            matrix[row, column] = 0.0


@inner
def solve_in_place(matrix: Floats, vector: Floats, size: int, band: int) -> None:
    """Overwrite `vector` with the solution, for a positive definite matrix or an M-matrix: neither needs pivoting."""
    for pivot in range(size):
        inverse = matrix[pivot, pivot] = 1 / matrix[pivot, pivot]
        end = min(pivot + band + 1, size)
        for row in range(pivot + 1, end):
            factor = matrix[row, pivot] * inverse
            if factor != 0:
                vector[row] -= factor * vector[pivot]
                for column in range(pivot + 1, end):
                    matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(size - 1, -1, -1):
        remainder = vector[row]
        for column in range(row + 1, min(row + band + 1, size)):
            remainder -= matrix[row, column] * vector[column]
        vector[row] = remainder * matrix[row, row]
