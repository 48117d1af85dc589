"""The HTTP server around the app."""

import gc
import socket
import threading
import time
from types import FrameType

import uvicorn
from fastapi import FastAPI

from spanwise.api.context import Context
from spanwise.api.origins import is_loopback
from spanwise.errors import InputError, SpanwiseError
from spanwise.store import tokens

SHUTDOWN_GRACE_S = 5


class _Uvicorn(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, closing: threading.Event) -> None:
        super().__init__(config)
        self._closing = closing

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Unlike uvicorn's own, this does not raise the signal again, so the caller can clean up.
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._closing.set()
        await super().shutdown(sockets)


class ApiServer:
    """Takes its port at once, so that a mistake shows before anything else starts. Port 0 is any free one."""

    def __init__(self, app: FastAPI, host: str, port: int) -> None:
        context: Context = app.state.context
        with context.database.read() as connection:
            if not is_loopback(host) and not tokens.ever_made(connection):
                raise InputError(
                    f"without tokens the service listens on loopback only, not on {host!r}; "
                    "make one first with `spanwise token create NAME --role admin`"
                )
        self._socket = _listen(host, port)
        self.port: int = self._socket.getsockname()[1]
        config = uvicorn.Config(
            app, ws="none", log_config=None, access_log=False, timeout_graceful_shutdown=SHUTDOWN_GRACE_S
        )
        self._server = _Uvicorn(config, context.closing)
        self._thread = threading.Thread(target=self.run, name="api", daemon=True)

    def run(self) -> None:
        """Serve until stopped; in the main thread, also until SIGTERM or SIGINT."""
        if threading.current_thread() is threading.main_thread():
            # Otherwise each full collection walks all that was imported, and holds a request for 0.1 s.
            gc.collect()
            gc.freeze()
        self._server.run([self._socket])

    def start(self) -> None:
        """Serve from a thread, and return once requests are answered."""
        self._thread.start()
        while not self._server.started:
            if not self._thread.is_alive():
                raise SpanwiseError("the HTTP server failed to start; the log above has the cause")
            time.sleep(0.01)

    def stop(self) -> None:
        self._server.should_exit = True
        if self._thread.is_alive():
            self._thread.join()
        if not self._server.started:
            self._socket.close()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise InputError(
            f"cannot listen on {host} port {port}: {error}; "
            "stop the program that uses it, or choose another with --port"
        ) from error
    # asyncio sets this only on sockets of its own making; without it small answers wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
