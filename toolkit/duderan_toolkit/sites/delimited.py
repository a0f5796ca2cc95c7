"""The rows of a CSV file, whatever its encoding and separator."""

import codecs
import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import IO

from duderan import InvalidInputError
from duderan_service.wire.explain import describe
from duderan_toolkit.sites.options import Note

HEADER_ROWS = 100  # how far down a header may stand
_SEPARATORS = ",;\t|"
_CONTROL_CHARACTERS = re.compile(r"[\x01-\x08\x0e-\x19]")  # text has none, and binary data soon has one


def decode(name: str, data: bytes, encoding: str | None, note: Note) -> str:
    """`encoding` is for a file that is not Unicode, so that one flag serves two files of which only one needs it."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeError:
        text = _from_code_page(name, data, encoding, note)
    if _CONTROL_CHARACTERS.search(text, 0, 4096):
        raise InvalidInputError(name, "is neither CSV nor xlsx")
    # Fixed-width exports pad with NUL, and DOS tools end with Ctrl-Z.
    return text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")


def stream_lines(name: str, file: IO[bytes], start: bytes, encoding: str | None, note: Note) -> Iterator[str]:
    """Of a file that is too large to hold. Its `start` shows the encoding."""
    found: str = json.detect_encoding(start)
    try:
        codecs.getincrementaldecoder(found)().decode(start)
    except UnicodeError:
        decode(name, start[: start.rfind(b"\n")], encoding, note)
        found = encoding or "cp1252"
    file.seek(0)
    # Bytes that do not fit stay visible, as they do in a small file.
    return (line.replace("\0", "") for line in io.TextIOWrapper(file, found, "backslashreplace", newline=""))


def read_rows(
    name: str, text: str, known_columns: Callable[[Sequence[str]], int], more_lines: Iterable[str] = ()
) -> tuple[str, Iterator[list[str]]]:
    """The separator is the one that shows the most known columns in any of the first rows."""

    def most_known(separator: str) -> int:
        lines = (line[: csv.field_size_limit()] for line in first_lines)
        return max((known_columns(next(_reader([line], separator), [])) for line in lines), default=0)

    if declared := re.match(r'"?sep=(.)"?(\r\n?|\n)', text, re.IGNORECASE):  # Excel does not show this line as a row
        return declared[1], _rows(name, text[declared.end() :], more_lines, declared[1])
    first_lines = list(islice(io.StringIO(text[: 1 << 20], newline=""), HEADER_ROWS))
    counts = {separator: sum(line.count(separator) for line in first_lines) for separator in _SEPARATORS}
    found = [separator for separator in counts if counts[separator]]
    separator = max(found, key=lambda separator: (most_known(separator), counts[separator]), default=",")
    return separator, _rows(name, text, more_lines, separator)


def _from_code_page(name: str, data: bytes, encoding: str | None, note: Note) -> str:
    if encoding is not None:
        try:
            return data.decode(encoding)
        except (LookupError, UnicodeError):
            raise InvalidInputError(name, f"cannot be read as {describe(encoding)}; check --encoding") from None
    text = data.decode("cp1252", "backslashreplace")  # distinct ids stay distinct
    if not _CONTROL_CHARACTERS.search(text, 0, 4096):
        word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text[:100_000])
        sample = f", as in {describe(word[0])}" if word else ""
        note(f"{name}: is not UTF-8, and is read as Windows-1252{sample}; --encoding names another code page")
    return text


def _reader(lines: Iterable[str], separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _rows(name: str, text: str, more_lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Strictly, since a quote that is left open would otherwise swallow the rows below it."""
    number = 1
    try:
        for cells in _reader(chain(io.StringIO(text, newline=""), more_lines), separator, strict=True):
            yield [cell.strip() for cell in cells]
            number += 1
    except csv.Error:
        raise InvalidInputError(f"{name}, row {number}", 'a cell that starts with " must end with one') from None
