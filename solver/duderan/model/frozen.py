"""Read-only arrays. A network is checked once, and kernels then trust it, so it must not change afterwards."""

from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")


def read_only(value: Value) -> Value:
    """An array is frozen in place, so it must be the library's own."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    return value


class Frozen:
    """A frozen dataclass whose arrays are frozen too, also in a copy or after pickling."""

    def _set(self, **fields: Any) -> None:
        for value in fields.values():
            read_only(value)
        vars(self).update(fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)
