"""From a caller's lists, arrays and data frames to checked arrays of the library's own."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duderan.arrays import Bools, Floats, IndexLists, Ints, Words
from duderan.errors import InvalidInputError
from duderan.model.ranges import RANGES, Range

# What a masked entry stands for, in the fields that have a value for "none". Elsewhere it is refused.
_MASKED = {
    "channel.path_loss_db": math.inf,
    "channel.ul_gain": 0.0,
    "channel.dl_gain": 0.0,
    "channel.rsrp_dbm": math.nan,
    "allocation.ul_power_dbm": math.nan,
    "allocation.cpu_hz": math.nan,
    "allocation.server": -1.0,
    **{f"allocation.{way}_{part}": -1.0 for way in ("ul", "dl") for part in ("station", "subchannel")},
}
# h * conj(h) is complex, and in single precision may be this far from real.
_ROUNDING = 1e-6


def as_floats(field: str, values: ArrayLike, masked: float | None = None) -> Floats:
    """A C-ordered copy that the caller can no longer change. A path loss of NaN is one that is not heard."""
    try:
        array, mask = np.asarray(values), _mask_of(values)
        if mask is not None:
            array = np.where(mask, 0, array)
        floats = np.array(array.real if array.dtype.kind == "c" else array, np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InvalidInputError(field, "must be numbers in rows of equal length") from None
    if array.dtype.kind == "c" and (is_complex := np.abs(array.imag) > _ROUNDING * np.abs(floats)).any():
        cure = "; for channel coefficients h, give abs(h) ** 2" if field.endswith("_gain") else ""
        raise InvalidInputError(field, f"must be real, not complex{cure}", first_index(is_complex))
    if mask is not None and mask.any():
        if (masked := _MASKED.get(field, masked)) is None:
            raise InvalidInputError(field, "is masked or missing, but needs a value", first_index(mask))
        floats[mask] = masked
    if field == "channel.path_loss_db":
        floats[np.isnan(floats)] = math.inf
    return floats


def in_range(field: str, values: ArrayLike) -> Floats:
    """A copy of `values`, all of which lie within the range of `field`."""
    array = as_floats(field, values)
    check_range(field, array, RANGES[field])
    return array


def check_range(field: str, array: Floats, allowed: Range) -> None:
    # On short arrays argmin is several times quicker than min, and it too finds any NaN.
    if array.size and not allowed.low <= array.item(array.argmin()) <= array.item(array.argmax()) <= allowed.high:
        is_outside = ~((array >= allowed.low) & (array <= allowed.high) | (array == 0) & allowed.or_zero)
        if is_outside.any():
            index = first_index(is_outside)
            raise InvalidInputError(field, allowed.complaint(array[index]), index)


def as_integers(field: str, values: ArrayLike) -> Ints:
    array = as_floats(field, values)
    if not ((array == np.rint(array)) & (np.abs(array) <= 2**53)).all():
        raise InvalidInputError(field, "must be whole numbers")
    return array.astype(np.int64)


def as_index_lists(field: str, lists: Iterable[Iterable[int] | None], count: int) -> IndexLists:
    """One list for each of `count` devices, each sorted and without repeats. None is an empty one."""
    try:
        rows = tuple(() if row is None else tuple(sorted(set(map(_as_index, row)))) for row in lists)
    except (TypeError, ValueError, OverflowError):
        raise InvalidInputError(field, "must be a list of indices for each device, such as [[0, 2], []]") from None
    check_shape(field, (len(rows),), (count,))
    return rows


def flattened(lists: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    """Each entry's row, and its value."""
    lengths = np.fromiter(map(len, lists), np.int64, len(lists))
    return np.repeat(np.arange(len(lists)), lengths), np.fromiter(chain.from_iterable(lists), np.int64, lengths.sum())


def _as_index(value: Any) -> int:
    """True and False are refused, since a mask would be read as the indices 0 and 1."""
    if isinstance(value, bool | np.bool_) or (index := int(value)) != value or abs(index) > 2**53:
        raise ValueError
    return index


def as_flags(field: str, values: ArrayLike) -> Bools:
    """Numbers count as in Python, and None as false. NumPy would also take NaN and "False" for true."""
    try:
        array, mask = np.asarray(values), _mask_of(values)
        array = array if mask is None else np.where(mask, np.nan, array.astype(object))
        if array.dtype == object:
            array = np.where(np.equal(array, np.array(None)), 0, array)
        numbers = array.astype(np.float64)
    except (TypeError, ValueError):
        cure = 'not text or ragged rows; turn text into flags by comparing, as in column == "True"'
        raise InvalidInputError(field, f"must be True or False for each, {cure}") from None
    if (is_nan := np.isnan(numbers)).any():
        raise InvalidInputError(field, "must be True or False, not NaN or masked; fill it in", first_index(is_nan))
    return np.asarray(numbers != 0)


def as_words(field: str, values: ArrayLike | None, words: tuple[str, ...], count: int) -> Words:
    """One of `words` for each, or one for all. None is the first."""
    if values is None or (isinstance(values, str) and values in words):
        return np.full(count, values or words[0])
    array = np.array(values, object)
    if array.ndim:
        check_shape(field, array.shape, (count,))
    for index, word in np.ndenumerate(array):
        if not isinstance(word, str) or word not in words:
            raise InvalidInputError(field, f"must be one of {', '.join(words)}", index)
    return np.broadcast_to(array, count).astype(np.str_)


def check_shape(field: str, found: tuple[int, ...], expected: tuple[int, ...]) -> None:
    if found != expected:
        hint = "; it looks transposed" if sorted(found) == sorted(expected) else ""
        raise InvalidInputError(field, f"must have shape {list(expected)}, not {list(found)}{hint}")


def as_positions(field: str, position_m: ArrayLike, count: int | None = None) -> Floats:
    """Rows of x, y and height. A missing height is 0."""
    array = in_range(field, position_m)
    if array.size == 0:
        array = array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or count not in (None, len(array)):
        raise InvalidInputError(field, f"must be a row of 2 or 3 numbers for each, not shape {list(array.shape)}")
    padded = np.zeros((len(array), 3))
    padded[:, : array.shape[1]] = array
    return padded


def first_index(marked: Bools) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(marked.argmax(), marked.shape)))


def _mask_of(values: Any) -> NDArray[np.bool_] | None:
    """Of a masked array, of a list of those, or of pandas' nullable columns. By duck type, to spare the imports."""
    first = values[0] if isinstance(values, list | tuple) and values else values
    if hasattr(first, "filled"):
        return np.ma.getmaskarray(np.ma.asarray(values))
    return np.asarray(values.isna()) if hasattr(values, "isna") else None
