"""Running the service on uvicorn."""

import contextlib
import gc
import logging
import signal
import socket
import threading
import time
from collections.abc import Iterator

import uvicorn
from fastapi import FastAPI

from duderan import DuderanError
from duderan_service import limits
from duderan_service.app import create_app
from duderan_service.logs import configure_logging
from duderan_service.protocol import UpgradeIgnoringProtocol
from duderan_service.settings import Settings, is_loopback

_log = logging.getLogger(__name__)

_BACKLOG = 2048
_START_PATIENCE_S = 900


class StartupError(DuderanError):
    """The service cannot start."""


def serve(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT, and then finish the requests that were accepted."""
    app = _create(settings)
    with listen(settings) as listener:
        configure_logging(settings.log_level)
        if warning := exposure_warning(settings):
            _log.warning(warning)
        _log.info("listening", extra={"fields": {"url": url_of(listener)}})
        run_until_stopped(server_for(app), listener)


def exposure_warning(settings: Settings) -> str | None:
    if settings.api_key is None and not is_loopback(settings.host):
        return "listening beyond loopback without a key: anyone who can connect can use it; set DUDERAN_API_KEY"
    return None


def run_until_stopped(server: uvicorn.Server, listener: socket.socket) -> None:
    # uvicorn raises the signal again once it has shut down, and an orderly stop should exit with 0.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    gc.freeze()
    server.run([listener])


@contextlib.contextmanager
def serving_in_background(workers: int = 1) -> Iterator[str]:
    """A private controller on a free loopback port, for the length of a block. It yields its URL once ready."""
    settings = Settings(host="127.0.0.1", port=0, workers=workers, api_key=None, scheduler=None)
    app = create_app(settings)
    server = server_for(app)
    with listen(settings) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            give_up_s = time.monotonic() + _START_PATIENCE_S
            while not app.state.backend.is_ready:
                if not thread.is_alive() or time.monotonic() > give_up_s:
                    raise StartupError("the controller did not become ready")
                time.sleep(0.05)
            yield url_of(listener)
        finally:
            server.should_exit = True
            thread.join()


def _create(settings: Settings) -> FastAPI:
    try:
        return create_app(settings)
    except ModuleNotFoundError as error:
        raise StartupError(f"a scheduler needs the cluster extra, as in pip install '.[cluster]' ({error})") from None


def server_for(app: FastAPI) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        http=UpgradeIgnoringProtocol,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        backlog=_BACKLOG,
        timeout_keep_alive=limits.KEEP_ALIVE_S,
    )
    return uvicorn.Server(config)


def listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=_BACKLOG)
    except OSError as error:
        raise StartupError(f"cannot listen on {settings.host} port {settings.port}: {error.strerror}") from None
    # Accepted sockets inherit it. Without it, an answer's body would wait 40 ms for its head to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
