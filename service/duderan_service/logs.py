"""Logs as JSON Lines on standard error."""

import json
import logging
import sys
import threading
from collections import deque
from datetime import UTC, datetime

_FLUSH_S = 0.1
_MOST_PENDING = 5000


class JsonFormatter(logging.Formatter):
    """One line a record, with whatever was passed as ``extra={"fields": ...}``. JSON keeps callers' text inert."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


class BackgroundHandler(logging.Handler):
    """Writes from a thread, and drops the oldest lines if it falls behind: a slow log must not delay decisions."""

    def __init__(self) -> None:
        super().__init__()
        self._pending: deque[str] = deque(maxlen=_MOST_PENDING)
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._write_until_closed, daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        self._pending.append(self.format(record) + "\n")

    def close(self) -> None:
        self._closing.set()
        self._writer.join(timeout=1)
        super().close()

    def _write_until_closed(self) -> None:
        # Unbuffered, so that a write that blocks holds no lock which exiting needs.
        with open(sys.stderr.fileno(), "wb", buffering=0, closefd=False) as stream:
            while not self._closing.wait(_FLUSH_S) or self._pending:
                data = "".join(self._pending.popleft() for _ in range(len(self._pending))).encode()
                while data:
                    data = data[stream.write(data) or 0 :]


def configure_logging(level: str) -> None:
    handler = BackgroundHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("duderan_service").setLevel(level.upper())
    logging.captureWarnings(True)
