"""Where an MQTT broker is, and how to log in."""

import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import parse_qsl, unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from spanwise_edge.errors import SettingError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "write mqtt://[USER:PASSWORD@]HOST[:PORT], or mqtts://...[?ca_file=PATH] for TLS"


@dataclass(frozen=True)
class Broker:
    """With `tls`, the certificate must name the host and be signed by `ca_file` or a system authority."""

    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: Path | None = None

    def __post_init__(self) -> None:
        if self.password is not None and not self.username:
            raise SettingError("the broker has a password but no user name; add one")
        if self.ca_file and not self.tls:
            raise SettingError("ca_file has no effect without TLS; begin the broker's URL with mqtts://")
        if self.ca_file:
            self._tls_context()

    @classmethod
    def from_url(cls, url: str) -> Self:
        """Raises a SettingError, which never repeats the URL: it may hold a password."""
        try:
            parts = urlsplit(url)
            host, port, query = parts.hostname, parts.port, dict(parse_qsl(parts.query, True))
            if not host or not host.encode("idna") or port == 0 or parts.scheme not in _PORTS:
                raise ValueError
            if parts.path.strip("/") or parts.fragment or query.keys() - {"ca_file"}:
                raise ValueError
        except ValueError:
            remedy = f"{_FORM}, with special characters percent-encoded"
            raise SettingError(f"the broker's URL cannot be read; {remedy}") from None
        return cls(
            host,
            port or _PORTS[parts.scheme],
            unquote(parts.username) if parts.username else None,
            unquote(parts.password) if parts.password else None,
            tls=parts.scheme == "mqtts",
            ca_file=Path(query["ca_file"]) if "ca_file" in query else None,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def new_client(self, client_id: str) -> Client:
        """An MQTT 3.1.1 client with a clean session, the login and TLS, not yet connected."""
        client = Client(CallbackAPIVersion.VERSION2, client_id)
        if self.username:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self._tls_context())
        client.on_socket_open = _send_at_once
        return client

    def _tls_context(self) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            remedy = "give the PEM certificate of the authority that signed the broker's"
            raise SettingError(f"ca_file {self.ca_file}: {error.strerror}; {remedy}") from None


def _send_at_once(_client: Client, _userdata: object, connection: object) -> None:
    # Nagle's algorithm would hold each small acknowledgement back by 40 ms.
    if isinstance(connection, socket.socket):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
