"""From a file or request body, however it was saved, to parsed JSON."""

import gzip
import io
import json
import re
import zlib
from typing import Any

import jiter

from duderan_service import limits
from duderan_service.problems import BODY, refusal, shortened

_GZIP_MAGIC = b"\x1f\x8b"
_FOREIGN_FORMATS = {
    b"PK\x03\x04": "a zip archive; send the JSON file itself, or gzip it",
    **{
        magic: f"compressed with {method}; only gzip is supported"
        for method, magics in {
            "zstd": [b"\x28\xb5\x2f\xfd"],
            "deflate": [b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda"],
            "bzip2": [b"BZh"],
            "xz": [b"\xfd7zXZ"],
        }.items()
        for magic in magics
    },
    b"\x89PNG": "a PNG image, not JSON",
    b"\xff\xd8\xff": "a JPEG image, not JSON",
    b"%PDF": "a PDF document, not JSON",
    b"\x93NUMPY": "a NumPy file, not JSON",
    b"MATLAB ": "a MAT-file, not JSON; write it with jsonencode",
    b"\x89HDF": "an HDF5 file, not JSON",
    b"--": "a multipart form; send the JSON itself, as curl does with --data-binary @file",
    b"@": "a file name, not the file's content",
    b"%7B": "URL-encoded; send the JSON as it is",
}
# What stands where the parser gave up, and what that usually means.
_SYNTAX_HINTS = {
    r"^(/[/*]|#)": "JSON has no comments",
    r"^'": "JSON needs double quotes",
    r"^[\u2018\u2019\u201c\u201d]": "JSON needs straight double quotes, not typographic ones",
    r"^\u00a0": "that is a no-break space",
    r"^(True|False|None|one\b)": "JSON spells these true, false and null",
    r"^(an\b|inf\b)": "JSON has no NaN or infinity; use null for a link that is not heard",
}
# Text in any code page has none of these, and compressed or binary data soon has one.
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# Far below every limit on JSON values, so smaller bodies need not be counted.
_COUNT_FROM_BYTES = limits.MEBIBYTE


def parse_json(body: bytes, charset: str | None = None) -> Any:
    """Takes gzip, and UTF-8, UTF-16 or UTF-32 with or without a byte-order mark, or else a declared `charset`."""
    body = _unpacked(body)
    utf8 = _as_utf8(body, charset)
    try:
        return jiter.from_json(utf8, allow_inf_nan=True, catch_duplicate_keys=True)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise refusal(413, f"the JSON is nested more than {limits.NESTING} deep") from None
        raise refusal(400, _diagnose(body, utf8, str(error))) from None


def text_of(body: bytes, charset: str | None = None) -> bytes:
    """The UTF-8 of a body that may hold several JSON documents, read as `parse_json` reads one."""
    body = _unpacked(body)
    if foreign := _foreign_format(body):
        raise refusal(400, foreign)
    return _as_utf8(body, charset)


def _unpacked(body: bytes) -> bytes:
    if body.startswith(_GZIP_MAGIC):
        body = _inflate(body)
    _check_size(body)
    return body


def _inflate(body: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as file:
            # A first pass only counts, so that a bomb is refused without being held.
            size = 0
            while size <= limits.INFLATED_BYTES and (chunk := file.read(limits.MEBIBYTE)):
                size += len(chunk)
            if size > limits.INFLATED_BYTES:
                raise refusal(413, f"{BODY} is over {limits.INFLATED_BYTES // limits.MEBIBYTE} MiB after gunzip")
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error):
        raise refusal(400, "the gzip data is damaged or cut short; curl needs --data-binary for it, not -d") from None


def _check_size(body: bytes) -> None:
    if len(body) < _COUNT_FROM_BYTES:
        return
    if len(body) > limits.INFLATED_BYTES:
        raise refusal(413, f"the JSON is over {limits.INFLATED_BYTES // limits.MEBIBYTE} MiB")
    if body.count(b",") > limits.JSON_VALUES:
        raise refusal(413, f"the JSON has over {limits.JSON_VALUES:,} values; pack the arrays")
    if sum(map(body.count, (b"[", b"{", b":"))) > limits.JSON_CONTAINERS_AND_KEYS:
        raise refusal(413, f"the JSON has over {limits.JSON_CONTAINERS_AND_KEYS:,} lists, objects and keys")


def _as_utf8(body: bytes, charset: str | None) -> bytes:
    encoding: str = json.detect_encoding(body)
    if encoding == "utf-8" and charset and not _is_utf8(body):
        encoding = charset
    if encoding != "utf-8":
        try:
            body = body.decode(encoding).lstrip("\ufeff").encode()
        except (LookupError, ValueError):
            if foreign := _foreign_format(body):
                raise refusal(400, foreign) from None
            raise refusal(400, f"the text cannot be read as {shortened(encoding)}; save it as UTF-8") from None
    # DOS tools end a file with Ctrl-Z, and C programs with NUL.
    return body.rstrip(b"\x00\x1a\r\n\t ")


def _is_utf8(body: bytes) -> bool:
    try:
        body.decode()
    except UnicodeDecodeError:
        return False
    return True


def _foreign_format(body: bytes) -> str | None:
    return next((f"{BODY} is {what}" for magic, what in _FOREIGN_FORMATS.items() if body.startswith(magic)), None)


def _diagnose(body: bytes, utf8: bytes, complaint: str) -> str:
    if not utf8:
        return f"{BODY} is empty; it must be a JSON snapshot"
    if foreign := _foreign_format(body):
        return foreign
    place = re.search(r" at line (\d+) column (\d+)$", complaint)
    if place is None:
        return f"{BODY} is not valid JSON: {shortened(complaint)}"
    what = shortened(complaint[: place.start()])
    if not _is_utf8(utf8):
        if _CONTROL_BYTES.search(utf8, 0, limits.MEBIBYTE) or not utf8.lstrip().startswith((b"{", b"[")):
            return f"{BODY} is neither JSON nor UTF-8 text; if it is compressed, only gzip is supported"
        return f"the text is not UTF-8{place[0]}; it is likely in a Windows code page, so save it as UTF-8"
    line_start = 0
    for _ in range(int(place[1]) - 1):
        line_start = utf8.find(b"\n", line_start) + 1
    offset = line_start + max(int(place[2]) - 1, 0)
    found = utf8[offset : offset + 12].decode(errors="ignore")
    hints = [hint for pattern, hint in _SYNTAX_HINTS.items() if re.match(pattern, found)]
    if what.startswith("EOF"):
        hints = ["it looks cut short"]
    elif what == "trailing characters" and found.startswith("{"):
        hints = ["send one snapshot at a time"]
    return "; ".join([f"{BODY} is not valid JSON: {what}{place[0]}", *hints])
