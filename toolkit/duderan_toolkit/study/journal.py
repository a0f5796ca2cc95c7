"""A study's finished drops on disk, so that it can resume."""

import contextlib
import dataclasses
import json
from pathlib import Path
from typing import Any

from duderan import InvalidInputError, Scenario, __version__
from duderan_toolkit.study.design import Design, Row

Place = tuple[float, int]  # the swept value and the drop


class Journal:
    """JSON Lines: the design, and then a drop to a line. A line that was cut short is simply run again."""

    def __init__(self, path: Path, design: Design) -> None:
        self._path = path
        self.finished: dict[Place, list[Row]] = {}
        header = json.dumps({"release": __version__, **dataclasses.asdict(design)})
        lines = path.read_text(errors="replace").splitlines() if path.exists() else []
        if len(lines) > 1 and not _has_settings(lines[0], design, json.loads(header)):
            raise InvalidInputError(
                "--out", f"{path.parent} holds a study with other settings; choose another folder, or delete it"
            )
        for line in lines[1:]:
            with contextlib.suppress(ValueError, TypeError):
                value, drop, rows = json.loads(line)
                self.finished[value, drop] = rows
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a" if self.finished else "w") as file:
            file.write("" if self.finished else header)

    def add(self, place: Place, rows: list[Row]) -> None:
        self.finished[place] = rows
        with self._path.open("a") as file:
            # The line break comes first, to close any line that an interruption left open.
            file.write("\n" + json.dumps([*place, rows]))


def _has_settings(line: str, design: Design, wanted: dict[str, Any]) -> bool:
    """A setting that the line lacks came with a later release, and had its default."""
    try:
        stored = json.loads(line)
    except ValueError:
        return False
    defaults = dataclasses.asdict(Design(design.sweep, Scenario(), design.seed, design.joint_steps))
    return bool(_over(defaults, stored) == wanted)


def _over(defaults: Any, stored: Any) -> Any:
    if not (isinstance(defaults, dict) and isinstance(stored, dict)):
        return stored
    return defaults | {name: _over(defaults.get(name), value) for name, value in stored.items()}
