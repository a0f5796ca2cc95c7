"""Array types."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Words = NDArray[np.str_]
Records = NDArray[np.void]
Record = Any  # one of those, which compiled code reads and writes by field
LinkTable = NDArray[np.int32]
IndexLists = tuple[tuple[int, ...], ...]  # of stations or subchannels, for each device

# Formulas that serve single numbers in compiled code, and whole arrays in Python.
Values = TypeVar("Values", float, Floats)
Indices = TypeVar("Indices", int, Ints)
