"""A study's finished drops on disk, so that it can resume."""

import contextlib
import dataclasses
import json
from pathlib import Path

from duderan import InvalidInputError, __version__
from duderan_toolkit.study.design import Design, Row

Place = tuple[float, int]  # the swept value and the drop


class Journal:
    """JSON Lines: the design, and then a drop to a line. A line that was cut short is simply run again."""

    def __init__(self, path: Path, design: Design) -> None:
        self._path = path
        self.finished: dict[Place, list[Row]] = {}
        header = json.dumps({"release": __version__, **dataclasses.asdict(design)})
        lines = path.read_text(errors="replace").splitlines() if path.exists() else []
        if len(lines) > 1 and lines[0] != header:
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
