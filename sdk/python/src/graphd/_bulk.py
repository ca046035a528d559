"""The bulk writer: operations packed into batches, with a bounded number of those in flight."""

from __future__ import annotations

import asyncio
import functools
import logging
import re
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from ._channel import Handle
from ._codec import new_packer, unpack
from ._errors import (
    BulkError,
    Failure,
    GraphdError,
    InvalidError,
    MemoryLimitError,
    OperationError,
    OutcomeUnknownError,
    TooLargeError,
)
from ._operations import encode, join
from ._pipeline import Effect
from .types import Operation

DEFAULT_WINDOW = 32
_BATCH_BYTES = 60_000  # under the lowest frame limit that a server can have
_BATCH_OPERATIONS = 10_000
_LINGER = 0.02  # seconds that a slow source may keep a batch waiting
_REFUSAL = re.compile(r"op\[(\d+)\]: (.*)", re.DOTALL)

_log = logging.getLogger("graphd")


class _Batch(NamedTuple):
    positions: list[int]
    encoded: list[bytes]
    effect: Effect
    selects: bool


class BulkWriter:
    """One run of `write`.

    The producer calls take and report; for the blocking client that is the caller's thread, so that the
    source and on_failure run there. All else runs on the event loop. They meet only in the two deques.
    """

    def __init__(self, handle: Handle, window: int, on_failure: Callable[[Failure], object] | None) -> None:
        if window < 1:
            raise InvalidError(f"window must be at least 1, not {window}")
        self._handle = handle
        self._window = window
        self._on_failure = on_failure
        self._waiting: deque[tuple[int, bytes, bool, bool]] = deque()
        self._unreported: deque[Failure] = deque()

        self._pack = new_packer()
        self._taken = self._bytes_taken = 0
        self._kept: list[Failure] = []

        self._in_flight: set[asyncio.Future[Any]] = set()
        self._ticker: asyncio.TimerHandle | None = None
        self._written = 0
        self.stopped_by: GraphdError | None = None

    def take(self, operation: Operation) -> bool:
        """Accepts an operation. After True, await push and then call report."""
        position = self._taken
        self._taken += 1
        try:
            encoded, repeatable, selects = encode(operation, self._pack)
        except InvalidError as error:
            self._unreported.append(Failure(position, operation, error))
            return True
        self._waiting.append((position, encoded, repeatable, selects))
        self._bytes_taken += len(encoded)
        if self._bytes_taken + len(encoded) > _BATCH_BYTES:
            self._bytes_taken = 0
            return True
        return bool(self._unreported)

    def report(self) -> None:
        while self._unreported:
            (self._on_failure or self._kept.append)(self._unreported.popleft())

    def result(self) -> int:
        """Returns the number written, or raises BulkError."""
        self.report()
        self._kept.sort(key=lambda failure: failure.position)
        if self.stopped_by:
            message = f"stopped after writing {self._written} of {self._taken} operations: {self.stopped_by}"
            raise BulkError(message, self._written, self._kept, stopped=True) from self.stopped_by
        if self._kept:
            first = self._kept[0]
            message = (
                f"{len(self._kept)} of {self._taken} operations failed; the first, at {first.position}: {first.error}"
            )
            raise BulkError(message, self._written, self._kept)
        return self._written

    def report_after_error(self) -> None:
        """The source's own exception is on its way out, so failures can only be logged."""
        try:
            self.result()
        except BulkError as error:
            _log.warning("a bulk write was cut short, and: %s", error)

    async def start(self) -> None:
        self._tick()

    async def push(self) -> None:
        """Returns once all that was taken is in flight."""
        self._send_waiting()
        while self._waiting:
            await asyncio.wait(self._in_flight, return_when=asyncio.FIRST_COMPLETED)
            self._send_waiting()
        await asyncio.sleep(0)  # a source that never awaits would keep the loop from the socket

    async def finish(self) -> None:
        """Returns once all that was taken has an outcome."""
        await self.push()
        if self._in_flight:
            await asyncio.wait(self._in_flight)

    async def close(self) -> None:
        if self._ticker:
            self._ticker.cancel()
        for future in self._in_flight:
            future.cancel()

    def _tick(self) -> None:
        self._ticker = asyncio.get_running_loop().call_later(_LINGER, self._tick)
        self._send_waiting()

    def _send_waiting(self) -> None:
        while self._waiting and len(self._in_flight) < self._window:
            batch = self._next_batch()
            if self.stopped_by:
                self._fail(batch, GraphdError(f"not sent, after this: {self.stopped_by}"))
                continue
            params = {"operations_msgpack": join(batch.encoded), "codes": True}
            try:
                future = self._handle._submit(batch.effect, "BatchUpdate", params, batch.selects)
            except GraphdError as error:
                self._refused(batch, error)
            else:
                self._in_flight.add(future)
                future.add_done_callback(functools.partial(self._on_reply, batch))

    def _next_batch(self) -> _Batch:
        waiting = self._waiting
        positions = []
        parts = []
        size = 0
        all_repeatable = True
        any_selects = False
        for _ in range(min(len(waiting), _BATCH_OPERATIONS)):
            position, encoded, repeatable, selects = waiting[0]
            if size and size + len(encoded) > _BATCH_BYTES:
                break
            waiting.popleft()
            positions.append(position)
            parts.append(encoded)
            size += len(encoded)
            all_repeatable &= repeatable
            any_selects |= selects
        return _Batch(positions, parts, Effect.REPEATABLE if all_repeatable else Effect.ONCE, any_selects)

    def _on_reply(self, batch: _Batch, future: asyncio.Future[Any]) -> None:
        self._in_flight.remove(future)
        if future.cancelled():
            return
        try:
            result = future.result()
        except GraphdError as error:
            self._refused(batch, error)
            return
        refusals = result["errors"]
        codes = result.get("codes") or [""] * len(refusals)  # an older server sends none
        self._written += len(batch.encoded) - len(refusals)
        for refusal, code in zip(refusals, codes, strict=True):
            match = _REFUSAL.fullmatch(refusal)
            assert match, refusal
            failure = OperationError(match[2])
            failure.code = code
            self._fail_one(batch, int(match[1]), failure)
            if code == MemoryLimitError.code:
                self.stopped_by = self.stopped_by or MemoryLimitError(match[2])

    def _refused(self, batch: _Batch, error: GraphdError) -> None:
        if not isinstance(error, OutcomeUnknownError | TooLargeError | InvalidError):  # every batch would fail
            self.stopped_by = self.stopped_by or error
        self._fail(batch, error)

    def _fail(self, batch: _Batch, error: GraphdError) -> None:
        for index in range(len(batch.encoded)):
            self._fail_one(batch, index, error)

    def _fail_one(self, batch: _Batch, index: int, error: GraphdError) -> None:
        try:
            operation = unpack(batch.encoded[index])
        except (ValueError, OverflowError):  # a timestamp that datetime cannot hold
            operation = batch.encoded[index]
        self._unreported.append(Failure(batch.positions[index], operation, error))
