"""From what a Python caller holds to a request's body."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic_core import PydanticSerializationError, to_json

from duderan import InvalidInputError, Network
from duderan.model.array_input import as_floats
from duderan_service.wire.arrays import pack
from duderan_service.wire.writer import snapshot_document

Snapshot = Mapping[str, Any] | Network | bytes


def encode_snapshot(snapshot: Snapshot) -> bytes:
    """JSON, with the dense channel's arrays packed."""
    if isinstance(snapshot, bytes | bytearray | memoryview):
        return bytes(snapshot)
    document = snapshot_document(snapshot) if isinstance(snapshot, Network) else _as_dict(snapshot)
    if isinstance(channel := document.get("channel"), Mapping):
        document["channel"] = {name: _packed(f"channel.{name}", values) for name, values in channel.items()}
    try:
        return to_json(document, fallback=_as_json)
    except PydanticSerializationError as error:
        raise InvalidInputError("snapshot", f"cannot be written as JSON: {error}") from None


def _as_dict(snapshot: Any) -> dict[str, Any]:
    detail = f"must be a mapping, a Network or bytes, not {type(snapshot).__name__}"
    if isinstance(snapshot, str | os.PathLike):
        raise InvalidInputError("snapshot", f"{detail}; give Path(name).read_bytes() for a file, or text.encode()")
    try:
        return dict(snapshot)
    except (TypeError, ValueError):
        raise InvalidInputError("snapshot", detail) from None


def _packed(field: str, values: Any) -> Any:
    """Read as the library reads an array. Single precision stays single."""
    if not hasattr(values, "__array__"):
        return values
    is_single = np.asarray(values).dtype.char in "efF"
    return pack(as_floats(field, values).astype(np.float32 if is_single else np.float64, copy=False))


def _as_json(value: Any) -> Any:
    """A data frame with named columns is a list of objects, such as stations or links, whose empty cells are unset."""
    if hasattr(value, "columns") and hasattr(value, "to_dict"):
        cells = value.astype(object).where(value.notna(), None)
        is_named = all(isinstance(name, str) for name in value.columns)
        return cells.to_dict("records") if is_named else cells.to_numpy().tolist()
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    raise TypeError(f"it holds a value of type {type(value).__name__}")
