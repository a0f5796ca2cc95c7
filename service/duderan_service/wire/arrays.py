"""Arrays on the wire, as nested lists or packed."""

import binascii
import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pybase64
from numpy.typing import NDArray

from duderan.arrays import Floats
from duderan.model.array_input import first_index
from duderan_service.problems import Path, ProblemError, refusal
from duderan_service.wire.dialects import PLAIN_NUMBERS, validate_any_dialect, with_all_axes
from duderan_service.wire.explain import must_be, not_finite
from duderan_service.wire.snapshot import PackedArray

# The name and length of each axis.
Axes = tuple[tuple[str, int], ...]


def pack(array: NDArray[Any]) -> dict[str, Any]:
    """Single precision stays single; anything else becomes double."""
    dtype = np.dtype(np.float32 if array.dtype.kind == "f" and array.dtype.itemsize <= 4 else np.float64)
    data = array.astype(dtype.newbyteorder("<"), copy=False).tobytes()
    return {"dtype": dtype.name, "shape": list(array.shape), "base64": pybase64.b64encode_as_string(data)}


def read_array(value: Any, axes: Axes, path: Path, *, not_heard: float) -> NDArray[np.floating[Any]]:
    """An array of the given axes. `not_heard` stands in for null."""
    if isinstance(value, dict):
        array = _unpack(validate_any_dialect(PackedArray, value, path), axes, path)
        if array.size and math.isnan(array.item(array.argmin())):
            cure = f"pack {'infinity' if not_heard else 0} for a link that is not heard"
            raise refusal(
                422, f"at index {list(first_index(np.isnan(array)))}: must be a number, not NaN; {cure}", path
            )
        return array
    try:
        return _from_nested(value, axes, path, not_heard)
    except ProblemError as error:
        try:
            plain = with_all_axes(value, _shape(axes))
        except ValueError:
            raise error from None
    try:
        return _from_nested(plain, axes, path, not_heard)
    except ProblemError as error:
        # Its pointer counts axes that the request may not have.
        (fault,) = error.problem.errors
        index = tuple(map(int, fault.pointer.split("/")[len(path) + 1 :]))
        raise refusal(422, fault.detail, (*path, *index_as_written(value, index, _shape(axes)))) from None


def index_as_written(value: Any, index: Sequence[int], shape: tuple[int, ...]) -> tuple[int, ...]:
    """Where an entry, or a row, stands in an array that may be packed or lack axes of length 1."""
    written: list[int] = []
    for position, length in zip(index, shape, strict=False):
        while length > 1 and isinstance(value, list) and len(value) == 1:
            written, value = [*written, 0], value[0]
        if isinstance(value, list) and len(value) == length:
            written, value = [*written, position], value[position]
    return tuple(written)


def _unpack(packed: PackedArray, axes: Axes, path: Path) -> NDArray[np.floating[Any]]:
    if [length for length in packed.shape if length != 1] != [length for length in _shape(axes) if length != 1]:
        raise refusal(422, _wrong_shape(packed.shape, axes), (*path, "shape"))
    data, dtype = _decode(packed.base64, (*path, "base64")), np.dtype(packed.dtype).newbyteorder("<")
    needed = math.prod(packed.shape) * dtype.itemsize
    if len(data) != needed:
        detail = f"holds {len(data)} bytes, but shape {packed.shape} of {packed.dtype} needs {needed}"
        other = {2 * needed: "float64", needed // 2: "float32"}.get(len(data), packed.dtype)
        raise refusal(
            422, detail + (f"; the data is likely {other}" if other != packed.dtype else ""), (*path, "base64")
        )
    return np.frombuffer(data, dtype).reshape(_shape(axes))


def _decode(text: str, path: Path) -> bytes:
    try:
        return pybase64.b64decode(text, validate=True)
    except (binascii.Error, ValueError):
        # Many encoders wrap lines, drop the padding or use the URL-safe alphabet.
        bare = "".join(text.split()).rstrip("=").replace("-", "+").replace("_", "/")
    try:
        return pybase64.b64decode(bare + "=" * (-len(bare) % 4), validate=True)
    except (binascii.Error, ValueError):
        raise refusal(422, "is not valid base64", path) from None


def _from_nested(value: Any, axes: Axes, path: Path, not_heard: float) -> Floats:
    shape, items = _shape(axes), [value]
    for depth, (axis, length) in enumerate(axes):
        for position, item in enumerate(items):
            if item is None:
                items[position] = [None] * length
            elif not isinstance(item, list) or len(item) != length:
                if not isinstance(item, list):
                    detail = must_be(f"a list with an entry for each of the {length} {axis}", item)
                elif position == 0:
                    detail = _wrong_shape(_apparent_shape(item), axes[depth:], whole=(_apparent_shape(value), axes))
                else:
                    detail = f"has {len(item)} entries, not one for each of the {length} {axis}; the array is ragged"
                raise refusal(422, detail, _place(path, position, shape[:depth]))
        items = list(chain.from_iterable(items))
    array = _as_numbers(items, shape, path)
    for position in np.flatnonzero(~np.isfinite(array)).tolist():
        # R writes an infinite path loss as "Inf".
        if items[position] is not None and (items[position], not_heard) != ("Inf", math.inf):
            detail = f"{not_finite(array[position])}; use null for a link that is not heard"
            raise refusal(422, detail, _place(path, position, shape))
        array[position] = not_heard
    return array.reshape(shape)


def _as_numbers(items: list[Any], shape: tuple[int, ...], path: Path) -> Floats:
    """NaN for null."""
    if set(map(type, items)) <= PLAIN_NUMBERS:
        try:
            return np.array(items, np.float64)
        except OverflowError:
            pass
    array = np.empty(len(items))
    for position, item in enumerate(items):
        try:
            if isinstance(item, bool):
                raise TypeError
            array[position] = math.nan if item is None else float(item)
        except (TypeError, ValueError, OverflowError):
            raise refusal(422, must_be("a number", item), _place(path, position, shape)) from None
    return array


def _wrong_shape(found: list[int], axes: Axes, whole: tuple[list[int], Axes] | None = None) -> str:
    whole_found, whole_axes = whole or (found, axes)
    detail = f"must have shape {list(_shape(axes))} ({' x '.join(name for name, _ in axes)}), not {found}"
    if sorted(whole_found) == sorted(_shape(whole_axes)):
        return f"{detail}; it looks transposed"
    if axes[-1][0] == "subchannels" and tuple(found[:-1]) == _shape(axes)[:-1]:
        return f"{detail}; set radio.subchannels to match, or else the array is ragged"
    return detail


def _shape(axes: Axes) -> tuple[int, ...]:
    return tuple(length for _, length in axes)


def _apparent_shape(value: Any) -> list[int]:
    shape: list[int] = []
    while isinstance(value, list) and len(shape) < 5:
        shape.append(len(value))
        value = value[0] if value else None
    return shape


def _place(path: Path, position: int, shape: tuple[int, ...]) -> Path:
    return (*path, *map(int, np.unravel_index(position, shape))) if shape else path
