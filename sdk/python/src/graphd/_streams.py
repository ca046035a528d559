"""Whatever comes a page at a time: scans, views and changes."""

from __future__ import annotations

import abc
import logging
from collections import deque
from collections.abc import AsyncIterator
from typing import Any, TypeVar, cast

from . import types
from ._channel import Handle
from ._errors import ClosedError, DeadlineError, UnavailableError

_T = TypeVar("_T")
_POLL_SECONDS = 10

_log = logging.getLogger("graphd")


class Paged(AsyncIterator[_T]):
    """An iterator that loses nothing when a wait for its next page is cancelled or fails."""

    def __init__(self) -> None:
        self._page: deque[_T] = deque()
        self._ended = False

    @abc.abstractmethod
    async def _fetch(self) -> None:
        """Adds to the page, sets _ended, or neither."""

    async def _fill(self) -> bool:
        while not self._page and not self._ended:
            await self._fetch()
        return bool(self._page)

    def _pop(self) -> _T:
        return self._page.popleft()

    async def __anext__(self) -> _T:
        if self._page or await self._fill():
            return self._pop()
        raise StopAsyncIteration


class _Scan(Paged[Any]):
    def __init__(self, handle: Handle, method: str, **params: Any) -> None:
        super().__init__()
        self._handle = handle
        self._method = method
        self._params = params

    async def _fetch(self) -> None:
        page = await self._handle._read(self._method, **self._params)
        self._params["cursor"] = page["cursor"]
        self._ended = page["cursor"] is None
        self._page.extend(self._items(page["items"]))

    def _items(self, rows: list[list[Any]]) -> list[tuple[Any, ...]]:
        return [tuple(row) for row in rows]


class _EmbeddingScan(_Scan):
    def _items(self, rows: list[list[Any]]) -> list[tuple[Any, ...]]:
        return [(node_id, vector) for node_id, _, vector in rows if vector is not None]


class ScanMethods(Handle):
    _view: str | None = None

    def scan_nodes(self, page_size: int | None = None) -> AsyncIterator[tuple[str, types.Properties]]:
        """Yields (id, properties). A node that exists throughout the scan comes exactly once."""
        return _Scan(self, "ScanNodes", limit=page_size, view=self._view)

    def scan_edges(self, page_size: int | None = None) -> AsyncIterator[tuple[str, str, types.Properties]]:
        """Yields (source, target, properties). An edge that exists throughout the scan comes exactly once."""
        return _Scan(self, "ScanEdges", limit=page_size, view=self._view)

    def scan_embeddings(self, page_size: int | None = None) -> AsyncIterator[tuple[str, list[float]]]:
        """Yields (id, vector) for the nodes that have one."""
        return _EmbeddingScan(self, "ScanNodes", limit=page_size, view=self._view, embeddings=True)


class AsyncView(ScanMethods):
    """One graph, frozen at `version`."""

    def __init__(self, handle: Handle, opened: dict[str, Any]) -> None:
        super().__init__(handle._channel, handle._graph, handle._timeout)
        self._view = opened["view"]
        self._stale = handle._stale
        self.version: int = opened["version"]
        self.node_count: int = opened["node_count"]
        self.edge_count: int = opened["edge_count"]


class AsyncSubscription(Paged[types.Change]):
    """Durable changes in order, with no gap or repeat, on a connection of its own. For one consumer."""

    def __init__(self, handle: Handle, graph: str | None, after: int | None, follow: bool) -> None:
        super().__init__()
        self._handle = handle._dedicated(_POLL_SECONDS)
        self._graph = graph
        self._follow = follow
        self._next = after  # where the server's next page starts
        self._delivered = after
        self._end_version: int | None = None  # without follow: the durable version when it began

    @property
    def position(self) -> int | None:
        """The `after` that resumes behind the last change yielded; None until the start is fixed."""
        return self._delivered if self._page else self._next

    async def close(self) -> None:
        """Ends the iteration, also for a consumer that is waiting."""
        self._next = self.position
        self._ended = True
        self._page.clear()
        await self._handle._channel.close()

    async def __aenter__(self) -> AsyncSubscription:
        if self._next is None:
            self._next = (await self._handle._read("Version"))["version"]
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def _pop(self) -> types.Change:
        self._delivered = self._page[0]["version"]
        return super()._pop()

    async def _fetch(self) -> None:
        wait_ms = 1000 * _POLL_SECONDS if self._follow else 0
        try:
            await self.__aenter__()
            page = await self._handle._read("Changes", after=self._next, graph=self._graph, timeout_ms=wait_ms)
        except ClosedError:
            self._ended = True
        except (UnavailableError, DeadlineError) as error:
            if not (self._follow and self._handle._channel.endpoint.reached):
                raise
            _log.warning("a subscription is waiting for the server: %s", error)
        else:
            if self._ended:
                return
            self._delivered = self._next
            self._next = page["next"]
            self._page.extend(page["transactions"])
            self._end_version = self._end_version or page["committed_version"]
            if not self._follow and page["next"] >= self._end_version:
                self._ended = True
                await self._handle._channel.close()


class FeedMethods(Handle):
    def subscribe(
        self, after: int | None = None, *, all_graphs: bool = False, follow: bool = True
    ) -> AsyncSubscription:
        """Yields the changes after that version, resuming through restarts and elections.

        By default it starts now: on entering its `async with` block, or else at the first iteration.
        With `follow=False` it ends once it has caught up.
        """
        return AsyncSubscription(self, None if all_graphs else self._graph, after, follow)

    async def changes(
        self,
        after: int | None = None,
        *,
        all_graphs: bool = False,
        durable: bool = True,
        committed: int | None = None,
        limit: int | None = None,
        wait: float = 0,
    ) -> types.ChangePage:
        """Returns one page of changes, waiting up to `wait` seconds for the first.

        With `durable=False` it includes those that may yet be lost, and stops waiting when the durable
        version passes `committed`.
        """
        graph = None if all_graphs else self._graph
        page = await self._poll(
            "Changes", wait, after=after, graph=graph, durable=durable, committed=committed, limit=limit
        )
        return cast(types.ChangePage, page)

    async def cdc_read(self, from_seq: int = 0, limit: int = 0) -> list[types.Event]:
        """Returns the graph's node and edge events from that number on, with the values before and after."""
        return list(await self._read("CdcRead", from_seq=from_seq, limit=limit))

    async def watch(self, from_seq: int = 0, *, label: str | None = None, wait: float = 0) -> types.EventPage:
        """Does `cdc_read` for one label or all, waiting up to `wait` seconds for the first event."""
        return cast(types.EventPage, await self._poll("Watch", wait, from_seq=from_seq, label=label))

    async def _poll(self, method: str, wait: float, **params: Any) -> Any:
        if wait:
            return await self._lengthy(method, timeout_ms=round(wait * 1000), **params)
        return await self._read(method, **params)
