"""Writing to the terminal. Results go to standard output, and all else to standard error."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from pydantic_core import to_json
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

import duderan
from duderan.loading.warm import compiled_kernels
from duderan_service.wire.decision import InputWarning
from duderan_toolkit.writing import write_all, writing_to

INTERRUPTED = 130  # the exit status after Ctrl-C, as shells give it
STANDARD_OUTPUT = "standard output"

_COMPILE_NOTE_AFTER_S, _COMPILE_POLL_S, _COMPILE_PERIOD_S = 3, 0.5, 5
_PLAIN_PROGRESS_PERIOD_S = 2
_WIDE = 10_000  # a table is never cut or folded to fit


def printable(text: object) -> str:
    """Ids come from files, and must not be able to steer the terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in str(text))


def say(text: str = "") -> None:
    with _printing():
        print(_encodable(text))


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_warnings(warnings: Iterable[InputWarning | duderan.InputWarning]) -> None:
    for warning in warnings:
        warn(f"warning: {warning.pointer}: {warning.detail} ({warning.code})")


def print_json(value: object) -> None:
    write_bytes(to_json(value, indent=2) + b"\n")


def print_csv(text: str) -> None:
    """Excel reads UTF-8 only after a byte-order mark, which plain ASCII does without."""
    if sys.stdout.isatty():
        for line in text.removesuffix("\r\n").split("\r\n"):
            say(line)
    else:
        write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def write_bytes(data: bytes) -> None:
    with _printing():
        sys.stdout.flush()
        write_all(sys.stdout.buffer, data)


@contextlib.contextmanager
def _printing() -> Iterator[None]:
    """It flushes, since a failure that showed only at exit could not be put in words."""
    with writing_to(STANDARD_OUTPUT):
        yield
        sys.stdout.flush()


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: Iterable[int] = (0,)) -> None:
    """Columns are set to the right, but for those in `left`."""
    table, left = (Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True), set(left))
    for index, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if index in left else "right")
    for row in rows:
        table.add_row(*(Text(_encodable(cell)) for cell in row))
    with _printing():
        Console(width=_WIDE).print(table)


def figure(value: float | None, digits: int = 4) -> str:
    """A number to a few significant digits, without an exponent unless it is tiny."""
    if value is None:
        return "-"
    return f"{value:.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:#.{digits}g}".rstrip(".")


@contextlib.contextmanager
def progress(total: float, plain_period_s: float = _PLAIN_PROGRESS_PERIOD_S) -> Iterator[Callable[[float, str], None]]:
    """Yields a function of how much is done and a few words. Without a terminal it writes a line now and then."""
    if sys.stderr.isatty():
        columns = (
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            TextColumn("{task.description}", markup=False),
        )
        with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("", total=total)
            yield lambda done, words: bar.update(task, completed=done, description=words)
        return
    last_s = -float("inf")

    def write_line(done: float, words: str) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= plain_period_s:
            last_s = time.monotonic()
            warn(f"{min(done / total, 1) if total else 1:4.0%} {words}")

    yield write_line


@contextlib.contextmanager
def explaining_compilation() -> Iterator[None]:
    """Around a step that is quick unless the kernels have yet to be compiled."""
    has_ended = threading.Event()

    def show_progress() -> None:
        if has_ended.wait(_COMPILE_NOTE_AFTER_S):
            return
        done, total = compiled_kernels()
        if done < total:
            warn("Compiling the kernels. This takes about a minute, once.")
            with progress(total, _COMPILE_PERIOD_S) as show:
                while not has_ended.wait(_COMPILE_POLL_S):
                    done, _ = compiled_kernels()
                    show(done, f"{done} of {total} kernels compiled")

    watcher = threading.Thread(target=show_progress, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        has_ended.set()
        watcher.join()


def _encodable(text: object) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)
