"""Where the servers are and how to sign requests to them."""

from __future__ import annotations

import hmac
import itertools
import os
import ssl
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ._codec import PACK_ERRORS, explain
from ._errors import InvalidError

Addr = str | os.PathLike[str] | Iterable[str] | None
Tls = bool | str | os.PathLike[str] | ssl.SSLContext | None
_MAX_FRAME = 1 << 30  # the most that any server can be set to take


class Address(NamedTuple):
    host: str  # a socket's path if there is no port
    port: int | None = None

    def __str__(self) -> str:
        if self.port is None:
            return self.host
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _parse(text: object) -> Address:
    if isinstance(text, os.PathLike):
        return Address(os.fspath(text))
    if isinstance(text, str) and "://" not in text:
        text = text.strip()
        if "/" in text:
            return Address(text)
        host, _, port = text.rpartition(":")
        if port.isdecimal() and 0 < int(port) < 65536:
            return Address(host.strip("[]") or "localhost", int(port))
    raise InvalidError(f"the address {text!r} is neither HOST:PORT nor the path of a socket")


def _addresses(addr: Addr) -> list[Address]:
    if addr is None:
        addr = os.environ.get("GRAPHD_ADDR")
        if not addr:
            directory = os.environ.get("XDG_RUNTIME_DIR") or "/tmp"
            return [Address(os.environ.get("GRAPH_SERVICE_SOCKET") or os.path.join(directory, "epistemic-graph.sock"))]
    listed = addr.split(",") if isinstance(addr, str) else addr if isinstance(addr, Iterable) else [addr]
    addresses = [_parse(text) for text in listed]
    if not addresses:
        raise InvalidError("the list of addresses is empty")
    return addresses


def _tls_context(tls: Tls) -> ssl.SSLContext | None:
    if tls is None:
        tls = os.environ.get("GRAPHD_TLS_CA") or False
    if isinstance(tls, ssl.SSLContext):
        return tls
    if isinstance(tls, bool):
        return ssl.create_default_context() if tls else None
    try:
        return ssl.create_default_context(cafile=os.fspath(tls))
    except OSError as error:
        raise InvalidError(f"cannot read certificates from {tls}: {error}") from error


class Endpoint:
    """What all the connections of one client share."""

    def __init__(self, addr: Addr, secret: str | None, tls: Tls) -> None:
        self.addresses = _addresses(addr)
        self.tls = _tls_context(tls)
        self.preferred = 0  # index of the address to try first
        self.reached = False  # whether any server has ever answered
        self.version: tuple[int, float] | None = None  # one that the server has passed, and when that was seen
        self._secret = os.fsencode(os.environ.get("GRAPH_SERVICE_AUTH_SECRET", "") if secret is None else secret)
        self.request_numbers = itertools.count(1)

    def secret_advice(self) -> str:
        """Says what to do about a refused secret. It is never trimmed, since a server's may have whitespace too."""
        if self._secret != self._secret.strip():
            return "the secret starts or ends with whitespace, such as a file's last newline; strip() it"
        return "check secret= or GRAPH_SERVICE_AUTH_SECRET"

    def frame(self, number: int, request: dict[str, Any], pack: Callable[[Any], bytes]) -> bytes:
        """Signs and encodes a request."""
        token = hmac.digest(self._secret, b"%d" % number, "sha256").hex()
        try:
            body = pack({"id": number, "auth_token": token, **request})
        except PACK_ERRORS as error:
            raise InvalidError(f"{request['method']}: {explain(error, request['params'])}") from error
        if len(body) > _MAX_FRAME:
            raise InvalidError(f"{request['method']}: a request of {len(body)} bytes is more than any server takes")
        return len(body).to_bytes(4, "big") + body
