"""Connects to an MQTT broker, for the service and for drivers alike.

TLS is always verified, no message shows the password, and no attempt leaves a socket open.
"""

import asyncio
import contextlib
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, Self
from urllib.parse import SplitResult, unquote, urlsplit

import aiomqtt
from pydantic import Field, field_validator, model_validator

from bms.connections import client_socket
from bms.errors import ConfigError
from bms.files.text import read_text
from bms.schema import Schema

PORTS = {"mqtt": 1883, "mqtts": 8883}
MAX_PASSWORD_BYTES = 65_535  # the most that MQTT can carry
KEEPALIVE_S = 15  # a broker that goes mute is given up within twice this, and our will is sent as soon
TIMEOUT_S = 5.0  # for each answer of the broker; a slow mobile link needs about a second

_QUIET = logging.Logger(__name__, logging.CRITICAL)  # the client would log each failure that it also raises


class BrokerSettings(Schema):
    """Where a broker is and how to log in."""

    # Out of the repr, because people put passwords in URLs.
    url: str = Field(
        "mqtt://127.0.0.1:1883", repr=False, description="mqtt://host:port, or mqtts://host:port for TLS"
    )
    username: str | None = Field(None, description="the login, where the broker wants one")
    password_file: Path | None = Field(None, description="a file that holds the password")
    password_env: str | None = Field(None, description="or an environment variable that holds it")
    ca_file: Path | None = Field(None, description="TLS: the authority to trust, in place of the system's")
    cert_file: Path | None = Field(None, description="TLS: a client certificate")
    key_file: Path | None = Field(None, description="TLS: its key, unless cert_file holds that too")

    @model_validator(mode="before")
    @classmethod
    def _refuse_password(cls, data: Any) -> Any:
        if isinstance(data, dict) and "password" in data:
            raise ValueError("keep the password out of the config: use password_file or password_env")
        return data

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        with contextlib.suppress(ValueError):
            parts = urlsplit(url)
            bare = parts.path in ("", "/") and not parts.query and not parts.fragment
            if parts.scheme in PORTS and parts.hostname and parts.port != 0 and bare:
                parts.hostname.encode("idna")
                return url
        raise ValueError("write it as mqtt://host:1883, or mqtts://host:8883 for TLS")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("give password_file or password_env, not both")
        if (self.password_file or self.password_env) and not self.login:
            raise ValueError("a password needs a username")
        if (self.ca_file or self.cert_file or self.key_file) and self._parts.scheme != "mqtts":
            raise ValueError("certificates need TLS: start the url with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def _parts(self) -> SplitResult:
        return urlsplit(self.url)

    @property
    def host(self) -> str:
        return self._parts.hostname or ""

    @property
    def port(self) -> int:
        return self._parts.port or PORTS[self._parts.scheme]

    @property
    def address(self) -> str:
        """The URL without any login, fit for a message."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self._parts.scheme}://{host}:{self.port}"

    @property
    def login(self) -> str | None:
        return self.username or unquote(self._parts.username or "") or None

    def check_secrets(self, directory: Path) -> None:
        """Raise a `ConfigError` now, in place of failing on every connection."""
        self.password(directory)
        self.tls_context(directory)

    def password(self, directory: Path) -> str | None:
        if self.password_file:
            return read_text(directory / self.password_file, MAX_PASSWORD_BYTES).rstrip("\n")
        if self.password_env:
            if self.password_env not in os.environ:
                # Not named, in case the password itself was written there.
                raise ConfigError("password_env: the environment has no variable of that name. Set it.")
            return os.environ[self.password_env]
        return unquote(self._parts.password or "") or None

    def tls_context(self, directory: Path) -> ssl.SSLContext | None:
        if self._parts.scheme != "mqtts":
            return None
        ca, cert, key = (path and directory / path for path in (self.ca_file, self.cert_file, self.key_file))
        files = str(ca)
        try:
            context = ssl.create_default_context(cafile=ca)
            if cert:
                files = f"{cert} or {key}" if key else str(cert)
                context.load_cert_chain(cert, key, password="")  # OpenSSL would prompt for an absent one
        except OSError as cause:
            raise ConfigError(
                f"{files}: cannot be used for TLS ({cause.strerror}). Give a PEM file with no passphrase."
            ) from None
        # Python 3.13 wants extensions that mosquitto's own recipe leaves out. Chain and name stay verified.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return context


@contextlib.asynccontextmanager
async def connect(settings: BrokerSettings, directory: Path, **options: Any) -> AsyncIterator[aiomqtt.Client]:
    """A connected client, or an `MqttError`. `options` go to `aiomqtt.Client`.

    Secrets are read each time, so renewed ones take effect; a `ConfigError` says that they cannot be.
    When the body raises, the socket is dropped with no goodbye, so the broker sends the will.
    """
    password, tls_context = await asyncio.to_thread(
        lambda: (settings.password(directory), settings.tls_context(directory))
    )
    client = aiomqtt.Client(
        settings.host,
        settings.port,
        username=settings.login,
        password=password,
        tls_context=tls_context,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # or small messages wait 40 ms
        **{"keepalive": KEEPALIVE_S, "timeout": TIMEOUT_S, "logger": _QUIET, **options},
    )
    client_socket.write_only_while_open(client)
    try:
        await client.__aenter__()
        yield client
        await client.__aexit__(None, None, None)
    finally:
        client_socket.drop(client)
