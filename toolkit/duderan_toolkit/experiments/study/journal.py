"""A study's finished drops on disk, so that it can resume."""

import contextlib
import dataclasses
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from duderan import InvalidInputError, Scenario, __version__
from duderan_toolkit.experiments.study.design import Design, Place, Row
from duderan_toolkit.plugins.own_scheme import OwnScheme
from duderan_toolkit.writing import appending_to


class Journal:
    """JSON Lines: the design, and then a drop to a line. A line that was cut short is simply run again."""

    def __init__(self, path: Path, design: Design, own: Iterable[OwnScheme]) -> None:
        self._path = path
        self.finished: dict[Place, list[Row]] = {}
        settings = {"release": __version__, **_settings(design)}
        code = {scheme.name: scheme.digest() for scheme in own}
        lines = path.read_text(errors="replace").splitlines() if path.exists() else []
        stored = _stored_settings(lines[0], design) if len(lines) > 1 else settings | {"code": code}
        self.was_outdated = stored.pop("code", {}) != code  # its drops are of a user's scheme before an edit
        if stored != settings:
            raise InvalidInputError(
                "--out", f"{path.parent} holds a study with other settings; choose another folder, or delete it"
            )
        for line in () if self.was_outdated else lines[1:]:
            with contextlib.suppress(ValueError, TypeError):
                value, drop, rows = json.loads(line)
                self.finished[value, drop] = rows
        with appending_to(path, keep=bool(self.finished)) as append:
            append(b"" if self.finished else json.dumps(settings | {"code": code}).encode())

    def add(self, place: Place, rows: list[Row]) -> None:
        self.finished[place] = rows
        with appending_to(self._path, keep=True) as append:
            # The line break comes first, to close any line that a crash left open.
            append(b"\n" + json.dumps([*place, rows]).encode())


def _settings(design: Design) -> dict[str, Any]:
    plain = dataclasses.asdict(dataclasses.replace(design, sites=None))
    control = design.base.radio.control or ("bands" if design.has_rates else "grants")
    if control != "grants" and not design.base.radio._limits_subchannels:
        plain["base"]["radio"]["max_subchannels"] = None  # the whole carrier, which a limit of 1 must not resume
    if (servers := plain["base"]["servers"]) is not None:
        plain["base"]["servers"] = _as_json(servers)  # as text, since a NaN would not equal itself
    return dict(json.loads(_as_json(plain | {"sites": design.sites and design.sites.digest()})))


def _as_json(settings: dict[str, Any]) -> str:
    """A scenario from Python may hold NumPy's numbers and arrays."""
    return json.dumps(settings, default=lambda value: value.tolist())


def _stored_settings(line: str, design: Design) -> dict[str, Any]:
    """A setting that the line lacks came with a later release, and had its default."""
    defaults = _settings(Design(design.sweep, Scenario(), design.seed, design.joint_steps))
    try:
        return dict(_over(defaults, json.loads(line)))
    except (ValueError, TypeError):
        return {}


def _over(defaults: Any, stored: Any) -> Any:
    if not (isinstance(defaults, dict) and isinstance(stored, dict)):
        return stored
    return defaults | {name: _over(defaults.get(name), value) for name, value in stored.items()}
