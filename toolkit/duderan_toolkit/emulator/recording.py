"""Recordings, version 1: JSON Lines, with a header and then a line for each step."""

import contextlib
import gzip
import io
import json
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from duderan import InvalidInputError
from duderan_service.problems import BODY, ProblemError
from duderan_service.wire.reader import network_of
from duderan_service.wire.text import parse_json
from duderan_service.wire.writer import snapshot_document
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.loop import Step
from duderan_toolkit.emulator.world import Frame

_FORMAT, _VERSION = "duderan-recording", 1


@contextlib.contextmanager
def recording_to(path: Path, config: Config) -> Iterator[Callable[[Step], None]]:
    """Each line is flushed, so a run that is cut short leaves a recording that plays."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with gzip.open(path, "wb", compresslevel=1) if path.suffix == ".gz" else path.open("wb") as file:

        def write(line: dict[str, Any]) -> None:
            file.write(to_json(line, inf_nan_mode="null") + b"\n")
            file.flush()

        def write_step(step: Step) -> None:
            applied = {
                scheme: [{"device": device, **held._asdict()} for device, held in holdings.items()]
                for scheme, holdings in step.holdings.items()
            }
            write(
                {
                    **step.record,
                    "applied": applied,
                    "truth": snapshot_document(step.frame.network, step.frame.names, gain_dtype=np.float32),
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


def read_recording(path: Path) -> tuple[dict[str, Any], Iterator[Frame]]:
    """The recorded configuration, and the true network of each step."""
    lines = _lines(path)
    _, header = next(lines, (1, None))
    if not isinstance(header, dict) or header.get("format") != _FORMAT or not isinstance(header.get("config"), dict):
        raise InvalidInputError(str(path), "is not a recording made by duderan emulate --record")
    if not isinstance(version := header.get("version"), int | float) or version < 1:
        raise InvalidInputError(str(path), "its version must be a number from 1 up, without quotes")
    if version != _VERSION:
        raise InvalidInputError(str(path), f"is of a later format than version {_VERSION}, which this release reads")
    # A recording without this key was made before reports could be declared, and must replay as it ran.
    config = {"declare_reports": False} | header["config"]
    holds_lte = config.get("lte") is True
    return config, (_frame(path, number, line)._replace(holds_lte=holds_lte) for number, line in lines)


def _frame(path: Path, number: int, line: Any) -> Frame:
    if not isinstance(line, dict) or "truth" not in line:
        raise InvalidInputError(f"{path}, line {number}", "has no truth, so it is not a step of a recording")
    try:
        return Frame(*network_of(line["truth"]))
    except ProblemError as error:
        raise InvalidInputError(f"{path}, line {number}", f"truth{error}") from None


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
