"""A file's bytes, whether it is plain, gzipped, or the one table or map in a zip archive."""

import contextlib
import gzip
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from duderan import InvalidInputError

ZIP_MAGIC = b"PK\x03\x04"
_PACKED = ".kml", ".csv", ".tsv", ".txt", ".geojson"


@contextlib.contextmanager
def opened(name: str, path: Path) -> Iterator[IO[bytes]]:
    """It can be read again from its start. Damage that shows only on the way is put in words too."""
    with contextlib.ExitStack() as exits:
        file: IO[bytes] = sys.stdin.buffer if str(path) == "-" else exits.enter_context(path.open("rb"))
        if not file.seekable():
            pipe, file = file, exits.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
        try:
            yield _unpacked(name, file, exits)
        except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error):
            raise InvalidInputError(name, "the gzip or zip data is damaged or cut short") from None


def _unpacked(name: str, file: IO[bytes], exits: contextlib.ExitStack) -> IO[bytes]:
    file.seek(0)
    start = file.read(len(ZIP_MAGIC))
    if start == ZIP_MAGIC and zipfile.is_zipfile(file):
        archive = zipfile.ZipFile(file)
        members = [each for each in archive.namelist() if each.lower().endswith(_PACKED) and "__MACOSX" not in each]
        if len(members) == 1:
            return exits.enter_context(archive.open(members[0]))
        if members:
            raise InvalidInputError(name, f"holds {len(members)} files; unpack it, and name one of them")
    file.seek(0)
    return cast(IO[bytes], exits.enter_context(gzip.GzipFile(fileobj=file))) if start[:2] == b"\x1f\x8b" else file
