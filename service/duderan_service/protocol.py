"""uvicorn's fast HTTP/1.1 protocol, made to note a request's first byte, to stop in time, and to ignore an upgrade.

Java's HttpClient and `curl --http2` send `Upgrade: h2c`, which a server may ignore (RFC 9110, 7.8). The httptools
parser takes all after such a head for the new protocol, and so loses the body. uvicorn's other parser is slower.
"""

import time

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from duderan_service.middleware import FIRST_BYTE_S, IS_CUT_OFF

_STOPPING_PATIENCE_S = 5  # with a caller that is still sending or reading
_STOPPING_POLL_S = 0.25


class UpgradeIgnoringProtocol(HttpToolsProtocol):
    """Such a request is parsed a second time, without its `Upgrade` header. Others take the usual path."""

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        try:
            while data:
                data = self._parse(data)
        except httptools.HttpParserError:
            self.logger.warning("Invalid HTTP request received.")
            self.send_400_response("Invalid HTTP request received.")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self.scope[FIRST_BYTE_S] = time.perf_counter()  # type: ignore[literal-required]

    def on_headers_complete(self) -> None:
        if not self._offers_upgrade():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self._offers_upgrade():
            super().on_message_complete()

    def shutdown(self) -> None:
        super().shutdown()
        self._watch_caller(0.0)

    def _watch_caller(self, waited_s: float) -> None:
        """uvicorn would wait for ever on a slow caller, and its own time limit would cancel accepted solves too."""
        if self not in self.connections:
            return
        cycle = self.cycle
        # A request that is pipelined behind another waits for us, and not we for it.
        is_sending = cycle is not None and cycle.more_body and not cycle.response_complete and not self.pipeline
        if is_sending or self.transport.get_write_buffer_size():
            if waited_s >= _STOPPING_PATIENCE_S:
                if is_sending and IS_CUT_OFF not in cycle.scope:
                    cycle.scope[IS_CUT_OFF] = True  # type: ignore[literal-required]
                    cycle.message_event.set()  # its reader wakes, and answers with a 503
                else:
                    self.transport.abort()
            waited_s += _STOPPING_POLL_S
        self.loop.call_later(_STOPPING_POLL_S, self._watch_caller, waited_s)

    def _parse(self, data: bytes) -> bytes:
        """Return what is left to parse."""
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            if self._offers_upgrade():
                head = self._head_without_upgrade()
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn sets it
                return head + data[int(upgrade.args[0]) :]
        return b""

    def _offers_upgrade(self) -> bool:
        """The parser says so of CONNECT too, whatever its headers."""
        return self.parser.should_upgrade() and self.parser.get_method() != b"CONNECT"

    def _head_without_upgrade(self) -> bytes:
        start = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
        headers = [b"%s: %s" % (name, value) for name, value in self.headers if name.strip() != b"upgrade"]
        return b"\r\n".join([start, *headers, b"", b""])
