"""Recordings, version 1: JSON Lines, with a header and then a line for each step."""

import contextlib
import dataclasses
import gzip
import io
import json
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_json

from duderan import Allocation, InvalidInputError, Network
from duderan_service.problems import BODY, ProblemError
from duderan_service.wire.fields import Id
from duderan_service.wire.reader import Names, network_of
from duderan_service.wire.text import parse_json
from duderan_service.wire.writer import snapshot_document
from duderan_toolkit.emulator.frame import Frame
from duderan_toolkit.emulator.holdings import as_allocation, recorded
from duderan_toolkit.files import FileName
from duderan_toolkit.writing import appending_to

if TYPE_CHECKING:
    from duderan_toolkit.emulator.config import Config
    from duderan_toolkit.emulator.loop import Step

_FORMAT, _VERSION = "duderan-recording", 1


@dataclasses.dataclass(frozen=True)
class RecordedStep:
    """One step of a recording, with the true network at that time.

    `allocations` and `outcomes` have an entry for each scheme. An outcome has the fields of `duderan emulate --json`.
    """

    step: int
    time_s: float
    network: Network  # the truth, without the stations that are down
    allocations: dict[str, Allocation]
    outcomes: dict[str, dict[str, Any]]


@contextlib.contextmanager
def recording_to(path: Path, config: "Config") -> Iterator[Callable[["Step"], None]]:
    """Each line is written whole, so a run that is cut short leaves a recording that plays."""
    with appending_to(path) as append:

        def write(line: dict[str, Any]) -> None:
            text = to_json(line, inf_nan_mode="null") + b"\n"
            # A gzip member for each line. Ctrl-C inside one long stream would put it out of step with its checksum.
            append(gzip.compress(text, compresslevel=1, mtime=0) if path.suffix == ".gz" else text)

        def write_step(step: "Step") -> None:
            applied = {
                scheme: [{"device": device, **held._asdict()} for device, held in holdings.items()]
                for scheme, holdings in step.holdings.items()
            }
            write(
                {
                    **step.record,
                    "applied": applied,
                    "truth": snapshot_document(step.frame.network, gain_dtype=np.float32),
                }
            )

        write(
            {
                "format": _FORMAT,
                "version": _VERSION,
                "config": config.model_dump(mode="json", exclude_none=True, exclude={"snapshot"}),
            }
        )
        yield write_step


def load_recording(path: FileName) -> Iterator[RecordedStep]:
    """Yield the steps of a file that `duderan emulate --record` wrote. Each is read only when it is asked for."""
    _, lines = _opened(Path(path))
    return (_step(place, line) for place, line in lines)


def read_recording(path: Path) -> tuple[dict[str, Any], Iterator[Frame]]:
    """For a replay: the recorded configuration, and the true network of each step."""
    stored, lines = _opened(path)
    # A recording without one of these keys was made before it existed, and must replay as it ran.
    return {"declare_reports": False, "cap_at_charge": False} | stored, _frames(
        lines, holds_lte=stored.get("lte") is True
    )


def _opened(path: Path) -> tuple[dict[str, Any], Iterator[tuple[str, Any]]]:
    """The configuration, and each later line with its place."""
    lines = _lines(path)
    _, header = next(lines, (1, None))
    if not isinstance(header, dict) or header.get("format") != _FORMAT or not isinstance(header.get("config"), dict):
        raise InvalidInputError(str(path), "is not a recording made by duderan emulate --record")
    if not isinstance(version := header.get("version"), int | float) or version < 1:
        raise InvalidInputError(str(path), "its version must be a number from 1 up, without quotes")
    if version != _VERSION:
        raise InvalidInputError(str(path), f"is of a later format than version {_VERSION}, which this release reads")
    return header["config"], ((f"{path}, line {number}", line) for number, line in lines)


def _frames(lines: Iterator[tuple[str, Any]], holds_lte: bool) -> Iterator[Frame]:
    """Where a line does not list the stations that are down, they are those that an earlier one had."""
    seen: dict[Id, None] = {}
    for place, line in lines:
        network, names = _truth(place, line)
        seen |= dict.fromkeys(names.stations)
        if not isinstance(down := line.get("stations_down"), list):
            down = [station for station in seen if station not in names.stations]
        yield Frame(network, holds_lte=holds_lte, stations_down=tuple(down))


def _step(place: str, line: Any) -> RecordedStep:
    network, names = _truth(place, line)
    try:
        allocations = {scheme: as_allocation(recorded(rows), names) for scheme, rows in line["applied"].items()}
        return RecordedStep(int(line["step"]), float(line["time_s"]), network, allocations, dict(line["schemes"]))
    except KeyError as error:
        raise InvalidInputError(place, f"lacks {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise InvalidInputError(place, f"is not a step as duderan emulate --record writes it: {error}") from None


def _truth(place: str, line: Any) -> tuple[Network, Names]:
    if not isinstance(line, dict) or "truth" not in line:
        raise InvalidInputError(place, "has no truth, so it is not a step of a recording")
    try:
        return network_of(line["truth"])
    except ProblemError as error:
        raise InvalidInputError(place, f"truth{error}") from None


def _lines(path: Path) -> Iterator[tuple[int, Any]]:
    with path.open("rb") as raw:
        is_gzip = raw.peek(2).startswith(b"\x1f\x8b")
        stream: Any = gzip.GzipFile(fileobj=raw) if is_gzip else raw
        number = 0
        try:
            with io.TextIOWrapper(stream, json.detect_encoding(stream.peek(4)[:4])) as text:
                for number, line in enumerate(text, 1):
                    # A last step without its line ending may have been cut short.
                    with contextlib.suppress(*(() if line.endswith("\n") or number == 1 else (ProblemError,))):
                        if line.strip():
                            yield number, parse_json(line.encode())
        except EOFError:
            return
        except ProblemError as error:
            raise InvalidInputError(f"{path}, line {number}", str(error).removeprefix(f"{BODY} ")) from None
        except (UnicodeDecodeError, zlib.error, gzip.BadGzipFile) as error:
            raise InvalidInputError(f"{path}, line {number}", str(error)) from None
