"""What clients share: a pipeline for each event loop, and the settings of a call."""

from __future__ import annotations

import asyncio
import contextlib
import copy
import threading
import weakref
from typing import Any, TypeVar

from ._endpoint import Endpoint
from ._errors import ClosedError
from ._pipeline import Effect, Pipeline

_Pipelines = dict[asyncio.AbstractEventLoop, Pipeline]
_Handle = TypeVar("_Handle", bound="Handle")


def _close_pipelines(pipelines: _Pipelines) -> None:
    for loop, pipeline in pipelines.copy().items():
        with contextlib.suppress(RuntimeError):  # its loop is closed
            loop.call_soon_threadsafe(pipeline.close)
    pipelines.clear()


class Channel:
    """A pipeline for each event loop that uses it. It closes them when it is closed or collected."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.closed = False
        self._pipelines: _Pipelines = {}
        self._children: weakref.WeakSet[Channel] = weakref.WeakSet()
        self._children_lock = threading.Lock()
        weakref.finalize(self, _close_pipelines, self._pipelines)

    def pipeline(self) -> Pipeline:
        if self.closed:
            raise ClosedError("the client is closed")
        loop = asyncio.get_running_loop()
        if loop not in self._pipelines:
            for other in self._pipelines.copy():
                if other.is_closed():
                    self._pipelines.pop(other, None)
            self._pipelines[loop] = Pipeline(self.endpoint)
        return self._pipelines[loop]

    def child(self) -> Channel:
        """Returns a channel with connections of its own, which closes with this one."""
        child = Channel(self.endpoint)
        with self._children_lock:
            child.closed = self.closed
            self._children.add(child)
        return child

    async def close(self) -> None:
        with self._children_lock:
            self.closed = True
            branches = list(self._children)
        _close_pipelines(self._pipelines)
        for child in branches:
            await child.close()
        for _ in range(3):  # turns of the loop for the pipeline, TLS and the socket to close in
            await asyncio.sleep(0)


class Handle:
    """A channel and the settings of the calls made through it. Parameters that are None are not sent."""

    def __init__(self, channel: Channel, graph: str, timeout: float | None) -> None:
        self._channel = channel
        self._graph = graph
        self._timeout = timeout
        self._stale = False
        self._plain = True

    def _submit(
        self, effect: Effect, method: str, params: dict[str, Any], selects: bool = False
    ) -> asyncio.Future[Any]:
        """`selects` says that params hold an edge selector, which must not reach an older server."""
        given = {name: value for name, value in params.items() if value is not None}
        request: dict[str, Any] = {"graph": self._graph, "method": method, "params": given, "plain": self._plain}
        if self._stale:
            request["stale"] = True
        return self._channel.pipeline().submit(request, effect, self._timeout, selects)

    def _read(self, method: str, **params: Any) -> asyncio.Future[Any]:
        return self._submit(Effect.READ, method, params)

    def _repeatable(self, method: str, **params: Any) -> asyncio.Future[Any]:
        return self._submit(Effect.REPEATABLE, method, params)

    def _once(self, method: str, **params: Any) -> asyncio.Future[Any]:
        return self._submit(Effect.ONCE, method, params)

    def _dedicated(self: _Handle, wait: float = 0) -> _Handle:
        """Returns a copy on a new connection, whose calls may take `wait` seconds longer."""
        other = copy.copy(self)
        other._channel = self._channel.child()
        other._timeout = None if self._timeout is None else self._timeout + wait
        return other

    async def _lengthy(self, method: str, effect: Effect = Effect.READ, **params: Any) -> Any:
        """Calls on a new connection: it holds up no other reply, and the server sees when the caller leaves."""
        other = self._dedicated(params.get("timeout_ms", 0) / 1000)
        try:
            return await other._submit(effect, method, params)
        finally:
            await other._channel.close()
