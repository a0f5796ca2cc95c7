"""Commands, posted in order by a thread of their own, so that a slow receiver never holds up the reports."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Self

import httpx

from duderan import InvalidInputError
from duderan_service.settings import is_loopback
from duderan_toolkit.steering.lines import Command

_MOST_WAITING = 10_000
_TIMEOUT_S = 2.0
# By then the bridge has repeated the command, or has changed its mind.
_STALE_S = 5.0


class Webhook:
    """It posts while it is entered. A command that fails is not posted again, since the bridge retries."""

    def __init__(self, url: str, notify: Callable[[str], None]) -> None:
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise InvalidInputError("--webhook", f"is not a URL: {error}") from None
        if self._url.scheme not in ("http", "https") or not self._url.host or (self._url.port or 0) > 65535:
            raise InvalidInputError("--webhook", "must be a URL such as http://127.0.0.1:9000/commands")
        self.counts = {"webhook_posts": 0, "webhook_failures": 0}
        self._notify, self._is_failing, self._counting = notify, False, threading.Lock()
        self._waiting: queue.SimpleQueue[tuple[float, Command] | None] = queue.SimpleQueue()
        self._poster = threading.Thread(target=self._post_until_closed, daemon=True)

    def __enter__(self) -> Self:
        self._http = httpx.Client(
            headers={"Content-Type": "application/json"}, timeout=_TIMEOUT_S, trust_env=not is_loopback(self._url.host)
        )
        self._poster.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._waiting.put(None)
        self._poster.join(_STALE_S + _TIMEOUT_S)
        self._http.close()

    def send(self, command: Command) -> None:
        if self._waiting.qsize() < _MOST_WAITING:
            self._waiting.put((time.monotonic() + _STALE_S, command))
        else:
            self._count("it is too slow")

    def _post_until_closed(self) -> None:
        for stale_s, command in iter(self._waiting.get, None):
            self._count(self._post(command) if time.monotonic() < stale_s else "it is too slow")

    def _post(self, command: Command) -> str | None:
        """Why it failed, if it did. The URL is not quoted, since it may hold a secret."""
        try:
            response = self._http.post(self._url, content=command.line())
        except (httpx.HTTPError, UnicodeError) as error:
            return str(error) or type(error).__name__
        return None if response.is_success else f"it answers {response.status_code}"

    def _count(self, failure: str | None) -> None:
        with self._counting:
            self.counts["webhook_failures" if failure else "webhook_posts"] += 1
            # A receiver that is just too slow takes some commands and loses others, which is one failure.
            is_failing = bool(failure) or (self._is_failing and not self._waiting.empty())
            was_failing, self._is_failing = self._is_failing, is_failing
        if is_failing != was_failing:
            self._notify(f"commands do not reach the webhook: {failure}" if failure else "the webhook answers again")
