"""Array types."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
LinkTable = NDArray[np.int32]
IndexLists = tuple[tuple[int, ...], ...]  # of stations or subchannels, for each device

# Formulas that serve single numbers in compiled code, and whole arrays in Python.
Values = TypeVar("Values", float, Floats)
Indices = TypeVar("Indices", int, Ints)
