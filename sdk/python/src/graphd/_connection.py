"""One socket, cut into frames."""

from __future__ import annotations

import asyncio
import ssl
from collections.abc import Callable
from typing import cast

from ._codec import pack, unpack
from ._endpoint import Address, Endpoint
from ._errors import AuthenticationError

_NOT_GRAPHD = "it does not answer as graphd does (is this its --tcp-addr, and do both sides agree about TLS?)"
# An HTTP port, given by mistake, says nothing until a line ends. So the id is a newline's byte.
_HANDSHAKE_ID = ord("\n")


class Connection(asyncio.Protocol):
    """Passes each frame to on_frame, and then calls on_lost once, unless it is dropped first."""

    transport: asyncio.Transport

    def __init__(self, on_frame: Callable[[bytearray], None], on_lost: Callable[[str], None]) -> None:
        self.on_frame = on_frame
        self.on_lost = on_lost
        self.open = True
        self._buffer = bytearray()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        buffer = self._buffer
        start = 0
        buffer += data
        while self.open and len(buffer) - start >= 4:
            end = start + 4 + int.from_bytes(buffer[start : start + 4], "big")
            if end > len(buffer):
                break
            self.on_frame(buffer[start + 4 : end])
            start = end
        del buffer[:start]

    def eof_received(self) -> None:
        self.connection_lost(None)  # at once, so that no request is written to a server that has left

    def connection_lost(self, exc: Exception | None) -> None:
        if self.open:
            self.drop()
            self.on_lost(str(exc or "the server closed it"))

    def drop(self) -> None:
        self.open = False
        self.transport.abort()


async def connect(endpoint: Endpoint, address: Address) -> Connection:
    """Returns a connection on which graphd has answered a Ping, or raises OSError or AuthenticationError.

    The Ping keeps real requests from a server that is frozen, full or no graphd at all,
    where their outcome would be in doubt.
    """
    loop = asyncio.get_running_loop()
    answers: asyncio.Queue[bytearray | str] = asyncio.Queue()
    connection = Connection(answers.put_nowait, answers.put_nowait)
    try:
        if address.port is None:
            await loop.create_unix_connection(lambda: connection, address.host)
        else:
            await loop.create_connection(lambda: connection, address.host, address.port, ssl=endpoint.tls)
    except ssl.SSLCertVerificationError as error:
        raise AuthenticationError(f"the certificate of {address} is not trusted: {error.verify_message}") from error
    except (ssl.SSLError, ConnectionResetError) as error:
        raise ConnectionError(_NOT_GRAPHD) from error
    try:
        connection.transport.write(endpoint.frame(_HANDSHAKE_ID, {"method": "Ping", "params": {}}, pack))
        _check_handshake(await answers.get(), endpoint, address)
    except BaseException:
        connection.drop()
        raise
    return connection


def _check_handshake(answer: bytearray | str, endpoint: Endpoint, address: Address) -> None:
    try:
        reply = None if isinstance(answer, str) else unpack(answer)
    except (ValueError, TypeError):
        reply = None
    if not isinstance(reply, dict):
        raise ConnectionError(_NOT_GRAPHD)
    if reply.get("code") == AuthenticationError.code:
        raise AuthenticationError(f"{reply['error']} at {address}: {endpoint.secret_advice()}")
    if reply.get("result") != "pong":
        raise ConnectionError(reply.get("error") or _NOT_GRAPHD)
