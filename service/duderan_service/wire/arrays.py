"""Arrays on the wire, as nested lists or packed."""

import binascii
import math
from itertools import chain
from typing import Any

import numpy as np
import pybase64
from numpy.typing import NDArray

from duderan.arrays import Floats
from duderan_service.problems import Path, refusal
from duderan_service.wire.explain import must_be, not_finite, validate
from duderan_service.wire.snapshot import PackedArray

# The name and length of each axis.
Axes = tuple[tuple[str, int], ...]

_PLAIN_NUMBERS = {float, int, type(None)}


def pack(array: NDArray[Any]) -> dict[str, Any]:
    """Single precision stays single; anything else becomes double."""
    dtype = np.dtype(np.float32 if array.dtype.kind == "f" and array.dtype.itemsize <= 4 else np.float64)
    data = array.astype(dtype.newbyteorder("<"), copy=False).tobytes()
    return {"dtype": dtype.name, "shape": list(array.shape), "base64": pybase64.b64encode_as_string(data)}


def read_array(value: Any, axes: Axes, path: Path, *, not_heard: float) -> NDArray[np.floating[Any]]:
    """An array of the given axes. `not_heard` stands in for null."""
    if isinstance(value, dict):
        return _unpack(validate(PackedArray, value, path), axes, path)
    return _from_nested(value, axes, path, not_heard)


def _unpack(packed: PackedArray, axes: Axes, path: Path) -> NDArray[np.floating[Any]]:
    if tuple(packed.shape) != _shape(axes):
        raise refusal(422, _wrong_shape(packed.shape, axes), (*path, "shape"))
    data, dtype = _decode(packed.base64, (*path, "base64")), np.dtype(packed.dtype).newbyteorder("<")
    needed = math.prod(packed.shape) * dtype.itemsize
    if len(data) != needed:
        detail = f"holds {len(data)} bytes, but shape {packed.shape} of {packed.dtype} needs {needed}"
        other = {2 * needed: "float64", needed // 2: "float32"}.get(len(data), packed.dtype)
        raise refusal(
            422, detail + (f"; the data is likely {other}" if other != packed.dtype else ""), (*path, "base64")
        )
    return np.frombuffer(data, dtype).reshape(packed.shape)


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
        if items[position] is not None:
            detail = f"{not_finite(array[position])}; use null for a link that is not heard"
            raise refusal(422, detail, _place(path, position, shape))
        array[position] = not_heard
    return array.reshape(shape)


def _as_numbers(items: list[Any], shape: tuple[int, ...], path: Path) -> Floats:
    """NaN for null."""
    if set(map(type, items)) <= _PLAIN_NUMBERS:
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
