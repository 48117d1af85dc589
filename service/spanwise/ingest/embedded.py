"""An MQTT broker inside the service, on loopback, so that a small set-up needs no other program."""

import asyncio
import logging
import socket
import threading
from concurrent.futures import Future
from contextlib import suppress

from amqtt.broker import Broker

from spanwise.errors import InputError

HOST = "127.0.0.1"
_SHUTDOWN_S = 3.0


class EmbeddedBroker:
    """Listens from the moment it is made. Port 0 is any free one."""

    def __init__(self, port: int) -> None:
        try:
            listener = socket.create_server((HOST, port))
        except (OSError, OverflowError) as error:
            raise InputError(
                f"cannot run the MQTT broker on port {port}: {error}; choose another with --mqtt-port, "
                f"or use the broker that has it with --broker mqtt://{HOST}:{port}"
            ) from error
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.port: int = listener.getsockname()[1]
        self.url = f"mqtt://{HOST}:{self.port}"
        # It reports every client that comes or goes, and logs a vanished one as an error.
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._started: Future[asyncio.AbstractEventLoop] = Future()
        self._stopping = asyncio.Event()
        self._thread = threading.Thread(target=self._run, args=(listener,), name="broker", daemon=True)
        self._thread.start()
        self._loop = self._started.result()

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join(2 * _SHUTDOWN_S)

    def _run(self, listener: socket.socket) -> None:
        try:
            asyncio.run(self._serve(listener))
        except Exception as error:
            if self._started.done():
                raise
            self._started.set_exception(error)

    async def _serve(self, listener: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        # A client that vanishes leaves failed tasks behind, which are no fault of the service.
        loop.set_exception_handler(lambda _, context: logging.getLogger(__name__).debug(context["message"]))
        broker = Broker(
            {
                "listeners": {"default": {"type": "external"}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            }
        )
        await broker.start()
        server = await asyncio.start_server(
            lambda reader, writer: broker.stream_connected(reader, writer, "default"), sock=listener
        )
        self._started.set_result(loop)
        await self._stopping.wait()
        server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), _SHUTDOWN_S)
