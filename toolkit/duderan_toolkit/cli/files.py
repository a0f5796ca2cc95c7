"""The files that a command reads and writes."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

from duderan import InvalidInputError


def read_file(path: Path) -> bytes:
    return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()


def check_outputs(outputs: Mapping[str, Path | None], inputs: Mapping[str, Path | None]) -> None:
    """Before a run, refuse what would destroy a file in use, or fail only at the end. Both map flags to paths."""
    taken = {flag: path for flag, path in inputs.items() if path is not None}
    for flag, path in outputs.items():
        if path is None:
            continue
        for other_flag, other in taken.items():
            if _is_same_file(path, other):
                raise InvalidInputError(flag, f"would overwrite {other}, the file of {other_flag}")
        _check_writable(flag, path)
        taken[flag] = path
    if (plot := outputs.get("--plot")) is not None:
        from duderan_toolkit.output import charts

        charts.check_format("--plot", plot)


def _is_same_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def _check_writable(flag: str, path: Path) -> None:
    """Folders that are missing will be made."""
    nearest = next(place for place in (path, *path.parents) if place.exists())
    if nearest.is_dir() == (nearest == path):
        raise InvalidInputError(flag, f"{nearest} is {'a folder' if nearest == path else 'not a folder'}")
    if not os.access(nearest, os.W_OK):
        raise InvalidInputError(flag, f"{nearest} cannot be written")
