"""The way from a client to its links."""

from __future__ import annotations

import asyncio
import contextlib
import copy
import threading
import weakref
from typing import Any, TypeVar

from ._endpoint import Endpoint
from ._errors import ClosedError
from ._link import Effect, Link

_Links = dict[asyncio.AbstractEventLoop, Link]
_Handle = TypeVar("_Handle", bound="Handle")


def _close_links(links: _Links) -> None:
    for loop, link in links.copy().items():
        with contextlib.suppress(RuntimeError):  # its loop is closed
            loop.call_soon_threadsafe(link.close)
    links.clear()


class Channel:
    """A link for each event loop that uses it. It closes them when it is closed or collected."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.closed = False
        self._links: _Links = {}
        self._branches: weakref.WeakSet[Channel] = weakref.WeakSet()
        self._branching = threading.Lock()
        weakref.finalize(self, _close_links, self._links)

    def link(self) -> Link:
        if self.closed:
            raise ClosedError("the client is closed")
        loop = asyncio.get_running_loop()
        if loop not in self._links:
            for other in self._links.copy():
                if other.is_closed():
                    self._links.pop(other, None)
            self._links[loop] = Link(self.endpoint)
        return self._links[loop]

    def branch(self) -> Channel:
        """Returns a channel with connections of its own, which closes with this one."""
        branch = Channel(self.endpoint)
        with self._branching:
            branch.closed = self.closed
            self._branches.add(branch)
        return branch

    async def close(self) -> None:
        with self._branching:
            self.closed, branches = True, list(self._branches)
        _close_links(self._links)
        for branch in branches:
            await branch.close()
        for _ in range(3):  # turns of the loop for the link, TLS and the socket to close in
            await asyncio.sleep(0)


class Handle:
    """A channel and the settings of the calls made through it. Parameters that are None are not sent."""

    def __init__(self, channel: Channel, graph: str, timeout: float | None) -> None:
        self._channel, self._graph, self._timeout = channel, graph, timeout
        self._stale, self._plain = False, True

    def _submit(self, effect: Effect, method: str, params: dict[str, Any]) -> asyncio.Future[Any]:
        given = {name: value for name, value in params.items() if value is not None}
        request: dict[str, Any] = {"graph": self._graph, "method": method, "params": given, "plain": self._plain}
        if self._stale:
            request["stale"] = True
        return self._channel.link().submit(request, effect, self._timeout)

    def _read(self, method: str, **params: Any) -> asyncio.Future[Any]:
        return self._submit(Effect.READ, method, params)

    def _repeatable(self, method: str, **params: Any) -> asyncio.Future[Any]:
        return self._submit(Effect.REPEATABLE, method, params)

    def _once(self, method: str, **params: Any) -> asyncio.Future[Any]:
        return self._submit(Effect.ONCE, method, params)

    def _apart(self: _Handle, wait: float = 0) -> _Handle:
        """Returns a copy on a new connection, whose calls may take `wait` seconds longer."""
        other = copy.copy(self)
        other._channel = self._channel.branch()
        other._timeout = None if self._timeout is None else self._timeout + wait
        return other

    async def _slow(self, method: str, effect: Effect = Effect.READ, **params: Any) -> Any:
        """Calls on a new connection: it holds up no other reply, and the server sees when the caller leaves."""
        other = self._apart(params.get("timeout_ms", 0) / 1000)
        try:
            return await other._submit(effect, method, params)
        finally:
            await other._channel.close()
