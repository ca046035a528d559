"""The asyncio client, which is the one implementation."""

from __future__ import annotations

import asyncio
import contextlib
import copy
import itertools
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Iterable
from typing import Any, TypeVar

from . import _networkx, types
from ._admin import AdminMethods
from ._arguments import several, with_maps
from ._bulk import DEFAULT_WINDOW, BulkWriter
from ._channel import Channel
from ._cypher import AsyncCypherTransaction, CypherMethods
from ._endpoint import Addr, Endpoint, Tls
from ._errors import ConflictError, Failure, GraphdError, InvalidError
from ._pipeline import Effect
from ._queries import QueryMethods
from ._reads import ReadMethods
from ._selectors import request_selects
from ._streams import AsyncView, FeedMethods, ScanMethods
from ._transactions import AsyncTransaction, retry_pause
from ._writes import WriteMethods

_T = TypeVar("_T")

DEFAULT_GRAPH = "__commons__"
DEFAULT_TIMEOUT = 60.0
DEFAULT_ATTEMPTS = 20


def _checked(timeout: float | None) -> float | None:
    if timeout is not None and not timeout > 0:
        raise InvalidError(f"timeout must be above 0, or None for no limit, not {timeout}")
    return timeout


class AsyncClient(AdminMethods, WriteMethods, ReadMethods, QueryMethods, CypherMethods, ScanMethods, FeedMethods):
    """A client for asyncio. It connects at the first call, and concurrent calls share the connection.

    addr: `HOST:PORT` or a socket's path; for a cluster, several in a list or with commas between them.
        Default: GRAPHD_ADDR, or else the server's default socket.
    secret: default: GRAPH_SERVICE_AUTH_SECRET.
    graph: the graph that calls work on.
    tls: True to trust the system's authorities, the path of a PEM file to trust, or an SSLContext.
        Default: the file GRAPHD_TLS_CA, or else no TLS.
    timeout: seconds for each request, reconnection included; None for no limit.
    """

    def __init__(
        self,
        addr: Addr = None,
        *,
        secret: str | None = None,
        graph: str = DEFAULT_GRAPH,
        tls: Tls = None,
        timeout: float | None = DEFAULT_TIMEOUT,
    ) -> None:
        super().__init__(Channel(Endpoint(addr, secret, tls)), graph, _checked(timeout))

    def __repr__(self) -> str:
        return f"<AsyncClient of {self._graph!r} at {','.join(map(str, self._channel.endpoint.addresses))}>"

    async def close(self) -> None:
        """Closes the connection, for all the clients that share it, and ends their subscriptions."""
        await self._channel.close()

    async def __aenter__(self) -> AsyncClient:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def graph(self, name: str) -> AsyncClient:
        """Returns a client for another graph, on the same connection."""
        other = copy.copy(self)
        other._graph = name
        return other

    def with_timeout(self, timeout: float | None) -> AsyncClient:
        """Returns a client with another timeout, on the same connection."""
        other = copy.copy(self)
        other._timeout = _checked(timeout)
        return other

    def with_stale_reads(self, stale: bool = True) -> AsyncClient:
        """Returns a client, on the same connection, whose reads a cluster follower may answer from its own copy."""
        other = copy.copy(self)
        other._stale = stale
        return other

    async def call(self, method: str, params: types.Fields | None = None) -> Any:
        """Calls any method of the protocol. It is never sent again once it may have arrived."""
        given = with_maps(params or {})
        return await self._submit(Effect.ONCE, method, given, request_selects(method, given))

    async def write(
        self,
        operations: Iterable[types.Operation] | AsyncIterable[types.Operation],
        *,
        on_failure: Callable[[Failure], object] | None = None,
        window: int = DEFAULT_WINDOW,
    ) -> int:
        """Streams operations, in order, with at most `window` batches of 60 kB unanswered. Returns how many it applied.

        A failed operation does not stop the others. Each is passed to `on_failure`; without that, BulkError
        lists them at the end. An error that would fail every operation, or the server's memory limit,
        stops the write with BulkError.
        """
        writer = BulkWriter(self, window, on_failure)
        await writer.start()
        try:
            try:
                await _feed(writer, several(operations))
            except Exception:
                await writer.finish()
                writer.report_after_error()
                raise
            await writer.finish()
        finally:
            await writer.close()
        return writer.result()

    @contextlib.asynccontextmanager
    async def transaction(self, request_id: str | None = None) -> AsyncIterator[AsyncTransaction]:
        """Commits the block's writes together as `transact` does, or none if it raises.

        ConflictError means that an operation failed, or that something the block read has been written since.
        """
        transaction = AsyncTransaction(self.with_stale_reads(False), (await self.flush())["version"])
        try:
            yield transaction
        finally:
            transaction._open = False
        await transaction._commit(request_id)

    async def run_transaction(
        self, work: Callable[[AsyncTransaction], Awaitable[_T]], attempts: int = DEFAULT_ATTEMPTS
    ) -> _T:
        """Runs `work` in a transaction, and again while what it read keeps changing. Returns its result."""
        for attempt in itertools.count(1):
            try:
                async with self.transaction() as transaction:
                    result = await work(transaction)
                break
            except ConflictError as error:
                await asyncio.sleep(retry_pause(error, attempt, attempts))
        return result

    @contextlib.asynccontextmanager
    async def cypher_transaction(self) -> AsyncIterator[AsyncCypherTransaction]:
        """Commits the block's statements together, or none if it raises. `run_cypher_transaction` also retries."""
        async with await self._begin_cypher() as transaction:
            yield transaction

    async def run_cypher_transaction(
        self, work: Callable[[AsyncCypherTransaction], Awaitable[_T]], attempts: int = DEFAULT_ATTEMPTS
    ) -> _T:
        """Runs `work` in a Cypher transaction, and in a new one after a transient failure. Returns its result."""
        for attempt in itertools.count(1):
            transaction = await self._begin_cypher()
            try:
                async with transaction:
                    result = await work(transaction)
                break
            except GraphdError as error:
                await asyncio.sleep(transaction._retry_pause(error, attempt, attempts))
        return result

    @contextlib.asynccontextmanager
    async def view(self) -> AsyncIterator[AsyncView]:
        """Freezes the graph for scans that agree with each other. Subscribe after its `version` to keep up."""
        view = await self._open_view()
        try:
            yield view
        finally:
            await self._close_view(view)

    async def _open_view(self) -> AsyncView:
        return AsyncView(self, await self._read("OpenView"))

    async def _close_view(self, view: AsyncView) -> None:
        with contextlib.suppress(GraphdError):  # it lapses by itself
            await self._read("CloseView", view=view._view)

    async def to_networkx(self) -> Any:
        """Returns the graph, as of one version, as a networkx.MultiDiGraph."""
        async with self.view() as view:
            return await _networkx.read_view(view)

    async def from_networkx(self, graph: Any) -> int:
        """Adds a networkx graph's nodes, as str(node), and its edges by `write`. An undirected edge is stored once."""
        return await self.write(_networkx.operations(graph))


async def _feed(writer: BulkWriter, operations: Iterable[types.Operation] | AsyncIterable[types.Operation]) -> None:
    async def may_go_on() -> bool:
        await writer.push()
        writer.report()
        return writer.stopped_by is None

    if isinstance(operations, AsyncIterable):
        async for operation in operations:
            if writer.take(operation) and not await may_go_on():
                return
    else:
        for operation in operations:
            if writer.take(operation) and not await may_go_on():
                return
